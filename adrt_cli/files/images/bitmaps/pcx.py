"""ZSoft PCX. Pillow expands its runs, and its planes are put together here.

Pillow's own reader ignores the length of a row that the header gives, so it shears a picture
whose rows are padded by more than a byte. It also refuses packed pixels and alpha.
"""

import struct
from collections.abc import Callable

import numpy as np
import PIL.Image

from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.bitmaps import decoding
from adrt_cli.files.images.headers import check_length, mapped, with_decoder_bytes, with_metadata
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source

_HEADER = struct.Struct("<x3B6H48sxB2H58x")
_PALETTE_BYTES, _PALETTE_MARKER = 768, 12  # of the 256 colours at the end of a file
_LONGEST_RUN = 63
_WITHOUT_PALETTE = (0, 3)  # the versions that use the colours of the display
_GREYSCALE = 2  # how the header says to show 8-bit indices
_SCREENS = ((320, 200), (640, 200), (640, 350), (640, 480), (800, 600), (1024, 768))
_NO_PALETTE_NOTICE = (
    "it has no palette at its end, so it may be cut; its indices were read as greys",
)


def open_image(source: Source, options: ReadOptions) -> Image:
    data = mapped(source)
    version, is_compressed, bits, *box, x_dpi, y_dpi, palette, planes, row_bytes, shown_as = (
        _HEADER.unpack_from(data)
    )
    left, top, right, bottom = box
    size = height, width = bottom - top + 1, right - left + 1
    options.check_size(size)
    if row_bytes * 8 < width * bits:
        raise AdrtError("the file is damaged: its rows are too short for its width")
    check_length(source, _HEADER.size + height * planes * row_bytes // _LONGEST_RUN)
    ends_with_palette = (
        (bits, planes) == (8, 1)
        and source.size > _HEADER.size + _PALETTE_BYTES
        and data[-_PALETTE_BYTES - 1] == _PALETTE_MARKER
    )

    def rows() -> Array:
        """Return the expanded bytes, in the shape (height, planes, row_bytes)."""
        source.file.seek(_HEADER.size)
        stored, line = source.file.read(), planes * row_bytes
        if is_compressed:
            stored = PIL.Image.frombytes("L", (line, height), stored, "pcx", "L", line).tobytes()
        return np.frombuffer(stored, np.uint8, height * line).reshape(height, planes, row_bytes)

    def samples(index: int = 0) -> Array:
        return rows()[..., :width].transpose(0, 2, 1)

    def packed_indices() -> Array:
        """Return indices of under 8 bits, whose bits may be spread over several planes."""
        stored, indices = rows(), np.zeros((height, width), np.uint8)
        byte, first_bit = np.divmod(np.arange(width) * bits, 8)
        shift = (8 - bits - first_bit).astype(np.uint8)  # The leftmost pixel has the highest bits.
        for plane in range(planes):  # The first plane has the lowest bits.
            field = (stored[:, plane, byte] >> shift) & (2**bits - 1)
            indices |= field << (plane * bits)
        return indices[..., np.newaxis]

    if ends_with_palette:
        entries = np.array(data[-_PALETTE_BYTES:]).reshape(-1, 3)
        image = decoding.indexed_image(size, entries, 8, samples)
    elif bits == 8:
        notices = _NO_PALETTE_NOTICE if planes == 1 and shown_as != _GREYSCALE else ()
        image = Image(ImageSpec.plain(size, np.uint8, planes), samples, notices=notices)
    else:
        image = _few_colours(size, bits * planes, palette, version, packed_indices)
    image = with_decoder_bytes(image, source.size + 3 * height * planes * row_bytes)
    # Many writers give the size of their screen or of the picture, and not dots per inch.
    is_dpi = x_dpi and y_dpi and (x_dpi, y_dpi) not in ((width, height), *_SCREENS)
    return with_metadata(image, {"resolution": lambda: (x_dpi, y_dpi, "inch") if is_dpi else None})


def _few_colours(
    size: Size, bits: int, palette: bytes, version: int, indices: Callable[[], Array]
) -> Image:
    """Return an image of up to 16 colours, whose palette is in its header."""
    entries = np.frombuffer(palette, np.uint8).reshape(-1, 3)[: 2**bits]
    is_unset = version in _WITHOUT_PALETTE or (entries == entries[0]).all()
    if bits == 1:
        # Readers disagree on whether a 1-bit file's palette counts, and most show 1 as white.
        image = decoding.bilevel_image(size, indices)
        is_plain = is_unset or decoding.is_black_and_white(entries)
        return image if is_plain else with_metadata(image, {}, "palette of two colours")
    if bits > 4 or is_unset:
        raise AdrtError(
            "a PCX without a palette of its own cannot be read; convert it to PNG first"
        )
    return decoding.indexed_image(size, entries, 2 if bits == 2 else 4, indices)
