"""Line coordinates."""

import re

import adrt
import numpy as np
import pytest
from support import ROOT, padded, pixels_on

from adrt_cli import AdrtError, full, line_ends, line_index, line_pixels, line_polar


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


@pytest.mark.parametrize("quadrant", range(4))
def test_the_table_in_the_docs_against_single_pixels(quadrant):
    page = (ROOT / "docs" / "geometry.md").read_text("utf-8")
    row = re.search(rf"^\| {quadrant} \| `(.*)` \| (.*) to (.*) \| (.*) \| (.*) \|$", page, re.M)
    turned, first_angle, last_angle, *ends = row.groups()
    side = 8
    pixels = np.eye(side * side, dtype="u1").reshape(side, side, side, side)  # by y and x
    sums = full(pixels)[:, :, quadrant]
    for a, plane in zip(pixels[3], sums[3], strict=True):
        assert np.array_equal(full(eval(turned, {"a": a}))[2], plane)
    for r, s in np.ndindex(side, side):
        # The start is inside the image for offsets up to M, and the far end for those from s on.
        for end, offset in zip(ends, (r, r + s), strict=True):
            x, y = eval(end, {"M": side - 1, "r": offset, "s": s})
            assert min(x, y) >= 0 and sums[y, x, offset, s] == 1
    angles = line_polar(quadrant, 0, [0, side - 1], (side, side))[0]
    assert angles.tolist() == [float(first_angle), float(last_angle)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: line_ends(4, 0, 0, (8, 8)), "quadrant"),
        (lambda: line_ends(1.5, 0, 0, (8, 8)), "quadrant"),
        (lambda: line_ends(1, "0", 0, (8, 8)), "offset"),
        (lambda: line_polar(1, 0, np.nan, (8, 8)), "slope"),
        (lambda: line_polar(1, [0, 1], [0, 1, 2], (8, 8)), "broadcast"),
        (lambda: line_polar(1, 0, 0, 8), "shape"),
        (lambda: line_index(np.inf, 0, (8, 8)), "angle"),
        (lambda: line_index(0, [[1], [2, 3]], (8, 8)), "distance"),
        (lambda: line_index(0, 0, (8.5, 8)), "shape"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(AdrtError, match=message):
        call()


@pytest.mark.parametrize("shape", [(1, 1), (3, 7), (8, 5)])
def test_the_pixels_of_every_line_add_up_to_its_sum(shape):
    """Each pixel is another power of two, so a sum names its pixels."""
    image = 2.0 ** np.arange(np.prod(shape)).reshape(shape)
    sums = adrt.adrt(padded(image))
    for line in np.ndindex(sums.shape):
        rows, columns = line_pixels(*line, shape)
        assert image[rows, columns].sum() == sums[line]


@pytest.mark.parametrize("line", [(4, 0, 0), (0, 15, 0), (0, -1, 0), (0, 0, 8), (0, 0.5, 0)])
def test_a_line_outside_the_sinogram_has_no_pixels_to_give(line):
    with pytest.raises(AdrtError, match="must be"):
        line_pixels(*line, (8, 5))
