"""PNG, through libpng: Pillow would cut 16-bit colour to 8 bits and drop transparency."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import Image, ImageSpec, upright
from adrt_cli.files.streams.inputs import Source
from adrt_cli.logs import silence
from adrt_cli.transform.pixel_types import value_range
from adrt_cli.transform.shapes import Array, padded_side

silence("imagecodecs")

_CHANNELS = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}  # by colour type, with palettes expanded


def open_image(source: Source) -> Image:
    import imagecodecs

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
        from adrt_cli.files.images import pillow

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


def obstacle(spec: ImageSpec) -> str | None:
    """What, if anything, no conversion of values could get into a PNG."""
    if spec.pages > 1:
        return f"a stack of {spec.pages} pages"
    if spec.colour == "cmyk":
        return "CMYK"
    return "extra channels" if len(spec.extras) > 1 or "other" in spec.extras else None


def holds_unchanged(spec: ImageSpec) -> bool:
    return (
        not obstacle(spec)
        and "premultiplied" not in spec.extras
        and (spec.dtype, spec.bits) in (("bool", 1), ("uint8", 8), ("uint16", 16))
    )


def write_png(file: BinaryIO, spec: ImageSpec, page: Array, notice: Callable[[str], None]) -> None:
    """Write a (height, width, channels) page, saying how any values were converted."""
    if page.dtype == bool and spec.channels == 1:
        import imageio.v3 as iio  # libpng, as imagecodecs wraps it, writes no 1-bit files

        file.write(iio.imwrite("<bytes>", page[..., 0], extension=".png", plugin="pillow"))
        return
    import imagecodecs

    if not holds_unchanged(spec) or page.dtype == bool:
        page = _converted(spec, page, notice)
    # Several times faster than the defaults, and about as small on photographs.
    png = imagecodecs.PNG
    encoded = imagecodecs.png_encode(
        np.ascontiguousarray(page[..., 0] if spec.channels == 1 else page),
        level=1,
        strategy=png.STRATEGY.RLE,
        filter=png.FILTER.UP,
    )
    file.write(encoded)


def _converted(spec: ImageSpec, page: Array, notice: Callable[[str], None]) -> Array:
    if not spec.extras:
        return _unsigned(spec, page, notice)
    opaque = 1.0 if page.dtype.kind == "f" else value_range(page.dtype, spec.bits)[1]
    colour, alpha = page[..., :-1], page[..., -1:]
    if page.dtype.kind == "f" or spec.bits > 16:  # alpha may be on the colours' scale
        opaque = next((top for top in (1, 255, 65535) if alpha.max() <= top), opaque)
    opacity = np.clip(alpha / np.float32(opaque), 0, 1)
    if spec.extras == ("premultiplied",):
        notice("PNG has no premultiplied alpha, so the colours were divided by it; TIFF keeps them")
        straight = np.minimum(colour / np.where(opacity > 0, opacity, 1), max(opaque, colour.max()))
        colour = (straight if page.dtype.kind == "f" else np.rint(straight)).astype(page.dtype)
    colour = _unsigned(spec, colour, notice)
    alpha = np.rint(opacity * np.iinfo(colour.dtype).max).astype(colour.dtype)
    return np.concatenate([colour, alpha], axis=-1)


def _unsigned(spec: ImageSpec, values: Array, notice: Callable[[str], None]) -> Array:
    """The values as uint8 or uint16."""
    if spec.bits < 8:
        if spec.bits not in (1, 2, 4):
            notice(f"{spec.bits}-bit values were scaled to 0..255 for PNG; TIFF keeps them")
        return np.rint(values * np.float32(255 / (2**spec.bits - 1))).astype(np.uint8)
    low, high = float(values.min()), float(values.max())
    is_float = values.dtype.kind == "f"
    if is_float and low >= 0 and high <= 1:
        low, high = 0.0, 1.0
    elif low >= 0 and high <= 0xFFFF and (not is_float or np.array_equal(values, np.rint(values))):
        narrow = values.itemsize == 1 or (values.itemsize > 2 and high <= 0xFF)
        if spec.dtype not in ("uint8", "uint16") or spec.bits not in (8, 16):
            kind = spec.dtype if spec.bits == 8 * values.itemsize else f"{spec.bits}-bit"
            notice(f"{kind} values went unscaled into a PNG of {8 if narrow else 16} bits")
        return values.astype(np.uint8 if narrow else np.uint16)
    notice(
        f"PNG cannot hold these {spec.dtype} values, so {low:g}..{high:g} was scaled to 0..65535; "
        "TIFF and .npy keep them, and --dtype rounds instead"
    )
    # Halved first, so that the span of the largest floats does not overflow.
    fraction = (values.astype(np.float64) / 2 - low / 2) / (high / 2 - low / 2 or 1)
    return np.rint(fraction * 0xFFFF).astype(np.uint16)
