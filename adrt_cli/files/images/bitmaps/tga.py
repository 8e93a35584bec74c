"""Truevision TGA, through imageio."""

import math
import struct
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.bitmaps import decoding
from adrt_cli.files.images.headers import (
    check_length,
    comment_text,
    mapped,
    resolution_of_pixel_shape,
    with_decoder_bytes,
    with_metadata,
)
from adrt_cli.files.images.metadata import Readers
from adrt_cli.files.images.model import Image
from adrt_cli.files.streams.inputs import Source

_HEADER = struct.Struct("<3B2HB4x2H2B")
_INDEXED, _COLOUR, _GREY = 1, 2, 3  # kinds of image
_RUN_LENGTHS = 8  # This is added to the kind of an image that is compressed.
_LONGEST_RUN = 128
_ALPHA_BITS = 0x0F  # the part of the header's flags that counts the bits of alpha
_FOOTER_BYTES, _FOOTER_END = 26, b"TRUEVISION-XFILE.\0"
_EXTENSION = struct.Struct("<2x41s324s107x4H12xB")
# The channel after the colours, by the extension's kind of alpha. In 0 and 1 it holds nothing.
_EXTRAS = {0: (), 1: (), 2: ("other",), 3: ("alpha",), 4: ("premultiplied",)}
_ALPHA_BIT_NOTICE = (
    "programs disagree on the meaning of a TGA's single bit of alpha; a set bit was read as "
    "transparent, as Pillow reads it, and ImageMagick takes it as opaque"
)


class _Extension(NamedTuple):
    """The fields that version 2 adds at the end of a file. The defaults stand for version 1."""

    author: bytes = b""
    comments: bytes = b""  # four lines, each padded with zeros
    pixel_width: int = 0
    pixel_height: int = 0
    gamma_numerator: int = 0
    gamma_denominator: int = 0
    alpha_kind: int = 3


def open_image(source: Source, options: ReadOptions) -> Image:
    data = mapped(source)
    id_length, has_palette, kind, *palette_fields, width, height, bits, flags = _HEADER.unpack_from(
        data
    )
    first_entry, entry_count, entry_bits = palette_fields
    compression, kind = kind & _RUN_LENGTHS, kind & ~_RUN_LENGTHS
    size = height, width
    options.check_size(size)
    palette_start = _HEADER.size + id_length
    pixels_start = palette_start + has_palette * entry_count * math.ceil(entry_bits / 8)
    longest_run = _LONGEST_RUN if compression else 1
    check_length(source, pixels_start + height * width * bits // 8 // longest_run)

    extension = _extension(data)
    colour_bits = entry_bits if kind == _INDEXED else bits
    has_spare_byte = colour_bits == (16 if kind == _GREY else 32)
    has_alpha_bit = colour_bits == 16 and flags & _ALPHA_BITS
    extras = (
        _EXTRAS.get(extension.alpha_kind, ("alpha",)) if has_spare_byte or has_alpha_bit else ()
    )

    def open_reader() -> Any:
        source.file.seek(pixels_start)
        stored = source.file.read().removesuffix(_FOOTER_END)
        decoded_kind = _GREY if kind == _INDEXED else kind  # Indices are decoded as greys.
        return _open_pixels(stored, decoded_kind + compression, size, bits, flags)

    def indices() -> Array:
        return decoding.decode(open_reader(), "L")

    if kind == _INDEXED:
        if bits != 8 or first_entry + entry_count > 256:
            raise AdrtError("a TGA with over 256 colours in its palette cannot be read; convert it")
        entries = _palette(bytes(data[palette_start:pixels_start]), entry_count, entry_bits)
        entries = np.pad(entries[:, : 3 + len(extras)], [(first_entry, 0), (0, 0)])
        image = decoding.indexed_image(size, entries, bits, indices)
    elif bits == 1:
        image = decoding.bilevel_image(size, lambda: indices() & 1)
    else:
        image = decoding.direct_image(size, (1 if kind == _GREY else 3) + len(extras), open_reader)
    image = replace(image, spec=replace(image.spec, extras=extras))
    if extras and not has_spare_byte:
        image = replace(image, notices=(_ALPHA_BIT_NOTICE,))
    image = with_decoder_bytes(image, 2 * source.size)
    identifier = bytes(data[_HEADER.size : palette_start])
    return with_metadata(image, _readers(identifier, extension))


def _open_pixels(stored: bytes, kind: int, size: Size, bits: int, flags: int) -> Any:
    """Open pixels under a header that Pillow accepts.

    Pillow refuses 15 bits and a file shorter than a footer, and it takes a file whose identifier
    is ten bytes long for a PCX.
    """
    height, width = size
    identifier = bytes(_FOOTER_BYTES)
    fields = (len(identifier), 0, kind, 0, 0, 0, width, height, 16 if bits == 15 else bits, flags)
    return decoding.open_bytes(_HEADER.pack(*fields) + identifier + stored, "TGA")


def _extension(data: memoryview) -> _Extension:
    footer = data[-_FOOTER_BYTES:]
    start = int.from_bytes(footer[:4], "little") if footer[8:] == _FOOTER_END else 0
    if 0 < start <= len(data) - _EXTENSION.size:
        return _Extension(*_EXTENSION.unpack_from(data, start))
    return _Extension()


def _palette(stored: bytes, count: int, bits: int) -> Array:
    """Return the RGBA of each entry, by decoding the palette as an image of one row."""
    entries: Array = decoding.decode(_open_pixels(stored, _COLOUR, (1, count), bits, 0), "RGBA")[0]
    return entries


def _readers(identifier: bytes, extension: _Extension) -> Readers:
    def gamma() -> float | None:
        """Return the reciprocal of TGA's gamma, which is how PNG and our metadata give it."""
        numerator, denominator = extension.gamma_numerator, extension.gamma_denominator
        return denominator / numerator if numerator and denominator else None

    texts = [identifier, extension.author, *extension.comments.split(b"\0")]
    pixel_shape = extension.pixel_width, extension.pixel_height
    return {
        "text": lambda: comment_text(texts),
        "resolution": lambda: resolution_of_pixel_shape(*pixel_shape),
        "gamma": gamma,
    }
