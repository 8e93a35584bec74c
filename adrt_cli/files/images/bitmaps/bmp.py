"""BMP, through imageio.

Only bit masks are decoded here, because Pillow refuses most masks and drops alpha from 16 bits.
"""

import struct
from typing import NamedTuple

import numpy as np

from adrt_cli.arrays import Array, Size, row_blocks
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.bitmaps import decoding
from adrt_cli.files.images.headers import check_length, mapped, with_decoder_bytes, with_metadata
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source

# A header of 14 bytes is followed by the "info" header, whose length tells its version.
_CORE_HEADER, _WINDOWS_HEADER, _OS2_HEADER = 12, 40, 64
_HEADER_WITH_ALPHA, _HEADER_WITH_COLOUR_SPACE, _HEADER_WITH_PROFILE = 56, 108, 124
# Where the file has the info header, and some of that header's later fields.
_INFO, _MASKS, _PROFILE_PLACE = 14, 54, 126
_COLOUR_SPACE, _CALIBRATION = slice(70, 74), slice(74, 122)
_EMBEDDED, _LINKED, _CALIBRATED = b"DEBM", b"KNIL", bytes(4)  # kinds of colour space
_UNCOMPRESSED, _RUN_LENGTHS, _BIT_FIELDS, _ALPHA_BIT_FIELDS = 0, (1, 2), 3, 6  # compression codes


class _Header(NamedTuple):
    pixels_start: int
    length: int  # of the info header
    width: int
    height: int  # It is negative if the rows go from the top.
    bits: int
    compression: int = _UNCOMPRESSED
    x_per_metre: int = 0
    y_per_metre: int = 0
    colours: int = 0  # in the palette, or 0 if it has one for each index

    @property
    def size(self) -> Size:
        return abs(self.height), self.width

    @property
    def row_bytes(self) -> int:
        return -(-self.width * self.bits // 32) * 4  # padded to whole words


def open_image(source: Source, options: ReadOptions) -> Image:
    data = mapped(source)
    is_core = data[_INFO] == _CORE_HEADER
    header = _Header(*struct.unpack_from("<10x2I2H2xH" if is_core else "<10x2I2i2xHI4x2iI", data))
    if header.length < _WINDOWS_HEADER and not is_core:
        raise AdrtError("a BMP with a short OS/2 header cannot be read; convert it to PNG first")
    options.check_size(header.size)
    has_masks = header.compression in (_BIT_FIELDS, _ALPHA_BIT_FIELDS)
    has_masks = has_masks and header.length != _OS2_HEADER  # OS/2 gives the codes other meanings.
    if not has_masks and header.compression not in (_UNCOMPRESSED, *_RUN_LENGTHS):
        raise AdrtError(
            "a BMP that holds a JPEG, a PNG or OS/2's compression cannot be read; "
            "convert it to PNG first"
        )
    if header.compression not in _RUN_LENGTHS:
        last_row = header.width * header.bits // 8  # Writers may leave out its padding.
        check_length(
            source, header.pixels_start + (header.size[0] - 1) * header.row_bytes + last_row
        )
    if has_masks:
        has_alpha = header.length >= _HEADER_WITH_ALPHA or header.compression == _ALPHA_BIT_FIELDS
        image = _masked(source, header, struct.unpack_from(f"<{3 + has_alpha}I", data, _MASKS))
    elif header.bits <= 8:
        image = _indexed(source, header, data)
    else:
        image = decoding.direct_image(
            header.size, 3, lambda: decoding.open_bytes(source.read_all(), "BMP")
        )
    image = with_decoder_bytes(image, 2 * source.size)
    return _with_header_metadata(image, header, data)


def _with_header_metadata(image: Image, header: _Header, data: memoryview) -> Image:
    space = bytes(data[_COLOUR_SPACE]) if header.length >= _HEADER_WITH_COLOUR_SPACE else b""

    def resolution() -> tuple[float, float, str] | None:
        x, y = header.x_per_metre, header.y_per_metre
        return (x / 100, y / 100, "cm") if x > 0 and y > 0 else None

    def profile() -> bytes | None:
        if header.length < _HEADER_WITH_PROFILE or space != _EMBEDDED:
            return None
        offset, size = struct.unpack_from("<II", data, _PROFILE_PLACE)
        return bytes(struct.unpack_from(f"{size}s", data, _INFO + offset)[0])

    is_calibrated = space == _CALIBRATED and any(data[_CALIBRATION])
    left_out = ["colour space"] if is_calibrated or space == _LINKED else []
    return with_metadata(image, {"resolution": resolution, "icc_profile": profile}, *left_out)


def _indexed(source: Source, header: _Header, data: memoryview) -> Image:
    start, entry_bytes = _INFO + header.length, 3 if header.length == _CORE_HEADER else 4
    count = min(header.colours or 2**header.bits, 2**header.bits)
    if header.pixels_start > start:  # OS/2 files may have fewer entries than they declare.
        count = min(count, (header.pixels_start - start) // entry_bytes)
    stored = np.frombuffer(data, np.uint8, count * entry_bytes, start)
    entries = stored.reshape(count, entry_bytes)[:, 2::-1].copy()  # They are stored as BGR.

    def indices() -> Array:
        # Pillow guesses the depth from a palette of greys, so it reads 8-bit indices of black and
        # white as 1-bit ones. It keeps the true depth if we make the first entry a colour.
        whole = source.read_all()
        coloured = b"".join([whole[:start], b"\1\2\3", memoryview(whole)[start + 3 :]])
        return decoding.decode(decoding.open_bytes(coloured, "BMP"), "P")

    if decoding.is_black_and_white(entries):
        return decoding.bilevel_image(header.size, indices)
    return decoding.indexed_image(header.size, entries, header.bits, indices)


def _masked(source: Source, header: _Header, masks: tuple[int, ...]) -> Image:
    """Return an image whose red, green, blue and perhaps alpha are the bits under these masks."""
    if header.bits not in (16, 24, 32) or not any(masks[:3]):
        raise AdrtError("the file is damaged: its bit masks make no sense")
    masks = masks if masks[-1] else masks[:3]  # An empty mask for alpha means that there is none.
    dtype = np.uint8 if max(map(int.bit_count, masks)) <= 8 else np.uint16
    spec, pixel_bytes = ImageSpec.plain(header.size, dtype, len(masks)), header.bits // 8

    def read(index: int) -> Array:
        shape, strides = (*spec.size, pixel_bytes), (header.row_bytes, pixel_bytes, 1)
        stored = np.ndarray(shape, np.uint8, source.read_all(), header.pixels_start, strides)
        page = np.empty(spec.page_shape, dtype)
        for rows in row_blocks(page):
            words = np.pad(stored[rows], [(0, 0), (0, 0), (0, 4 - pixel_bytes)]).view("<u4")
            for channel, mask in enumerate(masks):
                # The bits under the mask are scaled to the type's full range.
                scale = np.iinfo(dtype).max / (mask or 1)
                page[rows, :, channel] = np.rint((words[..., 0] & np.uint32(mask)) * scale)
        return page[::-1] if header.height > 0 else page

    return Image(spec, read)
