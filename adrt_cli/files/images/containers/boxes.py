"""Nested boxes, and an image whose decoder returns all its frames at once."""

import struct
from collections.abc import Callable, Iterator
from functools import cache

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.logs import silence

silence("imagecodecs")

NO_BOX = memoryview(b"")
_LONG = 1  # This length means that the real one follows, in 64 bits.
# The bytes of a box's own fields, which come before the boxes inside it.
_FIELD_BYTES = {b"meta": 4, b"stsd": 8, b"av01": 78}


def boxes(data: memoryview, *path: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the name and body of each box at the top level, or inside the boxes at `path`.

    The path gives the names of nested boxes, outermost first.
    """
    while len(data) >= 8:
        length, name = struct.unpack_from(">I4s", data)
        start = 8
        if length == _LONG:
            length, start = int.from_bytes(data[8:16]), 16
        if length < start:  # A length of 0 means that the box runs to the end.
            length = len(data)
        body, data = data[start:length], data[length:]
        if not path:
            yield name, body
        elif name == path[0]:
            yield from boxes(body[_FIELD_BYTES.get(name, 0) :], *path[1:])


def find(data: memoryview, *path: bytes) -> memoryview:
    """Return the body of the first box at this path, which is empty if there is none."""
    return next((body for name, body in boxes(data, *path[:-1]) if name == path[-1]), NO_BOX)


def exif_block(body: memoryview) -> bytes | None:
    """Return the Exif in a box or an item, which starts with the offset of its TIFF header."""
    return bytes(body[4 + int.from_bytes(body[:4]) :]) or None


def decoded_at_once(spec: ImageSpec, decode: Callable[[], Array], working_bytes: int) -> Image:
    """Return an image whose frames are all decoded when the first of them is read.

    `working_bytes` is the memory that the decoder takes besides those frames.
    """
    shape = (spec.pages, *spec.size, spec.channels)

    @cache
    def frames() -> Array:
        decoded = decode()
        if decoded.squeeze().shape != tuple(length for length in shape if length > 1):
            raise AdrtError(f"its header says {spec}, but it decodes to {decoded.shape}")
        return decoded.reshape(shape)

    return Image(
        spec,
        lambda index: frames()[index],
        compression="lossless",
        decoder_bytes=working_bytes + (spec.pages - 1) * spec.page_bytes,
    )
