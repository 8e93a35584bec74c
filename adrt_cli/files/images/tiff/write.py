"""Writing images to a TIFF."""

import io
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from adrt_cli.arrays import Array
from adrt_cli.files.images.metadata.exif import Directory
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.images.tiff import codes, colour, exif_tags
from adrt_cli.files.images.tiff.directories import open_writer
from adrt_cli.files.images.tiff.encoding import Corrections, write_samples
from adrt_cli.files.images.tiff.output_tags import output_tags
from adrt_cli.files.streams.inputs import spool
from adrt_cli.files.streams.outputs import claim_space


class _Repairs(NamedTuple):
    """What must be put into a page's directory afterwards, since tifffile will not write it."""

    corrections: Corrections
    subdirectories: dict[int, Directory]  # of Exif


def unsupported_feature(spec: ImageSpec) -> None:
    """Return None, since a TIFF holds any image."""


def write_image(file: BinaryIO, output: Output) -> None:
    write_images(file, [output])


def write_images(file: BinaryIO, outputs: Sequence[Output]) -> None:
    """Write images, which may differ in any way, to a file that can seek and be read."""
    outputs = [_with_8_bit_colour(output) for output in outputs]
    pages = sum(output.spec.pages * (2 if output.read_mask else 1) for output in outputs)
    size = sum(_most_bytes(output) for output in outputs)
    is_alone = len(outputs) == 1
    if is_alone and _has_known_size(outputs[0]):
        claim_space(file, outputs[0].spec.pages * outputs[0].spec.page_bytes)
    repairs: list[_Repairs] = []  # for each directory
    with open_writer(file, pages, size, any(output.compression for output in outputs)) as tiff:
        for output in outputs:
            repairs += _write_pages(tiff, output, is_alone)
            if output.read_mask:
                _write_masks(tiff, output.spec, map(output.read_mask, range(output.spec.pages)))
                repairs += [_Repairs({}, {})] * output.spec.pages
    if any(repair.corrections or repair.subdirectories for repair in repairs):
        _repair(file, repairs)


def _repair(file: BinaryIO, repairs: list[_Repairs]) -> None:
    file.seek(0)
    with tifffile.TiffFile(file, mode="r+", is_scanimage=False) as written:
        for page, repair in zip(written.pages, repairs, strict=True):
            for code, value in repair.corrections.items():
                page.aspage().tags[code].overwrite(value)
            for code, directory in repair.subdirectories.items():
                exif_tags.fill_placeholder(file, page.aspage(), code, directory)


def _with_8_bit_colour(output: Output) -> Output:
    """Widen 1-bit colour, which few readers know."""
    if output.spec.dtype != "bool" or output.spec.channels == 1:
        return output
    pages = (page * np.uint8(255) for page in output.pages)
    return replace(output, spec=output.spec.with_type(np.uint8), pages=pages)


def _most_bytes(output: Output) -> int:
    spec, metadata = output.spec, output.metadata
    mask_bytes = spec.height * (spec.width // 8 + 1) if output.read_mask else 0
    colour_map = metadata.palette.colour_map if metadata.palette else metadata.lut or b""
    return spec.pages * (spec.page_bytes + mask_bytes + len(colour_map))


def _has_known_size(output: Output) -> bool:
    """Return whether the pixels will take as many bytes in the file as they do in memory."""
    is_packed = output.spec.is_packed or output.spec.dtype == "bool"
    return not (output.compression or is_packed or output.metadata.palette)


def _write_pages(tiff: Any, output: Output, is_alone: bool) -> list[_Repairs]:
    """Write an image with its metadata, name what is lost, and return each page's repairs."""
    palette = output.metadata.palette
    has_unfit_palette = palette and not colour.indexed_spec(output.spec, palette)
    with _as_indices_or_colours(output) as stored:
        tags = output_tags(stored.spec, stored.metadata, is_alone)
        unfit = [*tags.unfit, "palette"] if has_unfit_palette else tags.unfit
        metadata = output.metadata.leaving_out(*tags.left_out)
        replace(output, metadata=metadata).name_losses("tiff", unfit)
        corrections = write_samples(tiff, stored, tags.options)
    # tifffile allows a palette only without extra samples.
    if stored.metadata.palette and stored.spec.extras:
        corrections[codes.PHOTOMETRIC] = PHOTOMETRIC.PALETTE
    later_pages = [_Repairs(corrections, {})] * (output.spec.pages - 1)
    return [_Repairs(corrections, tags.subdirectories), *later_pages]


@contextmanager
def _as_indices_or_colours(output: Output) -> Iterator[Output]:
    """Provide the image as indices into its palette, or else as colours and without a palette.

    Any page may turn out to have a colour that the palette lacks. So the indices of a stack wait
    in a temporary file until every page has been seen.
    """
    palette, spec = output.metadata.palette, output.spec
    in_colours = replace(output, metadata=replace(output.metadata, palette=None))
    if palette is None or (indexed := colour.indexed_spec(spec, palette)) is None:
        yield in_colours
        return
    with spool() if spec.pages > 1 else io.BytesIO() as waiting:

        def waiting_pages(count: int) -> Iterator[Array]:
            waiting.seek(0)
            for _ in range(count):
                values = np.frombuffer(waiting.read(indexed.page_bytes), indexed.pixel_type)
                yield values.reshape(*spec.size, -1)

        def as_colours(page: Array) -> Array:
            return np.dstack([palette.entries()[page[..., 0]], page[..., 1:]])

        for number, page in enumerate(output.pages):
            colours, extras = page[..., :3], page[..., 3:]
            if (indices := output.palette_indices(number, colours)) is None:
                earlier = map(as_colours, waiting_pages(number))
                yield replace(in_colours, pages=chain(earlier, [page], output.pages))
                return
            waiting.write(np.dstack([indices, extras]).astype(indexed.pixel_type).tobytes())
        yield replace(output, spec=indexed, pages=waiting_pages(spec.pages))


def _write_masks(tiff: Any, spec: ImageSpec, masks: Iterator[Array]) -> None:
    """Write the masks after the pages, where GDAL looks for them."""
    tiff.write(
        masks,
        shape=(spec.pages, *spec.size),
        dtype=bool,
        photometric=PHOTOMETRIC.MASK,
        subfiletype=tifffile.FILETYPE.MASK,
        compression="zlib",
        # Without a shape for the masks, tifffile would ignore that of the pages too.
        description=json.dumps({"shape": (*spec.stack, *spec.size)}),
        software=False,
        metadata=None,
        maxworkers=1,
    )
