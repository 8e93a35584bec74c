"""Reading and writing an image of any format: the choice of module.

A format's module has `open_image(source, check_size)`. If the format can be written it also has
`write_image(file, output)`, and `unsupported_feature(spec)`, which names what it cannot hold.
"""

from dataclasses import replace
from importlib import import_module
from types import ModuleType

from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import decoding
from adrt_cli.files.images.model import (
    Image,
    MixedPagesError,
    SizeCheck,
    check_page,
)
from adrt_cli.files.streams.inputs import Source
from adrt_cli.shapes import padded_side

# Where a format's module does not have its name. Each is imported only when it is needed.
_MODULES = {
    "avif": "containers.avif",
    "gif": "animations.gif",
    "jpeg2000": "containers.jpeg2000",
    "jpegxl": "containers.jpegxl",
    "npz": "npy",
    "pam": "netpbm.pam",
    "pfm": "netpbm.pfm",
    "png": "png.codec",
    "pnm": "netpbm.pnm",
    "tiff": "tiff.read",
    "webp": "pillow",
}


def _module(file_format: str) -> ModuleType:
    return import_module(f"{__package__}.{_MODULES.get(file_format, file_format)}")


def open_image(
    source: Source, page: int | None = None, check_size: SizeCheck = padded_side, threads: int = 1
) -> Image:
    """Read the file's header. By default, refuse an image that pads past the largest side."""
    with decoding(source.name):
        try:
            if source.format == "tiff":  # its pages have metadata of their own
                image: Image = _module("tiff").open_image(source, threads, page)
            else:
                image = _module(source.format).open_image(source, check_size)
            image = image if page is None else image.page(page)
        except MixedPagesError as mixed:
            if page is None:
                raise
            check_page(page, len(mixed.summaries))
            image = mixed.open_page(page)
        if min(image.spec.shape) < 1:
            raise AdrtError(f"an image of {image.spec} has no pixels")
        check_size(image.spec.size)
    spec, read_mask = image.spec, image.read_mask
    shape, dtype = (*spec.size, spec.channels), spec.pixel_type

    def read(index: int) -> Array:
        with decoding(source.name):
            pixels = image.read(index)
            if pixels.shape != shape or pixels.dtype != dtype:
                raise AdrtError(
                    f"its header says {spec}, but it decodes to {pixels.dtype} {pixels.shape}"
                )
            return pixels

    return replace(image, read=read, read_mask=read_mask and decoding(source.name)(read_mask))


def whole_image(source: Source) -> Image:
    """Raise if the file breaks off. Of mixed pages, this is the last."""
    try:
        image = open_image(source, None, any_size)
    except MixedPagesError as mixed:
        image = open_image(source, len(mixed.summaries) - 1, any_size)
    # Opening the other formats has compared their size with their headers.
    if source.format in ("tiff", "jpeg"):
        image.read(image.spec.pages - 1)
    if image.read_mask:
        image.read_mask(image.spec.pages - 1)
    return image


def any_size(size: Size) -> None:
    """The `check_size` of those who need no square."""
