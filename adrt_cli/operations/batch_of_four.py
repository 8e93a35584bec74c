"""Noticing that four planes, which were taken for one image's quadrants, are a batch of four.

The inverse finds this out by verifying. `backproject` and `resample` take any values, so they can
only look for signs, and must stay silent for the arbitrary values that a solver passes.
"""

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.operations.context import Context
from adrt_cli.transform.recognition import has_marks_of_sums

# This is relative, and leaves a wide margin above the rounding of float32 sums.
_PROPORTION_TOLERANCE = 1e-4


def notice_batch(fours: Array, way_out: str, context: Context) -> None:
    """Give a notice if planes (B, 4, 2N - 1, N) are plainly the sinograms of separate images."""
    if _is_batch(fours):
        context.notice(
            "the axis of 4 is taken for the four quadrants of one image, but its planes are the "
            f"sinograms of four separate images; {way_out}"
        )


def _is_batch(fours: Array) -> bool:
    if fours.shape[-1] == 1:  # Any number is the sinogram of one pixel.
        return False
    # The last line at slope 0 misses the image, so this one value rules out most that a solver
    # passes. The checks below would take as long as backprojecting a small plane does.
    if fours.item(0, 0, -1, 0):
        return False
    for four in fours:
        if np.count_nonzero(four[..., 0]):  # The first that is not blank speaks for all.
            return not _share_their_lines(four) and all(map(has_marks_of_sums, four))
    return False


def _share_their_lines(four: Array) -> bool:
    """Return whether neighbouring quadrants agree on the lines that belong to both.

    Those are the columns, the rows and the two families of diagonals.
    """
    side = four.shape[-1]
    pairs = (
        (four[0, :side, 0], four[3, :side, 0]),
        (four[1, :side, 0], four[2, side - 1 :: -1, 0]),
        (four[0, :, -1], four[1, ::-1, -1]),
        (four[2, :, -1], four[3, ::-1, -1]),
    )
    return all(a.tobytes() == b.tobytes() or _are_proportional(a, b) for a, b in pairs)


def _are_proportional(sums: Array, others: Array) -> bool:
    """Compare up to a factor, since a solver may give each quadrant its own weight, or none."""
    if not (sums.any() and others.any()):
        return True
    with np.errstate(all="ignore"):
        sums, others = (np.divide(a, np.abs(a).max(), dtype=np.float64) for a in (sums, others))
        return bool(np.abs(sums - others).max() <= _PROPORTION_TOLERANCE)
