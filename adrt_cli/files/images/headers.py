"""What the readers share for describing an image from its header."""

import mmap
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace

from adrt_cli.errors import AdrtError
from adrt_cli.files.images.metadata import Metadata, Readers
from adrt_cli.files.images.model import Image
from adrt_cli.files.streams.inputs import Source


def mapped(source: Source) -> memoryview:
    """Return the file's bytes, of which only those that are looked at take any memory.

    Keep no view of them once the image is open, because Windows cannot replace a mapped file.
    """
    try:
        return memoryview(_map(source.file.fileno()))
    except OSError:  # Some file systems cannot map files.
        return memoryview(source.read_all())


def _map(descriptor: int) -> mmap.mmap:
    """Map a file and keep its position, which mmap resets on Windows behind the file's buffer."""
    position = os.lseek(descriptor, 0, os.SEEK_CUR)
    try:
        return mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ)
    finally:
        os.lseek(descriptor, position, os.SEEK_SET)


def with_metadata(image: Image, readers: Readers, *left_out: str) -> Image:
    """Return the image with the metadata that the readers find.

    A reader that fails costs only a notice. `left_out` names whatever else the file means and a
    sinogram cannot carry, such as "frame timing".
    """
    notices = list(image.notices)
    found = Metadata.gathered(readers, notices.append).present()
    metadata = replace(image.metadata, **found).leaving_out(*left_out)
    return replace(image, metadata=metadata, notices=tuple(notices))


def maxval_of(bits: int, image: Image) -> int | None:
    """Return the count that is white at this depth, if it is less than the type's largest."""
    is_shallow = image.spec.pixel_type.kind == "u" and bits < image.spec.bits
    return 2**bits - 1 if is_shallow else None


def resolution_of_pixel_shape(width: int, height: int) -> tuple[int, int, str] | None:
    """Return the resolution, without a unit, of pixels of this shape, or None if they are square.

    A resolution counts the pixels in a unit of length, so wide pixels have the lower one across.
    """
    return (height, width, "none") if width and height and width != height else None


def comment_text(comments: Iterable[bytes]) -> dict[str, str] | None:
    """Return a file's comments as the `text` of its metadata."""
    joined = b"\n".join(filter(None, (comment.strip(b"\0 \t\r\n") for comment in comments)))
    try:
        return {"Comment": joined.decode()} if joined else None
    except UnicodeDecodeError:
        return {"Comment": joined.decode("latin-1")}


def physical_sizes(sizes: Mapping[str, float], unit: str) -> dict[str, str] | None:
    """Return a voxel's size along the axes "X", "Y" and "Z" as OME settings, which TIFF holds."""
    settings: dict[str, str] = {}
    for axis, size in sizes.items():
        settings |= {f"PhysicalSize{axis}": str(size), f"PhysicalSize{axis}Unit": unit}
    return settings or None


def with_decoder_bytes(image: Image, more: int) -> Image:
    """Return the image with more memory declared for its decoder, such as a copy of the file."""
    return replace(image, decoder_bytes=image.decoder_bytes + more)


def check_length(source: Source, least_bytes: int) -> None:
    """Refuse a file that is too short for the pixels that it declares."""
    if source.size < least_bytes:
        raise AdrtError("the file is truncated")
