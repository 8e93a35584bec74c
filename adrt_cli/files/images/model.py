"""An image as every format presents it: a description, and pages decoded on demand."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from adrt_cli.errors import AdrtError
from adrt_cli.transform.shapes import Array, Size

COLOUR_CHANNELS = {"gray": 1, "rgb": 3, "cmyk": 4}
EXTRA_KINDS = ("alpha", "premultiplied", "other")


@dataclass(frozen=True)
class ImageSpec:
    """All that is kept of an image but its pixels. The fields are keys of the sinogram header."""

    height: int
    width: int
    dtype: str
    bits: int  # in use, which may be fewer than the type has
    colour: str = "gray"
    extras: tuple[str, ...] = ()  # the channels after the colour ones
    stack: tuple[int, ...] = ()
    stack_axes: str = ""  # tifffile's letter for each, if known
    flavour: str = ""  # "imagej" or "ome", for writing the axes back

    @classmethod
    def plain(cls, size: Size, dtype: Any, channels: int = 1, stack: tuple[int, ...] = ()) -> Self:
        """Grey or RGB, with alpha if the number of channels is even."""
        colour, extras = "gray" if channels < 3 else "rgb", () if channels % 2 else ("alpha",)
        return cls(*size, "", 0, colour, extras, stack).with_type(dtype)

    def with_type(self, dtype: Any) -> Self:
        dtype = np.dtype(dtype)
        return replace(self, dtype=dtype.name, bits=1 if dtype.kind == "b" else 8 * dtype.itemsize)

    def one_page(self) -> Self:
        return replace(self, stack=(), stack_axes="", flavour="")

    def oriented(self, orientation: int) -> Self:
        return (
            replace(self, height=self.width, width=self.height) if 5 <= orientation <= 8 else self
        )

    @property
    def pixel_type(self) -> np.dtype[Any]:
        return np.dtype(self.dtype)

    @property
    def size(self) -> Size:
        return self.height, self.width

    @property
    def channels(self) -> int:
        return COLOUR_CHANNELS[self.colour] + len(self.extras)

    @property
    def channel_axis(self) -> tuple[int, ...]:
        return (self.channels,) if self.channels > 1 else ()

    @property
    def pages(self) -> int:
        return math.prod(self.stack)

    @property
    def page_shape(self) -> tuple[int, ...]:
        return self.size + self.channel_axis

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stack + self.page_shape

    @property
    def is_packed(self) -> bool:
        """Whether fewer bits are in use than the type has."""
        return self != self.with_type(self.dtype)

    @property
    def page_bytes(self) -> int:
        return math.prod(self.page_shape) * self.pixel_type.itemsize

    def __str__(self) -> str:
        colour = "grey" if self.colour == "gray" else self.colour.upper()
        names = {"alpha": "alpha", "premultiplied": "premultiplied alpha", "other": "extra"}
        channels = " + ".join([colour, *(names[kind] for kind in self.extras)])
        text = f"{self.width} x {self.height} {channels}, {self.dtype}"
        if self.is_packed:
            text += f" ({self.bits}-bit)"
        if self.stack:
            text += f", stack of {' x '.join(map(str, self.stack))}"
        return f"{text} ({self.stack_axes})" if self.stack_axes.strip("QI") else text


@dataclass(frozen=True)
class Image:
    spec: ImageSpec
    # A page by its flat index: (height, width, channels), upright, and brighter where larger.
    read: Callable[[int], Array]
    # Which samples of a page the file declares to be no data, if it declares any.
    read_no_data: Callable[[int], Array] | None = None

    def page(self, index: int) -> "Image":
        """One page as an image of its own."""
        check_page(index, self.spec.pages)
        read, no_data = self.read, self.read_no_data
        return Image(
            self.spec.one_page(),
            lambda _: read(index),
            None if no_data is None else lambda _: no_data(index),
        )


def check_page(index: int, pages: int) -> None:
    if index >= pages:
        raise AdrtError(f"there is no page {index}; --page goes from 0 to {pages - 1}")


def upright(pixels: Array, orientation: int) -> Array:
    """Apply a TIFF or Exif orientation, and give a grey page its channel axis."""
    pixels = np.atleast_3d(pixels)
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels
