"""Opening an image of any format."""

import os
from collections.abc import Callable
from dataclasses import replace

from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import decoding
from adrt_cli.files.formats import FORMATS, HEAD_BYTES, Format, ReadOptions, identify
from adrt_cli.files.images.metadata.world_file import with_world_file
from adrt_cli.files.images.model import Image, MixedPagesError, check_page
from adrt_cli.files.streams.inputs import Source
from adrt_cli.shapes import padded_side


def format_of(source: Source) -> Format:
    """Return the file's entry in the table. Unlike `source.format`, it tells PAM from PNM."""
    source.file.seek(0)
    return identify(source.file.read(HEAD_BYTES))


def open_image(
    source: Source,
    page: int | None = None,
    check_size: Callable[[Size], object] = padded_side,
    threads: int = 1,
) -> Image:
    """Return the image that a file's header describes, or only one page of it.

    Any error, here or when a page is read, names the file. By default, an image is refused if it
    pads to more than the largest side that can be transformed.
    """
    with decoding(source.name):
        try:
            image = _open(source, ReadOptions(check_size, page, threads))
            image = image if page is None else image.page(page)
        except MixedPagesError as mixed:
            if page is None:
                raise
            check_page(page, len(mixed.summaries))
            image = mixed.open_page(page)
        if min(image.spec.shape) < 1:
            raise AdrtError(f"an image of {image.spec} has no pixels")
        check_size(image.spec.size)
    spec = image.spec
    shape, dtype = (*spec.size, spec.channels), spec.pixel_type

    def read(index: int) -> Array:
        with decoding(source.name):
            pixels = image.read(index)
            if pixels.shape != shape or pixels.dtype != dtype:
                raise AdrtError(
                    f"its header says {spec}, but it decodes to {pixels.dtype} {pixels.shape}"
                )
            return pixels

    metadata = image.metadata
    if os.path.isfile(source.name):
        metadata = with_world_file(metadata, source.name, spec.size, image.orientation)
    return replace(
        image,
        read=read,
        metadata=metadata,
        read_mask=image.read_mask and decoding(source.name)(image.read_mask),
        read_indices=image.read_indices and decoding(source.name)(image.read_indices),
    )


def _open(source: Source, options: ReadOptions) -> Image:
    try:
        return FORMATS[source.format].reader().open_image(source, options)
    except AdrtError:
        if source.format == "dicom" and (image := _dicom_as_tiff(source, options)):
            return image
        raise


def _dicom_as_tiff(source: Source, options: ReadOptions) -> Image | None:
    """Return a DICOM file's image by reading it as a TIFF, or None if it is not also one.

    Some files are both, so that programs without DICOM can open them.
    """
    source.file.seek(0)
    try:
        image = FORMATS["tiff"].reader().open_image(source, options)
    except MixedPagesError:
        raise
    except Exception:  # Usually its first bytes only look like a TIFF's.
        return None
    return replace(image, metadata=image.metadata.leaving_out("DICOM attributes"))


def whole_image(source: Source) -> Image:
    """Open an image and decode its last page, which raises if the file is cut short.

    If its pages differ too much to make a stack, the image returned is the last of them.
    """
    try:
        image = open_image(source, None, any_size)
    except MixedPagesError as mixed:
        image = open_image(source, len(mixed.summaries) - 1, any_size)
    if image.check_end:
        image.check_end()
    last_page = image.spec.pages - 1
    image.read(last_page)
    if image.read_mask:
        image.read_mask(last_page)
    return image


def any_size(size: Size) -> None:
    """Accept an image of any size. This is the `check_size` of callers that pad nothing."""
