"""What docs/paper.md says of the paper: its notation beside ours, and its misprints.

The definitions are written here as the paper has them, counting from 1, and summed by brute force.
"""

import re
from importlib import import_module

import adrt
import numpy as np
import pytest
from support import ROOT

from adrt_cli import forward

n = 3
SIDE = 2**n


def line(m, h, s, as_printed=False):
    """Definition 2.3: the points (i, j) of D_m(h, s)."""
    if m == 0:
        return {(h, 1)}
    t = s // 2
    right = line(m - 1, h + t + s % 2, s if as_printed else t, as_printed)
    return line(m - 1, h, t, as_printed) | {(i, j + 2 ** (m - 1)) for i, j in right}


def section_sum(image, m, ell, h, s, as_printed=False):
    """Definitions 2.2 and 2.4, with A(i, j) = image[N - i, j - 1]."""
    points = [(i, j + (ell - 1) * 2**m) for i, j in line(m, h, s, as_printed)]
    return sum(image[SIDE - i, j - 1] for i, j in points if 1 <= i <= SIDE)


def plane(image, slopes, as_printed=False):
    heights = range(SIDE, -SIDE + 1, -1)
    return [[section_sum(image, n, 1, h, s, as_printed) for s in slopes] for h in heights]


@pytest.fixture
def image(rng):
    return rng.integers(1, 1000, (SIDE, SIDE))


@pytest.mark.parametrize("m", range(n + 1))
def test_the_corrected_definition_is_our_transform_in_our_notation(image, m):
    width = 2**m
    ours = forward(image, section=width)
    for offset, column in np.ndindex(ours.shape):
        ell, s = column // width + 1, column % width
        assert ours[offset, column] == section_sum(image, m, ell, SIDE - offset, s)


def test_slopes_run_from_0(image):
    expected = adrt.adrt(image.astype(float))[2].tolist()
    assert plane(image, range(SIDE)) == expected
    assert plane(image, range(1, SIDE + 1)) != expected
    assert line(n, 1, 0) == {(1, j) for j in range(1, SIDE + 1)}
    assert all(len({i for i, _ in line(n, 1, s)}) > 1 for s in range(1, SIDE + 1))


def test_the_right_half_takes_slope_t(image):
    assert plane(image, range(SIDE), as_printed=True) != plane(image, range(SIDE))
    for s in range(1, SIDE):
        assert max(i for i, _ in line(n, 0, s)) == s
        assert max(i for i, _ in line(n, 0, s, as_printed=True)) > s


@pytest.mark.parametrize("m", range(1, n + 1))
def test_the_printed_range_of_sections_covers_half_of_the_image(image, m):
    def total(sections):
        lines = np.ndindex(sections, SIDE)
        return sum(section_sum(image, m - 1, ell + 1, h + 1, 0) for ell, h in lines)

    assert total(2 ** (n - m)) == image[:, : SIDE // 2].sum()
    assert total(2 ** (n - m + 1)) == image.sum()


def test_there_is_a_section_of_width_1_for_every_column(image):
    for h, ell in np.ndindex(SIDE, 2**n):
        assert section_sum(image, 0, ell + 1, h + 1, 0) == image[SIDE - h - 1, ell]


def test_the_split_as_the_page_gives_it(image):
    whole = np.pad(forward(image), [(0, SIDE), (0, 0)])
    halves = np.pad(forward(image, section=SIDE // 2), [(0, SIDE), (0, 0)])
    left, right = np.hsplit(halves, 2)
    for r, t in np.ndindex(SIDE + SIDE // 2, SIDE // 2):
        assert left[r, t] - left[r - 1, t] == whole[r, 2 * t + 1] - whole[r - 1, 2 * t]
        assert right[r, t] - right[r - 1, t] == whole[r + t, 2 * t] - whole[r + t, 2 * t + 1]


def test_the_functions_that_the_page_names_exist():
    page = (ROOT / "docs" / "paper.md").read_text("utf-8")
    names = re.findall(r"`(numpy_kernels|exact|geometry|shapes)\.(\w+)`", page)
    assert len(names) > 5
    for module, function in names:
        package = "adrt_cli" if module == "shapes" else "adrt_cli.transform"
        assert callable(getattr(import_module(f"{package}.{module}"), function))
