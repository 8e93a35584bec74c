"""JPEG XL. Its decoder applies the orientation and draws the frames, but hides the profile."""

from dataclasses import replace

import imagecodecs

from adrt_cli.arrays import Size
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.containers.boxes import as_image, boxes
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import Image
from adrt_cli.files.streams.inputs import Source

_SIGNATURE = b"\xff\x0a"  # of a codestream
_LENGTH_BITS = (9, 13, 18, 30)  # that a side may take
_USUAL_DEPTHS = (8, 10, 12)
_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))  # of width to height


def open_image(source: Source, options: ReadOptions) -> Image:
    data = source.read_all()
    header = _Bits(_codestream_start(data)[len(_SIGNATURE) :])
    size = _size(header)
    options.check_size(size)
    image, depth = as_image(imagecodecs.jpegxl_decode(data), size), _depth(header)
    if depth is None or image.spec.pixel_type.kind != "u" or depth >= image.spec.bits:
        return image
    return replace(image, metadata=Metadata(maxval=2**depth - 1))


class _Bits:
    """Fields packed from the least significant bit."""

    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")

    def take(self, count: int) -> int:
        self._rest, value = divmod(self._rest, 1 << count)
        return value


def _codestream_start(data: bytes) -> bytes:
    if data.startswith(_SIGNATURE):
        return data[:16]
    # One box has all of it, or several have parts, each after four bytes of its number.
    skipped = {b"jxlc": 0, b"jxlp": 4}
    return b"".join(body[skipped[name] :][:16] for name, body in boxes(data) if name in skipped)


def _size(header: _Bits) -> Size:
    is_in_eighths = header.take(1)

    def side() -> int:
        if is_in_eighths:
            return 8 * (header.take(5) + 1)
        return header.take(_LENGTH_BITS[header.take(2)]) + 1

    height = side()
    if ratio := header.take(3):
        across, down = _RATIOS[ratio - 1]
        return height, height * across // down
    return height, side()


def _depth(header: _Bits) -> int | None:
    """The bits in a whole-numbered sample, from the fields after the size, if they are simple."""
    is_all_default = header.take(1)
    if is_all_default:
        return None
    has_extra_fields = header.take(1)
    if has_extra_fields:
        header.take(3)  # the orientation
        if header.take(3):  # whether a display size, a preview or an animation's timing follows
            return None
    is_float, choice = header.take(1), header.take(2)
    if is_float:
        return None
    return _USUAL_DEPTHS[choice] if choice < len(_USUAL_DEPTHS) else header.take(6) + 1
