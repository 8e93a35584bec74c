"""Reading and writing an image of any format: the choice of module."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import BinaryIO

from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import decoding
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source
from adrt_cli.files.streams.npy_records import begin_record, write_values
from adrt_cli.files.streams.outputs import claim_space
from adrt_cli.transform.shapes import Array, padded_side


def open_image(source: Source, page: int | None = None) -> Image:
    """Read the file's header only, and refuse it if it is past the size limit."""
    with decoding(source.name):
        image = _open(source, page)
        if page is not None:
            image = image.page(page)
        padded_side(image.spec.size)
    spec, no_data = image.spec, image.read_no_data

    def read(index: int) -> Array:
        with decoding(source.name):
            pixels = image.read(index)
            if pixels.shape != (*spec.size, spec.channels) or pixels.dtype != spec.pixel_type:
                raise AdrtError(
                    f"its header says {spec}, but it decodes to {pixels.dtype} {pixels.shape}"
                )
            return pixels

    return replace(image, read=read, read_no_data=no_data and decoding(source.name)(no_data))


def _open(source: Source, page: int | None) -> Image:
    match source.format:
        case "png":
            from adrt_cli.files.images import png

            return png.open_image(source)
        case "tiff":
            from adrt_cli.files.images.tiff import file as tiff
            from adrt_cli.files.images.tiff.pages import TiffPages

            return tiff.open_image(TiffPages(source), page)
        case "npy":
            from adrt_cli.files.images import npy

            return npy.open_image(npy.NpyFile(source))
        case "pnm":
            from adrt_cli.files.images import pnm

            return pnm.open_image(source)
        case _:
            from adrt_cli.files.images import pillow

            return pillow.open_image(source)


def write_image(
    file: BinaryIO,
    file_format: str,
    spec: ImageSpec,
    pages: Iterator[Array],
    notice: Callable[[str], None],
) -> None:
    """Write pages of (height, width, channels). A TIFF must be able to seek."""
    if file_format == "png":
        from adrt_cli.files.images.png import write_png

        (page,) = pages
        write_png(file, spec, page, notice)
    elif file_format == "npy":
        claim_space(file, spec.pages * spec.page_bytes)
        begin_record(file, spec.shape, spec.pixel_type)
        for page in pages:
            write_values(file, page)
    else:
        from adrt_cli.files.images.tiff.file import write_tiff

        write_tiff(file, spec, pages)
