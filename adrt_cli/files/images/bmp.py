"""BMP. Those with bit masks are read here, since Pillow knows only some masks and drops alpha."""

import struct
from dataclasses import replace

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images import pillow
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source

_INFO, _MASKS = 14, 54  # where the second header starts, and where the masks do
# Sizes of that header: Windows's first, OS/2's (whose codes differ), and the first with alpha.
_WINDOWS_HEADER, _OS2_HEADER, _HEADER_WITH_ALPHA = 40, 64, 56
_BIT_FIELDS, _ALPHA_BIT_FIELDS = 3, 6  # compression codes
_HEADER_WITH_PROFILE, _COLOUR_SPACE, _PROFILE_PLACE = 124, _INFO + 56, _INFO + 112


def open_image(source: Source, options: ReadOptions) -> Image:
    data = source.read_all()
    (header_size,) = struct.unpack_from("<I", data, _INFO)
    is_windows = header_size >= _WINDOWS_HEADER and header_size != _OS2_HEADER
    compression = struct.unpack_from("<I", data, _INFO + 16)[0] if is_windows else 0
    if compression in (_BIT_FIELDS, _ALPHA_BIT_FIELDS):
        has_alpha = header_size >= _HEADER_WITH_ALPHA or compression == _ALPHA_BIT_FIELDS
        image = _with_masks(data, struct.unpack_from("<4I" if has_alpha else "<3I", data, _MASKS))
    else:
        image = pillow.open_image(source, options)
    if not is_windows:
        return image

    def resolution() -> tuple[float, float, str] | None:
        x, y = struct.unpack_from("<ii", data, _INFO + 24)  # per metre
        return (x / 100, y / 100, "cm") if x > 0 and y > 0 else None

    def profile() -> bytes | None:
        if header_size < _HEADER_WITH_PROFILE or not data.startswith(b"DEBM", _COLOUR_SPACE):
            return None
        offset, size = struct.unpack_from("<II", data, _PROFILE_PLACE)
        return bytes(struct.unpack_from(f"{size}s", data, _INFO + offset)[0])

    notices: list[str] = []
    metadata = Metadata.gathered({"resolution": resolution, "icc_profile": profile}, notices.append)
    return replace(image, metadata=metadata, notices=tuple(notices))


def _with_masks(data: bytes, masks: tuple[int, ...]) -> Image:
    start, width, height, bits = struct.unpack_from("<10xI4xii2xH", data)
    if bits not in (16, 24, 32) or not any(masks[:3]):
        raise AdrtError("the file is damaged: its bit masks make no sense")
    masks = masks if masks[-1] else masks[:3]
    dtype = np.uint8 if max(map(int.bit_count, masks)) <= 8 else np.uint16
    rows, pixel_bytes = abs(height), bits // 8
    row_bytes = -(-width * pixel_bytes // 4) * 4  # padded to whole words

    def read(index: int) -> Array:
        if start + rows * row_bytes > len(data):
            raise AdrtError("the file is truncated")
        stored = np.ndarray(
            (rows, width, pixel_bytes), np.uint8, data, start, (row_bytes, pixel_bytes, 1)
        )
        words = np.zeros((rows, width, 4), np.uint8)
        words[..., :pixel_bytes] = stored[::-1] if height > 0 else stored  # usually bottom up
        return np.concatenate([_field(words.view("<u4"), mask, dtype) for mask in masks], axis=-1)

    return Image(ImageSpec.plain((rows, width), dtype, len(masks)), read)


def _field(words: Array, mask: int, dtype: type[np.unsignedinteger]) -> Array:
    """The bits under a mask, scaled to the type's full range."""
    scaled: Array = np.rint((words & np.uint32(mask)) * (np.iinfo(dtype).max / (mask or 1)))
    return scaled.astype(dtype)
