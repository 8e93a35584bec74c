"""Laying projections onto the digital lines of a plane, natively where that is built."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.native.choice import fastest

Spread: TypeAlias = Callable[[Array, Array, Array, Array, Array], None]


def spread(plane: Array, projections: Array, slopes: Array, starts: Array, steps: Array) -> None:
    """Fill a float32 plane (offset, slope) from float32 projections (k, sample).

    At offset r, slope `slopes[k]` gets projection k at `starts[k] + steps[k] * r`, interpolated
    linearly and held within its samples. Projections that share a slope add up.
    """
    offsets = np.arange(len(plane))
    by_slope = np.zeros(plane.shape[::-1], plane.dtype)
    for projection, slope, start, step in zip(projections, slopes, starts, steps, strict=True):
        place = np.clip(start + step * offsets, 0, len(projection) - 2)
        below = place.astype(np.intp)
        low, high = projection[below], projection[below + 1]
        by_slope[slope] += low + (place - below).astype(np.float32) * (high - low)
    plane[...] = by_slope.T


def fastest_spread() -> Spread:
    """Return the native `spread`, which gives the same bits, unless NumPy is chosen."""
    return fastest("spread", spread)
