"""Four quadrants as a conventional sinogram, laid out like `skimage.transform.radon`."""

import numpy as np

from adrt_cli.arrays import Array, Size, finite_peak
from adrt_cli.shapes import ALL_QUADRANTS, PlaneReader, distance_count, padded_side
from adrt_cli.transform.geometry import digital_rise, from_image, line_index


def resampled(read: PlaneReader, size: Size, angles: int) -> Array:
    """Return line integrals by (distance, angle), at angles evenly spaced over 180 degrees."""
    count = distance_count(size)
    distances = np.arange(count) - count // 2
    angle = np.arange(angles) * (180 / angles) - 90  # scikit-image's theta is our angle plus 90
    origin = _origin_distance(angle, size)
    quadrant_of, origin_offset, slope = line_index(angle, origin, size)
    offset_step = line_index(angle, origin + 1, size)[1] - origin_offset
    integrals = np.zeros((angles, count))
    for quadrant in ALL_QUADRANTS:
        plane = read(quadrant)
        finite_peak(plane, "sums")
        columns = _image_columns(quadrant, size)
        for k in np.flatnonzero(quadrant_of == quadrant):
            offsets = origin_offset[k] + offset_step[k] * distances
            integrals[k] = _sums_between_lines(plane, offsets, slope[k], columns)
    # A digital line takes one pixel per column, however long its path across that column.
    integrals *= np.abs(offset_step)[:, np.newaxis]
    return integrals.T


def _origin_distance(angle: Array, size: Size) -> Array:
    """Return the distance from our centre to scikit-image's, across lines at each angle.

    scikit-image measures from the pixel (height // 2, width // 2).
    Along an even side, that pixel is half a pixel past the image's centre.
    """
    down, right = (0.5 if length % 2 == 0 else 0.0 for length in size)
    radians = np.radians(angle)
    distance: Array = -right * np.sin(radians) - down * np.cos(radians)
    return distance


def _image_columns(quadrant: int, size: Size) -> Array:
    """Return the columns that hold the image rather than padding, as the quadrant turns it."""
    height, width = size
    _, corners = from_image(quadrant, [0, width - 1], [0, height - 1], padded_side(size) - 1)
    return np.arange(corners.min(), corners.max() + 1)


def _sums_between_lines(plane: Array, offsets: Array, slope: float, columns: Array) -> Array:
    """Return the sums along straight lines of fractional offset and slope, by interpolation."""
    side = plane.shape[1]
    mean_rows = offsets - slope / max(side - 1, 1) * columns.mean()
    known_offsets = np.arange(-1, 2 * side)  # with an empty line beyond each end
    below = min(int(slope), max(side - 2, 0))
    sums = np.zeros(len(offsets))
    for neighbour in range(below, min(below + 2, side)):
        # A digital line is not straight. Take it for the straight line with the same mean row.
        its_offsets = mean_rows + digital_rise(neighbour, side)[columns].mean()
        its_sums = np.concatenate([[0], plane[:, neighbour], [0]])
        sums += (1 - abs(slope - neighbour)) * np.interp(its_offsets, known_offsets, its_sums)
    return sums
