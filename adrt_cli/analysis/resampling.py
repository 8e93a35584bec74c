"""Four quadrants as a conventional sinogram, laid out like `skimage.transform.radon`."""

import numpy as np

from adrt_cli.transform.forward import finite_peak
from adrt_cli.transform.geometry import digital_rise, from_image, line_index
from adrt_cli.transform.shapes import (
    ALL_QUADRANTS,
    Array,
    PlaneReader,
    Size,
    distance_count,
    padded_side,
)


def resampled(read: PlaneReader, size: Size, angles: int) -> Array:
    """Line integrals by (distance, angle), at angles evenly spaced over 180 degrees."""
    height, width = size
    side, count = padded_side(size), distance_count(size)
    last = max(side - 1, 1)
    angle = np.arange(angles) * (180 / angles) - 90
    # Distances there are from a whole pixel, half a pixel off the centre along an even axis.
    radians = np.radians(angle)
    shift = (1 - width % 2) / 2 * np.sin(radians) + (1 - height % 2) / 2 * np.cos(radians)
    quadrant_of, central, slope = line_index(angle, -shift, size)
    per_distance = line_index(angle, 1 - shift, size)[1] - central
    distances, offsets = np.arange(count) - count // 2, np.arange(-1, 2 * side)
    integrals = np.zeros((angles, count))
    for quadrant in ALL_QUADRANTS:
        plane = read(quadrant)
        finite_peak(plane, "sums")
        _, corners = from_image(quadrant, [0, width - 1], [0, height - 1], side - 1)
        columns = slice(corners.min(), corners.max() + 1)
        middle = corners.mean()
        for k in np.flatnonzero(quadrant_of == quadrant):
            below = min(int(slope[k]), max(side - 2, 0))
            wanted = central[k] + per_distance[k] * distances - slope[k] / last * middle
            for whole in range(below, min(below + 2, side)):
                # Each neighbouring digital line is taken where its mean row is the wanted one.
                at = wanted + digital_rise(whole, side)[columns].mean()
                sums = np.interp(at, offsets, np.concatenate([[0], plane[:, whole], [0]]))
                integrals[k] += (1 - abs(slope[k] - whole)) * sums
    # A digital line takes one pixel per column, however long its path across that column.
    integrals *= np.abs(per_distance)[:, np.newaxis]
    return integrals.T
