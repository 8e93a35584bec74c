"""An image as every format presents it: a description, and pages decoded on demand."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np

from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.metadata import TRANSPOSING, Metadata, Notice

COLOUR_CHANNELS = {"gray": 1, "rgb": 3, "cmyk": 4, "lab": 3, "icclab": 3, "itulab": 3}
EXTRA_KINDS = ("alpha", "premultiplied", "other")
_COLOUR_NAMES = {"gray": "grey", "lab": "CIELAB", "icclab": "ICC Lab", "itulab": "ITU Lab"}

# Given an image's size as soon as it is known, before anything is decoded. It may raise.
SizeCheck: TypeAlias = Callable[[Size], object]


@dataclass(frozen=True)
class ImageSpec:
    """The shape and type of an image. The fields are keys of the sinogram header."""

    height: int
    width: int
    dtype: str
    bits: int  # in use, which may be fewer than the type has
    colour: str = "gray"
    extras: tuple[str, ...] = ()  # the channels after the colour ones
    stack: tuple[int, ...] = ()
    stack_axes: str = ""  # tifffile's letter for each, if known
    flavour: str = ""  # "imagej" or "ome", for writing the axes back
    lone_channel: bool = False  # whether its one channel has an axis, as in (height, width, 1)

    @classmethod
    def plain(cls, size: Size, dtype: Any, channels: int = 1, stack: tuple[int, ...] = ()) -> Self:
        """Grey or RGB, with alpha if there are two or four channels. More are bands of grey."""
        colour = "rgb" if channels in (3, 4) else "gray"
        spare = channels - COLOUR_CHANNELS[colour]
        extras = ("alpha",) if spare == 1 else ("other",) * spare
        return cls(*size, "", 0, colour, extras, stack).with_type(dtype)

    def with_type(self, dtype: Any) -> Self:
        dtype = np.dtype(dtype)
        return replace(self, dtype=dtype.name, bits=1 if dtype.kind == "b" else 8 * dtype.itemsize)

    def stacked(self, pages: int) -> Self:
        return replace(self, stack=(pages,) if pages > 1 else ())

    def in_grey(self) -> Self:
        return replace(self, colour="gray", extras=())

    def one_page(self) -> Self:
        return replace(self, stack=(), stack_axes="", flavour="")

    def oriented(self, orientation: int) -> Self:
        if orientation in TRANSPOSING:
            return replace(self, height=self.width, width=self.height)
        return self

    def channel_of(self, page: int) -> int:
        """The place of a page along the stack's axis of channels, if it has one."""
        if "C" not in self.stack_axes:
            return 0
        return int(np.unravel_index(page, self.stack)[self.stack_axes.index("C")])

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
        return self.size + ((1,) if self.lone_channel else self.channel_axis)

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

    @property
    def colour_name(self) -> str:
        return _COLOUR_NAMES.get(self.colour, self.colour.upper())

    def __str__(self) -> str:
        names = {"alpha": "alpha", "premultiplied": "premultiplied alpha", "other": "extra"}
        channels = " + ".join([self.colour_name, *(names[kind] for kind in self.extras)])
        text = f"{self.width} x {self.height} {channels}, {self.dtype}"
        if self.is_packed:
            text += f" ({self.bits}-bit)"
        if self.stack:
            text += f", stack of {' x '.join(map(str, self.stack))}"
        return f"{text} ({self.stack_axes})" if self.stack_axes.strip("QI") else text


@dataclass(frozen=True)
class Image:
    """An image that has been opened."""

    spec: ImageSpec
    # A page by its flat index: (height, width, channels), upright.
    read: Callable[[int], Array]
    metadata: Metadata = field(default_factory=Metadata)
    # Which pixels of a page are valid, (height, width), if the file has a mask that says so.
    read_mask: Callable[[int], Array] | None = None
    compression: str = ""  # how the file is stored: "", "lossless", "palette", "lossy" or "fax"
    notices: tuple[str, ...] = ()  # what had to be left out
    quality: int | None = None  # of JPEG's compression, from 1 to 100

    @classmethod
    def of_pages(cls, pages: Sequence["Image"]) -> "Image":
        """Single pages as one stack, or `MixedPagesError`."""
        first = pages[0]
        if any((page.spec, page.metadata) != (first.spec, first.metadata) for page in pages):
            raise MixedPagesError([page.summary() for page in pages], pages.__getitem__)
        spec = first.spec.stacked(len(pages))
        return replace(first, spec=spec, read=lambda index: pages[index].read(0))

    def summary(self) -> str:
        maxval = self.metadata.maxval
        return f"{self.spec}, maxval {maxval}" if maxval else str(self.spec)

    def page(self, index: int) -> "Image":
        """One page as an image of its own."""
        check_page(index, self.spec.pages)
        read, read_mask = self.read, self.read_mask
        metadata = self.metadata
        if self.spec.stack:
            metadata = metadata.of_page(index, self.spec.channel_of(index))
        return replace(
            self,
            spec=self.spec.one_page(),
            read=lambda _: read(index),
            metadata=metadata,
            read_mask=read_mask and (lambda _: read_mask(index)),
        )

    def oriented(self, orientation: int) -> "Image":
        """The image as a TIFF or Exif orientation shows it. Its pages may lack a channel axis."""
        read = self.read
        return replace(
            self,
            spec=self.spec.oriented(orientation),
            read=lambda index: upright(read(index), orientation),
            metadata=self.metadata.oriented(orientation),
        )


@dataclass(frozen=True)
class Output:
    """An image on its way to a file."""

    spec: ImageSpec
    pages: Iterator[Array]  # each (height, width, channels)
    notice: Notice
    metadata: Metadata = field(default_factory=Metadata)
    read_mask: Callable[[int], Array] | None = None
    compression: str = ""  # as an `Image`'s, where the format has the choice
    threads: int = 1
    quality: int | None = None  # of the JPEG that it was read from


class MixedPagesError(AdrtError):
    """The pages of a file make no stack. Each can still be opened on its own."""

    def __init__(self, summaries: Sequence[str], open_page: Callable[[int], Image]) -> None:
        first = summaries[0]
        index, other = next(pair for pair in enumerate(summaries) if pair[1] != first)
        super().__init__(
            f"its pages differ (page 0 is {first}; page {index} is {other}); pick one with "
            f"--page 0 to {len(summaries) - 1}, which `adrt info` lists"
        )
        self.summaries, self.open_page = summaries, open_page


def check_page(index: int, pages: int) -> None:
    if index >= pages:
        raise AdrtError(f"there is no page {index}; --page goes from 0 to {pages - 1}")


def upright(pixels: Array, orientation: int) -> Array:
    """Apply a TIFF or Exif orientation, and give a grey page its channel axis."""
    pixels = np.atleast_3d(pixels)
    if orientation in TRANSPOSING:
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels
