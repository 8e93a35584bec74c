"""The array types that every layer shares, and small tools for working on arrays."""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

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


def row_blocks(array: Array) -> Iterator[slice]:
    """Slices of rows small enough that a chain of operations on one stays in cache."""
    rows = max(1, _BLOCK_VALUES // math.prod(array.shape[1:]))
    return (slice(first, first + rows) for first in range(0, len(array), rows))


def empty_planes(shape: tuple[int, ...], dtype: Any) -> Array:
    """Uninitialised planes that start on a cache line, so that no vector store straddles two."""
    values = math.prod(shape)
    if values < _ALIGNED_FROM:
        return np.empty(shape, dtype)
    memory = np.empty(values * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.__array_interface__["data"][0] % _CACHE_LINE)


def contiguous(array: Array, dtype: Any = None) -> Array:
    """The array as the kernels take it, copied only if it must be."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.aligned else array.copy()


def peak_of(values: Array) -> float:
    """The largest magnitude, or NaN if there is one."""
    # The ufuncs themselves: on a small image, the methods' wrappers cost as much as the work.
    return max(float(np.maximum.reduce(values, None)), -float(np.minimum.reduce(values, None)))


def finite_peak(values: Array, noun: str) -> float:
    """The largest magnitude. NaN and infinity are refused."""
    peak = peak_of(values)
    if not math.isfinite(peak):
        count = values.size - np.count_nonzero(np.abs(values) <= np.finfo(FLOAT64).max)
        raise AdrtError(f"{count} of its {noun} are NaN or infinite; replace them first")
    return peak
