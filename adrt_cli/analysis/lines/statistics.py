"""Medians, in the forms that are quickest for the search's small arrays."""

import numpy as np

from adrt_cli.arrays import Array

# A normal distribution's standard deviation is this many times its median magnitude.
MEDIAN_TO_SIGMA = 1.4826


def median(values: Array) -> float:
    """Return the upper median. For a few values, `np.median` takes ten times as long."""
    ordered = values.flatten()
    ordered.sort()
    return float(ordered.item(len(ordered) // 2))


def medians_of_five(values: Array) -> Array:
    """Return the median of each row and the two on each side of it, mirrored at the border."""
    last = len(values) - 1
    rows = [min(2, last), min(1, last), *range(last + 1), max(last - 1, 0), max(last - 2, 0)]
    padded = values[rows]
    a, b, c, d = padded[:-4], padded[1:-3], padded[3:-1], padded[4:]
    # The least and the greatest of any four cannot be the median of five.
    one = np.maximum(np.minimum(a, b), np.minimum(c, d))
    other = np.minimum(np.maximum(a, b), np.maximum(c, d))
    medians: Array = np.minimum(np.maximum(values, np.minimum(one, other)), np.maximum(one, other))
    return medians
