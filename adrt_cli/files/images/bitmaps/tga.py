"""Truevision TGA, through imageio."""

import struct
from dataclasses import replace
from typing import Any

import numpy as np

from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.bitmaps import decoding
from adrt_cli.files.images.headers import check_length, comment_text, mapped, with_metadata
from adrt_cli.files.images.metadata import Readers
from adrt_cli.files.images.model import Image
from adrt_cli.files.streams.inputs import Source

_HEADER = struct.Struct("<3B2HB4x2H2B")
_INDEXED, _COLOUR, _GREY = 1, 2, 3  # kinds of image
_RUN_LENGTHS = 8  # what compression adds to the kind
_LONGEST_RUN = 128
_ALPHA_BITS = 0x0F  # where the header's last byte counts them
_FOOTER_BYTES, _FOOTER_END = 26, b"TRUEVISION-XFILE.\0"
# The extension's author, four lines of comments, pixel shape, gamma and kind of alpha.
_EXTENSION = struct.Struct("<2x41s324s107x4H12xB")
# By that kind, the channel after the colours. The first two kinds say that it holds nothing.
_EXTRAS = {0: (), 1: (), 2: ("other",), 3: ("alpha",), 4: ("premultiplied",)}


def open_image(source: Source, options: ReadOptions) -> Image:
    data = mapped(source)
    (id_length, has_palette, kind, first, count, entry_bits, width, height, bits, flags) = (
        _HEADER.unpack_from(data)
    )
    # Indices are decoded as if they were greys.
    plain_kind = kind + (_GREY - _INDEXED if kind % _RUN_LENGTHS == _INDEXED else 0)
    size, kind = (height, width), kind % _RUN_LENGTHS
    options.check_size(size)
    palette_start = _HEADER.size + id_length
    pixels_start = palette_start + has_palette * count * -(-entry_bits // 8)
    pixels_per_value = _LONGEST_RUN if plain_kind & _RUN_LENGTHS else 1
    check_length(source, pixels_start + height * width * bits // 8 // pixels_per_value)
    author, comments, *ratios, alpha_kind = _extension(data)
    extras = _EXTRAS.get(alpha_kind, ("alpha",))
    colour_bits = entry_bits if kind == _INDEXED else bits
    has_spare_bits = colour_bits == (16 if kind == _GREY else 32)
    if not has_spare_bits and not (colour_bits == 16 and flags & _ALPHA_BITS):
        extras = ()

    def open_reader() -> Any:
        source.file.seek(pixels_start)
        stored = source.file.read().removesuffix(_FOOTER_END)
        return _open_pixels(stored, plain_kind, size, bits, flags)

    def indices() -> Array:
        return decoding.decode(open_reader(), "L")

    if kind == _INDEXED:
        if bits != 8 or first + count > 256:
            raise AdrtError("a TGA with over 256 colours in its palette cannot be read; convert it")
        entries = _palette(bytes(data[palette_start:pixels_start]), count, entry_bits)
        entries = np.pad(entries[:, : 3 + len(extras)], [(first, 0), (0, 0)])
        image = decoding.indexed_image(size, entries, bits, indices)
    elif bits == 1:
        image = decoding.bilevel_image(size, lambda: indices() & 1)
    else:
        image = decoding.direct_image(size, (1 if kind == _GREY else 3) + len(extras), open_reader)
    image = replace(
        decoding.holding(image, 2 * source.size), spec=replace(image.spec, extras=extras)
    )
    texts = [bytes(data[_HEADER.size : palette_start]), author, *comments.split(b"\0")]
    return with_metadata(image, _readers(texts, *ratios))


def _open_pixels(stored: bytes, kind: int, size: Size, bits: int, flags: int) -> Any:
    """Open pixels under a header that Pillow accepts.

    Pillow refuses 15 bits and a file shorter than a footer, and it takes a file whose identifier
    is ten bytes long for a PCX.
    """
    height, width = size
    identifier = bytes(_FOOTER_BYTES)
    fields = (len(identifier), 0, kind, 0, 0, 0, width, height, 16 if bits == 15 else bits, flags)
    return decoding.open_bytes(_HEADER.pack(*fields) + identifier + stored, "TGA")


def _extension(data: memoryview) -> tuple[Any, ...]:
    """Return the fields of the extension of TGA 2, or those that say nothing."""
    footer = data[-_FOOTER_BYTES:]
    start = int.from_bytes(footer[:4], "little") if footer[8:] == _FOOTER_END else 0
    if 0 < start <= len(data) - _EXTENSION.size:
        return _EXTENSION.unpack_from(data, start)
    return b"", b"", 0, 0, 0, 0, None


def _palette(stored: bytes, count: int, bits: int) -> Array:
    """Return the RGBA of each entry, by decoding the palette as an image of one row."""
    entries: Array = decoding.decode(_open_pixels(stored, _COLOUR, (1, count), bits, 0), "RGBA")[0]
    return entries


def _readers(texts: list[bytes], width: int, height: int, gamma: int, divisor: int) -> Readers:
    is_oblong = width and height and width != height
    return {
        "text": lambda: comment_text(texts),
        "resolution": lambda: (height, width, "none") if is_oblong else None,
        "gamma": lambda: divisor / gamma if gamma and divisor else None,  # PNG's is the reciprocal.
    }
