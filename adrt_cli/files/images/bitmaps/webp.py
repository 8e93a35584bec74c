"""WebP, through imageio.

The header is read here, because Pillow allocates the canvas as soon as it opens a file.
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from adrt_cli.arrays import Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.animations.canvas import check_canvas
from adrt_cli.files.images.bitmaps import decoding
from adrt_cli.files.images.headers import check_length, mapped, with_decoder_bytes, with_metadata
from adrt_cli.files.images.metadata import exif
from adrt_cli.files.images.model import Image
from adrt_cli.files.streams.inputs import Source

_HAS_ALPHA = 0x10  # a flag of the extended header
_FRAME_SIZE, _DURATION = slice(6, 12), slice(12, 15)  # where a frame has them
_CANVAS_BYTES = 12  # for each pixel: libwebp's two canvases, and the frame that it hands over


def open_image(source: Source, options: ReadOptions) -> Image:
    data = mapped(source)
    chunks = [(name, data[place]) for name, place in _chunks(data)]
    by_name = dict(reversed(chunks))  # Of several chunks with one name, the first counts.
    size, has_alpha = _size_and_alpha(by_name)
    options.check_size(size)
    check_length(source, _declared_length(data))
    frames = [body for name, body in chunks if name == b"ANMF"]
    if frames:
        check_canvas(size, [_size(frame[_FRAME_SIZE]) for frame in frames])
    open_reader = cache(lambda: decoding.open_bytes(_without_exif(source), "WebP"))
    image = decoding.direct_image(size, 3 + has_alpha, open_reader)
    image = with_decoder_bytes(image, 3 * source.size + _CANVAS_BYTES * math.prod(size))
    image = replace(image, spec=image.spec.stacked(len(frames)), compression="lossless")
    readers = {
        "icc_profile": lambda: bytes(by_name.get(b"ICCP", b"")) or None,
        "exif": lambda: bytes(by_name.get(b"EXIF", b"")) or None,
        "xmp": lambda: bytes(by_name.get(b"XMP ", b"")) or None,
    }
    is_timed = len(frames) > 1 and any(any(frame[_DURATION]) for frame in frames)
    image = with_metadata(image, readers, *(["frame timing"] if is_timed else []))
    image = with_metadata(image, {"resolution": lambda: exif.resolution(image.metadata.exif)})
    return image.oriented(image.metadata.exif_orientation)


def _declared_length(data: memoryview) -> int:
    return 8 + int.from_bytes(data[4:8], "little")


def _chunks(data: memoryview) -> Iterator[tuple[bytes, slice]]:
    """Yield the name of each chunk, and the place of its body."""
    at, end = 12, min(len(data), _declared_length(data))
    while at + 8 <= end:
        name, length = struct.unpack_from("<4sI", data, at)
        yield name, slice(at + 8, at + 8 + length)
        at += 8 + length + length % 2


def _without_exif(source: Source) -> bytes:
    """Return the file with its Exif hidden, since imageio refuses the pixels if that is damaged."""
    data = bytearray(source.read_all())
    for name, place in _chunks(memoryview(data)):
        if name == b"EXIF":
            data[place.start - 8 : place.start - 4] = b"JUNK"
    return bytes(data)


def _size(fields: memoryview) -> Size:
    """Return the size from a width and a height of three bytes each, which are stored less 1."""
    return int.from_bytes(fields[3:], "little") + 1, int.from_bytes(fields[:3], "little") + 1


def _size_and_alpha(chunks: dict[bytes, memoryview]) -> tuple[Size, bool]:
    """Return the size, and whether there is alpha, from whichever header the file has."""
    extended, lossless = chunks.get(b"VP8X"), chunks.get(b"VP8L")
    if lossless:  # After a signature byte come 14 bits for each side, and one bit for alpha.
        (fields,) = struct.unpack_from("<xI", lossless)
        return ((fields >> 14) % 2**14 + 1, fields % 2**14 + 1), bool(fields >> 28 & 1)
    if extended:
        return _size(extended[4:10]), bool(extended[0] & _HAS_ALPHA) or b"ALPH" in chunks
    if b"VP8 " not in chunks:
        raise AdrtError("the file is truncated or damaged: it has no picture")
    width, height = struct.unpack_from("<6xHH", chunks[b"VP8 "])  # The top two bits are a scale.
    return (height % 2**14, width % 2**14), False
