"""An image as every format presents it: a description, and pages decoded on demand."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import FORMATS
from adrt_cli.files.images.metadata import FLIPPING, MIRRORING, TRANSPOSING, Metadata, Notice

COLOUR_CHANNELS = {"gray": 1, "rgb": 3, "cmyk": 4, "lab": 3, "icclab": 3, "itulab": 3}
EXTRA_KINDS = ("alpha", "premultiplied", "other")
_MOST_CHANNELS = 2**16 - 1  # as in TIFF
_COLOUR_NAMES = {"gray": "grey", "lab": "CIELAB", "icclab": "ICC Lab", "itulab": "ITU Lab"}


@dataclass(frozen=True)
class ImageSpec:
    """The shape and type of an image. The fields are keys of the sinogram header."""

    height: int
    width: int
    dtype: str
    bits: int  # the bits in use, which may be fewer than the type has
    colour: str = "gray"
    extras: tuple[str, ...] = ()  # the kind of each channel after the colour ones
    stack: tuple[int, ...] = ()  # the lengths of the axes along which the pages are stacked
    stack_axes: str = ""  # tifffile's letter for each of those axes, if known
    flavour: str = ""  # "imagej" or "ome", for writing the axes back
    lone_channel: bool = False  # whether its one channel has an axis, as in (height, width, 1)

    @classmethod
    def plain(cls, size: Size, dtype: Any, channels: int = 1, stack: tuple[int, ...] = ()) -> Self:
        """Describe grey or RGB, with alpha if there are 2 or 4 channels. More are grey bands."""
        check_channels(channels)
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
        """Return the place of a page along the stack's axis of channels, if it has one."""
        if "C" not in self.stack_axes:
            return 0
        return int(np.unravel_index(page, self.stack)[self.stack_axes.index("C")])

    def suits_profile(self, profile: bytes) -> bool:
        """Return whether an ICC profile is for this image's colours, as its header says."""
        return profile[16:20].strip().lower() == self.colour.encode()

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
    def has_named_axes(self) -> bool:
        """Whether an axis of the stack has a meaning. To tifffile, Q and I are any sequence."""
        return bool(self.stack_axes.strip("QI"))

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
        return f"{text} ({self.stack_axes})" if self.has_named_axes else text


@dataclass(frozen=True, eq=False, repr=False)
class Image:
    """An image that has been opened."""

    spec: ImageSpec
    # This decodes a page, by its flat index, and returns it upright as (height, width, channels).
    read: Callable[[int], Array]
    metadata: Metadata = field(default_factory=Metadata)
    # If the file has a mask, this returns which pixels of a page are valid, as (height, width).
    read_mask: Callable[[int], Array] | None = None
    compression: str = ""  # how the file is stored: "", "lossless", "lossy" or "fax"
    notices: tuple[str, ...] = ()  # about how the file was read
    quality: int | None = None  # of JPEG's compression, from 1 to 100
    # This returns a page's indices into `metadata.palette`, as (height, width), upright.
    read_indices: Callable[[int], Array] | None = None
    orientation: int = 1  # the TIFF or Exif orientation that was applied to the stored pixels
    # The memory that the reader holds while it decodes, besides the page that it returns.
    decoder_bytes: int = 0
    # If the reader forgives a file that is cut after its pixels, this raises for such a file.
    check_end: Callable[[], None] | None = None

    @classmethod
    def of_pages(cls, pages: Sequence["Image"]) -> "Image":
        """Join single pages into one stack, or raise `MixedPagesError` if they differ."""
        first = pages[0]
        if any((page.spec, page.metadata) != (first.spec, first.metadata) for page in pages):
            raise MixedPagesError([page.summary() for page in pages], pages.__getitem__)
        return replace(
            first,
            spec=first.spec.stacked(len(pages)),
            read=lambda index: pages[index].read(0),
            decoder_bytes=max(page.decoder_bytes for page in pages),
        )

    def tiebreaks(self, index: int) -> bytes:
        """Return the record that tells apart a page's palette entries of the same colour.

        It is empty if the colours alone give the indices. `Output.read_tiebreaks` takes it back.
        """
        palette = self.metadata.palette
        if palette and self.read_indices and palette.has_shared_colours():
            return palette.tiebreaks(self.read_indices(index))
        return b""

    def summary(self) -> str:
        maxval = self.metadata.maxval
        return f"{self.spec}, maxval {maxval}" if maxval else str(self.spec)

    def page(self, index: int) -> "Image":
        """Return one page as an image of its own."""
        check_page(index, self.spec.pages)
        read, read_mask, read_indices = self.read, self.read_mask, self.read_indices
        metadata = self.metadata
        if self.spec.stack:
            metadata = metadata.of_page(index, self.spec.channel_of(index))
        return replace(
            self,
            spec=self.spec.one_page(),
            read=lambda _: read(index),
            metadata=metadata,
            read_mask=read_mask and (lambda _: read_mask(index)),
            read_indices=read_indices and (lambda _: read_indices(index)),
        )

    def keeping_last_page(self) -> "Image":
        """Return the image with a reader that does not decode the same page twice in a row."""
        return replace(self, read=lru_cache(1)(self.read))

    def oriented(self, orientation: int) -> "Image":
        """Apply a TIFF or Exif orientation. This also gives a grey page its channel axis."""
        read, indices = self.read, self.read_indices
        return replace(
            self,
            spec=self.spec.oriented(orientation),
            read=lambda index: upright(read(index), orientation),
            metadata=self.metadata.oriented(orientation),
            read_indices=indices and (lambda index: upright(indices(index), orientation)[..., 0]),
            orientation=orientation,
        )


@dataclass(frozen=True, eq=False, repr=False)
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
    read_tiebreaks: Callable[[int], bytes] | None = None  # what `Image.tiebreaks` gave for a page

    def name_losses(self, file_format: str, unfit: Collection[str] = ()) -> None:
        """Name, in one notice, the metadata that a file lacks. Every writer calls this once.

        `unfit` names the fields of `Metadata` that the format holds, but that were not written.
        """
        if unfit or self.metadata.present().keys() - FORMATS[file_format].holds:
            from adrt_cli.files.images.metadata.losses import loss_notice

            if notice := loss_notice(self.metadata, file_format, unfit):
                self.notice(notice)

    def palette_indices(self, index: int, colours: Array) -> Array | None:
        """Return a page's indices into its palette, or None if the palette lacks some colour."""
        palette = self.metadata.palette
        firsts = palette.first_indices(colours) if palette else None
        if palette is None or firsts is None:
            self.notice("some of its colours are not in its palette, so it is written without one")
            return None
        record = self.read_tiebreaks(index) if self.read_tiebreaks else b""
        if not record:
            return firsts
        if (indices := palette.with_tiebreaks(firsts, record)) is not None:
            return indices
        self.notice(
            "its pixels are not the original's, so where palette entries share a colour, "
            "each pixel got the first of them"
        )
        return firsts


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


def check_channels(channels: int) -> None:
    if channels > _MOST_CHANNELS:
        raise AdrtError(f"it declares {channels} channels, and the limit is {_MOST_CHANNELS}")


def check_page(index: int, pages: int) -> None:
    if index >= pages:
        raise AdrtError(f"there is no page {index}; --page goes from 0 to {pages - 1}")


def upright(pixels: Array, orientation: int) -> Array:
    """Apply a TIFF or Exif orientation, and give a grey page its channel axis."""
    pixels = np.atleast_3d(pixels)
    if orientation in TRANSPOSING:
        pixels = pixels.swapaxes(0, 1)
    if orientation in MIRRORING:
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in FLIPPING else pixels
