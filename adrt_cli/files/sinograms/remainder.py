"""The remainder: what rounding to float32 took off each sum, so that a 32-bit TIFF loses nothing.

It is counted in float64 steps, which makes it fit in int32. Neighbouring float64 values have
neighbouring bit patterns, so that count is the difference of two bit patterns.
"""

from typing import Any

import numpy as np

from adrt_cli.arrays import Array, row_blocks

# Below this step a sum may be too small for float32, and its count too large for int32.
SMALLEST_INT32_STEP = 2.0**-126


def split(sums: Array, dtype: np.dtype[Any]) -> Array:
    """Return the remainder of these sums, as integers of the type `dtype`."""
    with np.errstate(over="ignore"):  # `Sums.stored` reports an overflow.
        rounded = sums.astype(np.float32).astype(np.float64)
    counts: Array = sums.astype(np.float64, copy=False).view(np.int64) - rounded.view(np.int64)
    return counts.astype(dtype, copy=False)


def join(rounded: Array, remainder: Array) -> Array:
    """Return the float64 sums that the rounded sums and their remainder stand for."""
    sums = np.empty(rounded.shape)
    with np.errstate(all="ignore"):
        for rows in row_blocks(sums):
            block = sums[rows]
            block[...] = rounded[rows]
            bits = block.view(np.int64)
            bits += remainder[rows]
            # Where a sum was edited in place, the old remainder may make nonsense of it.
            stale = block.astype(np.float32) != rounded[rows]
            if remainder.itemsize == 4:
                stale |= rounded[rows] == 0
            np.copyto(block, rounded[rows], where=stale)
    return sums
