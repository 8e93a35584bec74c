"""JPEG XL. Its decoder applies the orientation and draws the frames, but hides the profile."""

import imagecodecs

from adrt_cli.files.images.containers.boxes import as_image, boxes
from adrt_cli.files.images.model import Image, SizeCheck
from adrt_cli.files.streams.inputs import Source
from adrt_cli.transform.shapes import Size

_SIGNATURE = b"\xff\x0a"  # of a codestream
_LENGTH_BITS = (9, 13, 18, 30)  # that a side may take
_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))  # of width to height


def open_image(source: Source, check_size: SizeCheck) -> Image:
    data = source.read_all()
    size = _size(_codestream_start(data))
    check_size(size)
    return as_image(imagecodecs.jpegxl_decode(data), size)


def _codestream_start(data: bytes) -> bytes:
    if data.startswith(_SIGNATURE):
        return data[:16]
    # One box has all of it, or several have parts, each after four bytes of its number.
    skipped = {b"jxlc": 0, b"jxlp": 4}
    return b"".join(body[skipped[name] :][:16] for name, body in boxes(data) if name in skipped)


def _size(start: bytes) -> Size:
    """From the size header, which is packed from the least significant bit."""
    bits = int.from_bytes(start[len(_SIGNATURE) :], "little")

    def take(count: int) -> int:
        nonlocal bits
        bits, value = divmod(bits, 1 << count)
        return value

    is_in_eighths = take(1)

    def side() -> int:
        return 8 * (take(5) + 1) if is_in_eighths else take(_LENGTH_BITS[take(2)]) + 1

    height = side()
    if ratio := take(3):
        across, down = _RATIOS[ratio - 1]
        return height, height * across // down
    return height, side()
