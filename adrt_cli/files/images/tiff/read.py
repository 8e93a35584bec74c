"""Opening a TIFF as an image, and what the choice of formats asks of a module."""

from dataclasses import replace
from functools import lru_cache
from typing import BinaryIO

import numpy as np
from tifffile import COMPRESSION, TiffPage

from adrt_cli.arrays import Array
from adrt_cli.files.images.metadata import Metadata, Notice
from adrt_cli.files.images.model import Image, ImageSpec, MixedPagesError, Output, upright
from adrt_cli.files.images.tiff import colour, tags
from adrt_cli.files.images.tiff.decoding.samples import FAX, orientation
from adrt_cli.files.images.tiff.stack import Stack
from adrt_cli.files.streams.inputs import Source


def open_image(source: Source, threads: int, page: int | None) -> Image:
    """The whole stack, with the metadata of `page` if that is all that will be taken from it."""
    reader = _Reader(Stack(source, threads))
    stack = reader.stack
    one_of_each = {page.like: index for index, page in enumerate(stack.pages)}.values()
    if len({reader.kind(index) for index in one_of_each}) > 1:
        places = [
            (index, layer)
            for index in range(len(stack.pages))
            for layer in range(stack.tags(index).imagedepth)
        ]
        summaries = [reader.summary(index) for index, _ in places]
        raise MixedPagesError(summaries, lambda number: reader.alone(*places[number]))
    return reader.whole(page)


def unsupported_feature(spec: ImageSpec) -> None:
    """A TIFF holds any image."""


def write_image(file: BinaryIO, output: Output) -> None:
    from adrt_cli.files.images.tiff.write import write_images

    write_images(file, [output])


class _Reader:
    """To us, each layer of a volume is a page. `index` counts the pages of the file."""

    def __init__(self, stack: Stack) -> None:
        self.stack = stack
        self._are_measurements = tags.holds_measurements(stack.first)
        self._decoded = lru_cache(1 if stack.first.imagedepth > 1 else 0)(stack.read)

    def kind(self, index: int) -> tuple[ImageSpec | str, int]:
        """What must be equal in the pages of a stack."""
        try:
            return self._spec(index), self.stack.tags(index).imagedepth
        except ValueError as error:  # the other pages may still be of use
            return f"unreadable: {error}", 1

    def summary(self, index: int) -> str:
        spec, layers = self.kind(index)
        return f"{spec}, one of {layers} layers" if layers > 1 else str(spec)

    def whole(self, described_page: int | None) -> Image:
        stack, layers = self.stack, self.stack.first.imagedepth
        spec = replace(self._spec(0), stack=stack.shape, lone_channel=stack.has_lone_channel)
        if layers > 1:
            spec = replace(spec, stack=(*stack.shape, layers))
        else:
            spec = replace(spec, stack_axes=stack.axes, flavour=stack.flavour)
        index = min((described_page or 0) // layers, len(stack.pages) - 1)
        image = self._described(index, fallback=stack.first)
        varying = stack.varying
        if stack.first.is_ome and not stack.flavour and stack.ome_image_of(0)[1] > 1:
            varying = [*varying, "OME settings"]
        if varying and described_page is None:
            differ = (
                f"its pages have their own {' and '.join(varying)}, but the stack gets page 0's; "
                "--page takes one with its own"
            )
            image = replace(image, notices=(*image.notices, differ))
        return replace(
            image,
            spec=spec,
            read=lambda number: self._pixels(*divmod(number, layers)),
            read_mask=(lambda number: self._mask(number // layers)) if stack.masks else None,
        )

    def alone(self, index: int, layer: int) -> Image:
        has_mask = self.stack.pages[index].directory in self.stack.masks
        return replace(
            self._described(index, fallback=None),
            read=lambda _: self._pixels(index, layer),
            read_mask=(lambda _: self._mask(index)) if has_mask else None,
        )

    def _described(self, index: int, fallback: TiffPage | None) -> Image:
        page = self.stack.directories.at(self.stack.pages[index].directory)
        notices: list[str] = []
        metadata = tags.read_metadata(page, fallback, self._are_measurements, notices.append)
        if self.stack.first.is_ome:
            metadata = replace(metadata, **self._from_ome(index, notices.append).present())
        return Image(
            self._spec(index),
            lambda _: self._pixels(index, 0),
            metadata.oriented(self._orientation(page)),
            compression=_compression(page),
            notices=tuple(notices),
            quality=_quality(page),
        )

    def _from_ome(self, index: int, notice: Notice) -> Metadata:
        from adrt_cli.files.images.tiff import ome

        number = 0 if self.stack.flavour else self.stack.ome_image_of(index)[0]
        metadata = Metadata.gathered(ome.readers(self.stack.first.description, number), notice)
        # Without the stack's axes, nothing says which channel a page is.
        is_ambiguous = not self.stack.flavour and len(metadata.ome_channels or ()) > 1
        return replace(metadata, ome_channels=None) if is_ambiguous else metadata

    def _spec(self, index: int) -> ImageSpec:
        page = self.stack.tags(index)
        spec = colour.stored_spec(page) if self._are_measurements else colour.shown_spec(page)
        return spec.oriented(self._orientation(page))

    def _pixels(self, index: int, layer: int) -> Array:
        page, samples = self.stack.tags(index), self._decoded(index)[:, layer]
        pixels = samples[0] if len(samples) == 1 else np.moveaxis(samples[..., 0], 0, -1)
        pixels = upright(pixels, self._orientation(page))
        if not self._are_measurements:
            return colour.shown(page, pixels)
        return pixels.astype(self._spec(index).dtype) if pixels.dtype == bool else pixels

    def _mask(self, index: int) -> Array:
        offset = self.stack.masks.get(self.stack.pages[index].directory)
        if offset is None:
            return np.ones(self._spec(index).size, bool)
        samples = self.stack.samples.read(self.stack.directories.at(offset))
        valid = np.asarray(samples.any(axis=(0, 1, 4)))
        return upright(valid, self._orientation(self.stack.tags(index)))[..., 0]

    def _orientation(self, page: TiffPage) -> int:
        # GDAL ignores the tag, and a map's coordinates are those of the rows as stored.
        return 1 if tags.is_map(self.stack.first) else orientation(page)


def _quality(page: TiffPage) -> int | None:
    if not page.jpegtables:
        return None
    from adrt_cli.files.images.jpeg import quality_of

    return quality_of(page.jpegtables)


def _compression(page: TiffPage) -> str:
    if page.compression in FAX:
        return "fax"
    if page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG):
        return "lossy"
    return "" if page.compression == COMPRESSION.NONE else "lossless"
