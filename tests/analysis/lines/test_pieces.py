"""The parts of a line that are really there, and rows of blobs, which are no line."""

import numpy as np
import pytest
from drawing import axes, bar, distance, turn

from adrt_cli import lines

SHAPE, CENTRE = (300, 400), (200, 150)


def pieces_along(found, angle):
    """Return the ends of the pieces of the one line at this angle, as distances from the centre."""
    (line,) = (line for line in found if turn(line, angle) < 1 and distance(line, *CENTRE) < 1)
    points = np.reshape(line.pieces, (-1, 2))
    assert max(distance(line, *point) for point in points) < 1e-6
    return (points - CENTRE) @ [np.cos(np.radians(angle)), -np.sin(np.radians(angle))]


def blobs(along, across, places, sigmas):
    spots = zip(places, sigmas, strict=True)
    return sum(np.exp(-((along - at) ** 2 + across**2) / (2 * sigma**2)) for at, sigma in spots)


@pytest.mark.parametrize("angle", [0, 2, -44, 65, -80])
@pytest.mark.parametrize("noise", [0, 15])
def test_a_rule_stops_at_a_merged_cell_but_not_where_another_crosses(rng, angle, noise):
    along, across = axes(SHAPE, angle)
    rule = bar(across, 2) * bar(along, 260) * (1 - bar(along, 80))
    crossing = bar(np.abs(along) - 40, 2) + bar(along - 90, 8)
    letter = bar(along, 6) * bar(across, 2)
    found = lines(rng.normal(250 - 200 * np.maximum(rule + letter, crossing), noise))
    assert pieces_along(found, angle) == pytest.approx([-130, -40, 40, 130], abs=2.5)


def test_each_dash_is_a_piece(rng):
    along, across = axes(SHAPE, 25)
    dashes = bar((along + 20) % 40 - 20, 16) * bar(along, 280)
    ends = [middle + side for middle in range(-120, 121, 40) for side in (-8, 8)]
    found = lines(rng.normal(60 * bar(across, 3) * dashes, 4))
    assert pieces_along(found, 25) == pytest.approx(ends, abs=1.5)


def test_an_edge_has_pieces_too(rng):
    along, across = axes(SHAPE, 10)
    boxes = bar(np.abs(along) - 90, 100) * bar(across - 40, 80)
    found = lines(rng.normal(100 * boxes, 3), edges=True)
    assert pieces_along(found, 10) == pytest.approx([-140, -40, 40, 140], abs=3)


@pytest.mark.parametrize("contrast", [1.5, 3, 30])
def test_neither_noise_nor_a_star_breaks_a_streak(rng, contrast):
    along, across = axes(SHAPE, 20)
    streak = contrast * np.exp(-(across**2) / 4) * bar(along, 280)
    found = lines(rng.normal(streak + 300 * blobs(along, across - 2, [30], [3])))
    assert len(pieces_along(found, 20)) == 2


def test_blobs_in_a_row_are_no_line(rng):
    along, across = axes(SHAPE, 30)
    row = blobs(along, across, [-120, -95, -40, -22, 45, 60, 110], [2, 3, 4, 2, 2.5, 2, 3.5])
    assert lines(rng.normal(40 * row)) == []


def test_evenly_spaced_dots_are_a_line(rng):
    along, across = axes(SHAPE, 30)
    dots = blobs(along, across, range(-120, 121, 16), [2] * 16)
    assert len(pieces_along(lines(rng.normal(40 * dots)), 30)) == 2 * 16
