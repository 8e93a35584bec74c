"""The residual: what rounding to the grid took from float pixels, so that it can be put back.

Float pixels are rounded to a grid on which they sum exactly, and the inverse gives back those grid
values. Neighbouring floats have neighbouring bit patterns, so a pixel's bits minus those of its
grid value are a small integer. That integer restores any pixel, -0.0 and subnormals included.
docs/sinogram-format.md gives the layout of the bytes.
"""

import math
import struct
import zlib
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from adrt_cli.arrays import Array, Size
from adrt_cli.transform.grid import float_step, round_to_grid

# An image is cut into bands of whole rows with about this many pixels, which fit in the cache and
# can be shared among threads. The file format depends on this number.
_BAND_PIXELS = 65536
# Each band starts with the CRC-32 of its grid values, and the length of its compressed data.
_BAND_HEADER = struct.Struct("<II")
# zlib's memory level sets how often it chooses new codes. This one gave the smallest residuals.
_ZLIB_MEMORY_LEVEL = 6

_Result = TypeVar("_Result")


def memory_needed(size: Size, pixel_type: np.dtype[Any]) -> int:
    """Return the most bytes that a residual takes. It is held twice: in bands, and joined."""
    return 2 * math.prod(size) * pixel_type.itemsize if pixel_type.kind == "f" else 0


def residual_of(image: Array, peak: float, line_length: int, threads: int) -> bytes:
    """Return the residual of a 2-D image, which is empty if the image lies on the grid.

    `peak` is the image's largest magnitude, and `line_length` is the most pixels in one sum.
    Together they set the grid's step, so they must be those that the forward transform uses.
    """
    step = float_step(peak, line_length)
    bands = _bands(image)

    def encode(index: int) -> bytes:
        pixels = bands[index].ravel()
        with np.errstate(over="ignore", under="ignore"):  # Summing reports an overflow later.
            grid = round_to_grid(pixels, step).astype(image.dtype, copy=False)
        differences = _bits(pixels) - _bits(grid)
        data = _compressed(differences[_by_exponent(grid)]) if differences.any() else b""
        return _BAND_HEADER.pack(_checksum(grid), len(data)) + data

    encoded = _for_each(encode, len(bands), threads)
    is_on_grid = all(len(band) == _BAND_HEADER.size for band in encoded)
    return b"" if is_on_grid else b"".join(encoded)


def with_residual(image: Array, residual: bytes, pixel_type: np.dtype[Any], threads: int) -> Array:
    """Return the original pixels, given the exact inverse of their sums and their residual.

    A residual fits only the image that it was made from. If a checksum shows that the sums were
    edited, return `image` unchanged, since it is the exact inverse of the edited sums.
    """
    restored = np.empty(image.shape, pixel_type)
    bands, restored_bands = _bands(image), _bands(restored)
    parts = _split(residual, len(bands))

    def try_to_restore(index: int) -> bool:
        """Restore one band, or return False if its grid values are not the original's."""
        checksum, data = parts[index]
        grid = restored_bands[index]
        with np.errstate(over="ignore", under="ignore"):
            grid[...] = bands[index]
        if _checksum(grid) != checksum or not np.array_equal(grid, bands[index]):
            return False
        if data:
            grid = grid.ravel()
            _bits(grid)[_by_exponent(grid)] += _decompressed(data, grid)
        return True

    return restored if all(_for_each(try_to_restore, len(bands), threads)) else image


def _bands(image: Array) -> list[Array]:
    rows = max(_BAND_PIXELS // image.shape[1], 1)
    return [image[first : first + rows] for first in range(0, len(image), rows)]


def _split(residual: bytes, bands: int) -> list[tuple[int, memoryview]]:
    """Return the checksum and the compressed data of each band."""
    parts, rest = [], memoryview(residual)
    for _ in range(bands):
        checksum, length = _BAND_HEADER.unpack_from(rest)
        rest = rest[_BAND_HEADER.size :]
        parts.append((checksum, rest[:length]))
        rest = rest[length:]
    return parts


def _bits(floats: Array) -> Array:
    """Return a view of the floats' bit patterns as signed integers. Changing it changes them."""
    return floats.view(f"i{floats.itemsize}")


def _checksum(grid: Array) -> int:
    return zlib.crc32(grid.astype(grid.dtype.newbyteorder("<"), copy=False).data)


def _by_exponent(grid: Array) -> Array:
    """Return the order in which a band's differences are stored.

    Pixels with the same exponent lose the same number of bits. Side by side, they compress to
    hardly more than those bits.
    """
    return np.frexp(grid)[1].astype(np.uint8).argsort(kind="stable")


def _compressed(differences: Array) -> bytes:
    """Compress integers one byte plane after another, leaving out high planes that are all 0."""
    size = differences.itemsize
    # This "zigzag" maps 0, -1, 1, -2 to 0, 1, 2, 3, so that small numbers have high bytes of 0.
    zigzag = ((differences << 1) ^ (differences >> (8 * size - 1))).view(f"u{size}")
    bytes_in_use = math.ceil(int(zigzag.max()).bit_length() / 8)
    as_bytes = zigzag.astype(f"<u{size}", copy=False).view(np.uint8).reshape(-1, size)
    # The data is noise between runs of zeros, so a search for other repeats would only take time.
    compressor = zlib.compressobj(1, memLevel=_ZLIB_MEMORY_LEVEL, strategy=zlib.Z_RLE)
    return compressor.compress(as_bytes.T[:bytes_in_use].tobytes()) + compressor.flush()


def _decompressed(data: memoryview, grid: Array) -> Array:
    size = grid.itemsize
    stored = np.frombuffer(zlib.decompressobj().decompress(data, grid.nbytes), np.uint8)
    as_bytes = np.zeros((len(grid), size), np.uint8)
    for place, values in enumerate(stored.reshape(-1, len(grid))):
        as_bytes[:, place] = values
    zigzag = as_bytes.view(f"<u{size}")[:, 0]
    differences: Array = _bits((zigzag >> 1) ^ -(zigzag & 1))
    return differences


def _for_each(work: Callable[[int], _Result], count: int, threads: int) -> Sequence[_Result]:
    if min(count, threads) == 1:
        return [work(index) for index in range(count)]
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, range(count)))
