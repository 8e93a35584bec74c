"""JPEG 2000, as a bare codestream or in its JP2 boxes."""

import struct
from dataclasses import replace

import imagecodecs

from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.containers.boxes import as_image, boxes
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import Image
from adrt_cli.files.streams.inputs import Source

_START, _END = b"\xff\x4f\xff\x51", b"\xff\xd9"  # of a codestream
_ENUMERATED = 1  # the way of giving a colour space that is not a profile
_CMYK, _LAB = 12, 14  # among those spaces


def open_image(source: Source, options: ReadOptions) -> Image:
    data = source.read_all()
    is_bare = data.startswith(_START)
    stream = memoryview(data) if is_bare else dict(boxes(data)).get(b"jp2c", memoryview(b""))
    if (
        _END not in bytes(stream).rstrip(b"\0")[-16:]
    ):  # its decoder would make do with what there is
        raise AdrtError("the file is truncated")
    right, bottom, left, top, depth = struct.unpack_from(">8x4I18xB", stream)
    size = bottom - top, right - left
    options.check_size(size)
    image = as_image(imagecodecs.jpeg2k_decode(data), size)
    header = {} if is_bare else dict(reversed(list(boxes(data, b"jp2h"))))
    colour = bytes(header.get(b"colr", bytes([_ENUMERATED])))
    space = int.from_bytes(colour[3:7]) if colour[0] == _ENUMERATED else None
    if space == _CMYK and image.spec.channels == 4:
        image = replace(image, spec=replace(image.spec, colour="cmyk", extras=()))
    if space == _LAB:
        raise AdrtError("JPEG 2000 in CIELAB cannot be read; convert it to TIFF first")
    is_shallow = image.spec.pixel_type.kind == "u" and depth + 1 < image.spec.bits
    notices: list[str] = []
    readers = {
        "icc_profile": lambda: colour[3:] if space is None else None,
        "resolution": lambda: _resolution(header.get(b"res ", b"")),
        "maxval": lambda: 2 ** (depth + 1) - 1 if is_shallow and b"pclr" not in header else None,
    }
    metadata = Metadata.gathered(readers, notices.append)
    return replace(image, metadata=metadata, notices=tuple(notices))


def _resolution(box: bytes | memoryview) -> tuple[float, float, str] | None:
    """That of capture, or else that of display. Each is per metre, as ratio and power of ten."""
    given = dict(boxes(box))
    if not (body := given.get(b"resc") or given.get(b"resd")):
        return None
    y, y_divisor, x, x_divisor, y_power, x_power = struct.unpack(">4H2b", body)
    if not (x and y and x_divisor and y_divisor):  # how writers say that they do not know
        return None
    return x / x_divisor * 10**x_power / 100, y / y_divisor * 10**y_power / 100, "cm"
