"""Line coordinates."""

import adrt
import numpy as np
import pytest
from support import pixels_on

from adrt_cli import line_ends, line_index, line_polar


def every_line(side):
    return np.indices((4, 2 * side - 1, side))


@pytest.mark.parametrize("side", [2, 8, 64])
def test_angles_and_distances_are_the_peers(side):
    quadrant, offset, slope = every_line(side)
    angle, distance = line_polar(quadrant, offset, slope, (side, side))
    theirs = adrt.utils.coord_adrt(side)
    np.testing.assert_allclose(np.radians(angle), np.broadcast_to(theirs.angle, angle.shape))
    np.testing.assert_allclose(distance, theirs.offset * side, atol=1e-9)


@pytest.mark.parametrize("shape", [(16, 16), (9, 14), (16, 3)])
def test_digital_lines_lie_along_their_coordinates(shape):
    height, width = shape
    for line in np.ndindex(4, 31, 16):
        y, x = np.divmod(np.array(pixels_on(*line, 16), int), 16)
        angle, distance = line_polar(*line, shape)
        normal = -np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle))])
        centre = (np.array([width, height]) - 1) / 2
        assert np.all(np.abs((np.c_[x, y] - centre) @ normal - distance) <= 4 / 6 + 1e-9)
        ends = np.reshape(line_ends(*line, shape), (2, 2))
        if np.isnan(ends).any():
            assert not np.any((x > 0) & (x < width - 1) & (y > 0) & (y < height - 1))
            continue
        np.testing.assert_allclose((ends - centre) @ normal, distance, atol=1e-9)
        np.testing.assert_allclose((np.abs(ends - centre) - centre).max(axis=1), 0, atol=1e-9)


def test_the_map_goes_both_ways():
    lines = every_line(32)[..., 1:-1]  # the lines at the seams belong to two quadrants
    angle, distance = line_polar(*lines, (20, 31))
    np.testing.assert_allclose(line_index(angle, distance, (20, 31)), lines, atol=1e-9)
    np.testing.assert_allclose(line_index(angle + 180, -distance, (20, 31)), lines, atol=1e-9)


def test_ends_broadcast():
    ends = np.array(line_ends(*np.ogrid[:4, :15, :8], (8, 6)))
    np.testing.assert_array_equal(ends[:, 3, 4, 5], line_ends(3, 4, 5, (8, 6)))
