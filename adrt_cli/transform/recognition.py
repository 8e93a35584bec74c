"""Telling the transform's sums from other values, without inverting them."""

import numpy as np

from adrt_cli.arrays import Array

# This lies above the rounding of float32 sums, and below the error of interpolated ones.
_TOTALS_TOLERANCE = 1e-5


def has_marks_of_sums(plane: Array) -> bool:
    """Return whether a plane (2N - 1, N) could be the sums of an image along digital lines.

    From offset N + s on, the lines of slope s miss the image, and so sum to 0. And the lines of
    each slope cover every pixel once, so every slope has the same total.
    """
    beyond_first_slope = plane[plane.shape[1] :]
    # One column is a quick way to rule out most other values.
    if beyond_first_slope[:, 0].any() or np.tril(beyond_first_slope).any():
        return False
    with np.errstate(all="ignore"):
        totals = plane.sum(axis=0, dtype=np.float64)
        scale = np.abs(plane[:, 0], dtype=np.float64).sum()
        return bool(np.ptp(totals) <= _TOTALS_TOLERANCE * scale)
