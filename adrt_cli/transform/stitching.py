"""The four quadrants side by side, in one strip whose angle runs from -90 to 90 degrees.

Quadrants 1 and 3 are turned by 180 degrees, and quadrants 2 and 3 are moved down by N - 1 rows.
The last column of each quadrant then holds the same lines as the first column of the next.
"""

import numpy as np

from adrt_cli.arrays import Array, Size
from adrt_cli.shapes import ALL_QUADRANTS


def strip_shape(side: int) -> Size:
    return 3 * side - 2, len(ALL_QUADRANTS) * side


def top_row(quadrant: int, side: int) -> int:
    """Return the row of the strip in which a quadrant starts."""
    return side - 1 if quadrant >= 2 else 0


def turned(planes: Array, quadrant: int) -> Array:
    """Return a view of planes as they lie in the strip. Turning twice gives them back."""
    return planes[..., ::-1, ::-1] if quadrant % 2 else planes


def stitched(sums: Array, remove_repeated: bool) -> Array:
    """Return the strips of sums (..., 4, 2N - 1, N)."""
    rows, side = sums.shape[-2:]
    width = side - 1 if remove_repeated else side
    strips = np.zeros((*sums.shape[:-3], strip_shape(side)[0], 4 * width), sums.dtype)
    for quadrant in ALL_QUADRANTS:
        top, left = top_row(quadrant, side), quadrant * width
        planes = turned(sums[..., quadrant, :, :], quadrant)
        strips[..., top : top + rows, left : left + width] = planes[..., :width]
    return strips


def unstitched(strips: Array, side: int) -> Array:
    """Return the sums (..., 4, 2N - 1, N) of strips, with or without their repeated columns."""
    width = strips.shape[-1] // 4
    if width < side:
        # The line at 90 degrees is the line at -90 degrees, with its offsets reversed.
        strips = np.concatenate([strips, strips[..., ::-1, :1]], axis=-1)
    quadrants = []
    for quadrant in ALL_QUADRANTS:
        top, left = top_row(quadrant, side), quadrant * width
        planes = strips[..., top : top + 2 * side - 1, left : left + side]
        quadrants.append(turned(planes, quadrant))
    return np.stack(quadrants, axis=-3)
