"""PNG, through libpng: Pillow would cut 16-bit colour to 8 bits and drop transparency."""

import struct
from collections.abc import Iterator
from dataclasses import replace

import imagecodecs
import numpy as np

from adrt_cli.errors import AdrtError
from adrt_cli.files.blame import silence
from adrt_cli.files.image import Image, ImageSpec, upright
from adrt_cli.files.inputs import Source
from adrt_cli.transform.shapes import Array, padded_side

silence("imagecodecs")

_CHANNELS = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}  # by colour type, with palettes expanded


def open_image(source: Source) -> Image:
    data = source.read_all()
    width, height, depth, colour_type = struct.unpack_from(">IIBB", data, 16)
    padded_side((height, width))
    chunks = list(_chunks(data))
    named = dict(chunks)
    channels = _CHANNELS[colour_type] + (b"tRNS" in named and colour_type < 4)
    dtype = np.dtype("u2" if depth == 16 else "?" if depth == channels == 1 else "u1")
    orientation = _orientation(named[b"eXIf"]) if b"eXIf" in named else 1
    spec = ImageSpec.plain((height, width), dtype, channels).oriented(orientation)

    def read(index: int) -> Array:
        pixels = imagecodecs.apng_decode(data, index) if index else imagecodecs.png_decode(data)
        return upright(pixels.astype(dtype, copy=False), orientation)

    frames = [body for name, body in chunks if name == b"fcTL"]
    if b"acTL" not in named or not frames:
        return Image(spec, read)
    if depth < 16:
        from adrt_cli.files.readers import pillow

        return pillow.open_image(source)
    order = [name for name, _ in chunks]
    has_poster = order.index(b"IDAT") < order.index(b"fcTL")
    whole = struct.pack(">4I", width, height, 0, 0)
    stand_alone = not has_poster and all(body[4:20] == whole and not body[25] for body in frames)

    def read_frame(index: int) -> Array:
        if index and not stand_alone:
            raise AdrtError("its 16-bit frames are drawn over each other; --page 0 takes the first")
        return read(index)

    pages = len(frames) + has_poster
    return Image(replace(spec, stack=(pages,) * (pages > 1)), read_frame)


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    at, name = 8, b""
    while name != b"IEND":
        if at + 12 > len(data):
            raise AdrtError("the file is truncated")
        length, name = struct.unpack_from(">I4s", data, at)
        yield name, memoryview(data)[at + 8 : at + 8 + length]
        at += length + 12


def _orientation(exif: memoryview) -> int:
    from PIL.Image import Exif

    tags = Exif()
    try:
        tags.load(bytes(exif))
        return int(tags.get(274, 1))
    except (SyntaxError, struct.error, TypeError, ValueError):  # viewers ignore bad Exif too
        return 1
