"""JPEG: through Pillow, but for the deep and lossless kinds, which imagecodecs decodes."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import PIL.Image

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images import levels, pillow
from adrt_cli.files.images.model import Image, ImageSpec, Output, SizeCheck
from adrt_cli.files.streams.inputs import Source

_USUAL_QUALITY = 90  # for writing: a second generation that is hard to tell from the first
_LEAST_QUALITY, _MOST_QUALITY = 60, 95  # less would add to the damage, and more only to the size
_MEAN_DIVISOR = 57.625  # of the standard's table for luminance, which is quality 50

_FRAMES = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}  # markers that start a frame
_PROGRESSIVE, _LOSSLESS = (0xC2, 0xCA), (0xC3, 0xCB)
_SCAN, _END, _TABLES = 0xDA, 0xD9, 0xDB
_RESTARTS = range(0xD0, 0xD8)
_COEFFICIENTS = 64  # in a block
_LONGEST_SIDE = 65500  # libjpeg's limit
# Any marker but those inside a scan's data: a stuffed 0xFF, and the restarts.
_MARKER = re.compile(rb"\xff([^\0\xd0-\xd8\xff])")


def open_image(source: Source, check_size: SizeCheck) -> Image:
    data = source.read_all()
    frame = next((segment for segment in _segments(data) if segment[0] in _FRAMES), None)
    if frame is None or not frame[2]:
        raise AdrtError("the file is truncated or damaged: it has no frame")
    marker, start, (bits, *_) = frame
    # Pillow refuses other depths, yet all that it reads of the header holds for them too.
    header = data if bits == 8 else data[:start] + b"\x08" + data[start + 1 :]
    image, orientation = pillow.open_stored(io.BytesIO(header), "jpeg")
    is_usual = bits == 8 and marker not in _LOSSLESS
    if bits != 8:
        spec = image.spec.with_type(np.uint16 if bits > 8 else np.uint8)
        maxval = None if bits == 16 else 2**bits - 1
        image = replace(image, spec=spec, metadata=replace(image.metadata, maxval=maxval))

    def decode(data: bytes) -> Array:
        if is_usual:
            return pillow.open_stored(io.BytesIO(data), "jpeg")[0].read(0)
        import imagecodecs

        return imagecodecs.jpeg_decode(data)

    def read(index: int) -> Array:
        if any(marker == _END for marker, _, _ in _segments(data)):
            return decode(data)
        return _without_end_marker(data, decode)

    return replace(image, read=read, quality=quality_of(data)).oriented(orientation)


def quality_of(data: bytes) -> int | None:
    """The setting at which libjpeg would divide as coarsely as the first table does."""
    table = next((body for marker, _, body in _segments(data) if marker == _TABLES), b"")
    width = 1 if table[:1] < b"\x10" else 2  # the high half of the first byte says which
    if len(table) <= _COEFFICIENTS * width:
        return None
    scale = np.frombuffer(table, f">u{width}", _COEFFICIENTS, 1).mean() / _MEAN_DIVISOR
    return max(round(100 - 50 * float(scale) if scale < 1 else 50 / float(scale)), 1)


def quality_for(output: Output) -> int:
    """Near the original's, so that the file stays near its size."""
    return min(max(output.quality or _USUAL_QUALITY, _LEAST_QUALITY), _MOST_QUALITY)


def _segments(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each marker up to the end of the first picture, with its body's place and the body."""
    at = 0
    while match := _MARKER.search(data, at):
        marker, start = match[1][0], match.end() + 2
        if marker == _END:
            yield marker, start, b""
            return
        at = match.end() + int.from_bytes(data[match.end() : start])
        yield marker, start, data[start:at]


def _without_end_marker(data: bytes, decode: Callable[[bytes], Array]) -> Array:
    """The picture, if it is whole. Decoders fill in what is missing without a word.

    It is whole if every scan is there and the decoder never reads past the data: that is, if
    what follows the data makes no difference.
    """
    if _has_every_scan(data):
        first, *others = (
            decode(data.removesuffix(b"\xff") + _filler(byte)) for byte in (b"\0", b"\xaa", b"\x5b")
        )
        if all(np.array_equal(first, other) for other in others):
            return first
    raise AdrtError("the file is truncated")


def _filler(byte: bytes) -> bytes:
    """Nonsense for a scan to go on with, also if it broke off just before a restart."""
    return b"".join(byte * 256 + bytes([0xFF, marker]) for marker in (*_RESTARTS, _END))


def _has_every_scan(data: bytes) -> bool:
    """Whether each coefficient of each component is sent down to its last bit."""
    wanted: set[tuple[int, int]] = set()
    is_progressive = False
    for marker, _, body in _segments(data):
        if marker in _FRAMES:
            is_progressive = marker in _PROGRESSIVE
            wanted = {(component, k) for component in body[6::3] for k in range(_COEFFICIENTS)}
        elif marker == _SCAN and len(body) > 3:
            first, last, approximation = body[-3:] if is_progressive else (0, _COEFFICIENTS - 1, 0)
            if approximation % 16 == 0:  # its low half is the number of bits still to come
                wanted -= {(c, k) for c in body[1:-3:2] for k in range(first, last + 1)}
    return not wanted


def unsupported_feature(spec: ImageSpec) -> str | None:
    if spec.pages > 1:
        return f"a stack of {spec.pages} pages"
    if spec.extras:
        return "alpha or extra channels"
    if spec.dtype not in ("bool", "uint8"):
        return f"{spec.dtype} values"
    if max(spec.size) > _LONGEST_SIDE:
        return f"a side of over {_LONGEST_SIDE}"
    return None if spec.colour == "cmyk" else levels.unsupported_colour(spec)


def write_image(file: BinaryIO, output: Output) -> None:
    (page,) = output.pages
    pixels = levels.Levels(output.spec, "JPEG", output.notice)(page)
    levels.mention_display(output, "JPEG")
    options: dict[str, Any] = {"icc_profile": output.metadata.icc_profile}
    if (resolution := output.metadata.resolution) and resolution[2] != "none":
        per_inch = 2.54 if resolution[2] == "cm" else 1
        options["dpi"] = (resolution[0] * per_inch, resolution[1] * per_inch)
    mode = {"gray": "L", "rgb": "RGB", "cmyk": "CMYK"}[output.spec.colour]
    picture = PIL.Image.frombytes(mode, output.spec.size[::-1], np.ascontiguousarray(pixels).data)
    encoded = io.BytesIO()  # given a real file, Pillow would write behind its buffer
    picture.save(encoded, "JPEG", quality=quality_for(output), **options)
    file.write(encoded.getbuffer())
