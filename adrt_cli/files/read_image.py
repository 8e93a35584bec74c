"""Opening an image of any format."""

from dataclasses import replace

from adrt_cli.errors import AdrtError
from adrt_cli.files.blame import decoding
from adrt_cli.files.image import Image
from adrt_cli.files.inputs import Source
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
            from adrt_cli.files.readers import png

            return png.open_image(source)
        case "tiff":
            from adrt_cli.files.readers import tiff, tiff_pages

            return tiff.open_image(tiff_pages.TiffPages(source), page)
        case "npy":
            from adrt_cli.files.readers import npy

            return npy.open_image(npy.NpyFile(source))
        case "pnm":
            from adrt_cli.files.readers import pnm

            return pnm.open_image(source)
        case _:
            from adrt_cli.files.readers import pillow

            return pillow.open_image(source)
