"""The array types that every layer shares, and small tools for working on arrays."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from adrt_cli.errors import AdrtError

Array: TypeAlias = NDArray[Any]
Size: TypeAlias = tuple[int, int]  # height, width

FLOAT32, INT32, FLOAT64 = np.dtype(np.float32), np.dtype(np.int32), np.dtype(np.float64)

# As float64, a block of this many values fills half of a small second-level cache.
_BLOCK_VALUES = 32768
_CACHE_LINE = 64
# For fewer values than this, finding an array's address costs more than aligning it saves.
_ALIGNED_FROM = 2**15
# Above this size, glibc gets new pages for every array. If the array fills whole huge pages, the
# system need not supply hundreds of small ones at its ends.
_ALWAYS_NEW_BYTES, _HUGE_PAGE = 2**25, 2**21


class StoredPlane(NamedTuple):
    """A plane that stays in its file, and is read a few rows at a time."""

    shape: Size
    dtype: np.dtype[Any]
    # This takes the index of a row and an array (rows, columns), which it fills from that row on.
    read_rows: Callable[[int, Array], None]
    # This returns whether the file system holds no data for these rows, so that they read as zeros.
    is_hole: Callable[[range], bool] = lambda rows: False


def zero_rows(rows: int, columns: int, dtype: np.dtype[Any]) -> Array:
    """Return a read-only array of zeros that takes no memory, and can be a hole in a file."""
    return np.broadcast_to(np.zeros((), dtype), (rows, columns))


def is_zero_rows(array: Array) -> bool:
    """Return whether an array was made by `zero_rows`, without reading through it."""
    return not any(array.strides) and not array.flat[0]


def row_blocks(array: Array) -> Iterator[slice]:
    """Return slices of rows small enough that a chain of operations on one stays in cache."""
    rows = max(1, _BLOCK_VALUES // math.prod(array.shape[1:]))
    return (slice(first, first + rows) for first in range(0, len(array), rows))


def empty_planes(shape: tuple[int, ...], dtype: Any) -> Array:
    """Return uninitialised planes that start on a cache line, so that no vector straddles two."""
    values = math.prod(shape)
    if values < _ALIGNED_FROM:
        return np.empty(shape, dtype)
    size = values * np.dtype(dtype).itemsize
    unit = _HUGE_PAGE if size > _ALWAYS_NEW_BYTES else _CACHE_LINE
    memory = np.empty(size + -size % unit + unit, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.__array_interface__["data"][0] % unit)


def contiguous(array: Array, dtype: Any = None) -> Array:
    """Return the array C-contiguous and aligned, as the kernels take it. It may be a copy."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.aligned else array.copy()


def peak_of(values: Array) -> float:
    """Return the largest magnitude, or NaN if there is one."""
    # On a small image, the wrappers of `max` and `min` would cost as much as these ufuncs do.
    return max(float(np.maximum.reduce(values, None)), -float(np.minimum.reduce(values, None)))


def finite_peak(values: Array, noun: str) -> float:
    """Return the largest magnitude. NaN and infinity are refused."""
    peak = peak_of(values)
    if not math.isfinite(peak):
        check_finite([values], noun)
    return peak


def check_finite(parts: Iterable[Array], noun: str) -> None:
    """Raise, with their count, if any values in these arrays are NaN or infinite as float64."""
    largest = np.finfo(FLOAT64).max
    faulty = (part for part in parts if not math.isfinite(peak_of(part)))
    if count := sum(part.size - np.count_nonzero(np.abs(part) <= largest) for part in faulty):
        raise AdrtError(f"{count} of its {noun} are NaN or infinite; replace them first")
