"""The whole search, on lines that are short, thick, dashed, close together or beside holes."""

import json
import math

import numpy as np
import pytest
from drawing import axes, bar, distance, length, turn
from PIL import Image
from scipy import ndimage
from skimage import data
from support import ROOT, run

from adrt_cli import lines

SHAPE, CENTRE = (300, 400), (200, 150)
PICTURES = ROOT.parent / "shared" / "pictures"
needs_pictures = pytest.mark.skipif(not PICTURES.is_dir(), reason="no real pictures here")


@pytest.mark.parametrize("width", [2, 5, 12, 30])
@pytest.mark.parametrize(("angle", "contrast"), [(7, 50), (-44, -50), (75, -50)])
def test_a_segment_has_its_ends_its_width_and_its_contrast(rng, width, angle, contrast):
    along, across = axes(SHAPE, angle)
    (line,) = lines(rng.normal(100 + contrast * bar(across, width) * bar(along, 260), 4))
    dx, dy = 130 * math.cos(math.radians(angle)), -130 * math.sin(math.radians(angle))
    ends = [200 - dx, 150 - dy, 200 + dx, 150 + dy]
    assert line.segment == pytest.approx(ends, abs=2 + width / 4)
    assert line.width == pytest.approx(width, abs=0.6)
    assert line.contrast == pytest.approx(contrast, rel=0.2)
    assert turn(line, angle) < 0.5 and distance(line, *CENTRE) < 0.5


@pytest.mark.parametrize("size", [64, 128, 256])
def test_a_faint_streak(rng, size):
    for _ in range(4):
        centre = tuple(rng.uniform(140, 372, 2))
        along, across = axes((512, 512), rng.uniform(0, 180), centre)
        streak = np.exp(-(across**2) / 2) * (np.abs(along) < size / 2)
        first = lines(rng.normal(15 * streak / np.linalg.norm(streak)))[0]
        assert math.dist(np.reshape(first.segment, (2, 2)).mean(axis=0), centre) < size / 4


@pytest.mark.parametrize(("width", "dash", "gap"), [(2, 5, 5), (3, 12, 36), (8, 50, 70)])
def test_a_dashed_line_is_one_line(rng, width, dash, gap):
    whole = 300 // (dash + gap) * (dash + gap) + dash
    along, across = axes(SHAPE, 25)
    dashes = ((along + whole / 2) % (dash + gap) < dash) & (np.abs(along) < whole / 2)
    (line,) = lines(rng.normal(100 + 60 * bar(across, width) * dashes, 5))
    assert length(line) == pytest.approx(whole, abs=6)
    assert distance(line, *CENTRE) < 0.5


@pytest.mark.parametrize(("width", "apart"), [(1, 4), (2, 5), (3, 6), (8, 13)])
@pytest.mark.parametrize("angle", [0, 43, -70])
def test_two_lines_a_few_pixels_apart_are_two(rng, width, apart, angle):
    _, across = axes(SHAPE, angle)
    found = lines(rng.normal(100 + 50 * bar(np.abs(across) - apart / 2, width), 5))
    assert [distance(line, *CENTRE) for line in found] == pytest.approx([apart / 2] * 2, abs=0.3)
    assert abs(found[0].x0 - found[1].x0) + abs(found[0].y0 - found[1].y0) > apart - 1
    assert all(line.contrast > 0 for line in found)


def test_a_trail_is_the_only_line_among_brighter_stars(rng):
    y, x = np.indices(SHAPE)
    along, across = axes(SHAPE, 20)
    sky = 4 * np.exp(-(across**2) / 4) * (np.abs(along) < 120)
    for star_x, star_y in [CENTRE, *rng.uniform((0, 0), SHAPE[::-1], (40, 2))]:
        sky += 10 ** rng.uniform(1, 3) * np.exp(-((x - star_x) ** 2 + (y - star_y) ** 2) / 4)
    (line,) = lines(rng.normal(sky))
    assert turn(line, 20) < 0.3 and length(line) == pytest.approx(240, abs=10)


def test_a_cable_outranks_the_texture_that_it_hides():
    gravel, (_, across) = data.gravel(), axes((512, 512), 62)
    first, *rest = lines(gravel + bar(across, 5) * (170.0 - gravel))
    assert distance(first, 256, 256) < 1 and length(first) > 550
    assert all(other.score < first.score / 3 for other in rest)


@pytest.mark.parametrize("square", [24, 64])
def test_the_grid_of_a_chessboard(rng, square):
    along, across = axes((400, 400), 17)
    board = 80 + 100 * ((along // square + across // square) % 2)
    found = lines(rng.normal(board, 20), edges=True, count=20)
    assert len(found) >= 12
    for line in found:
        assert turn(line, 17, 90) < 0.5
        assert abs((distance(line, 200, 200) + square / 2) % square - square / 2) < 1


@pytest.mark.parametrize(("angle", "blur"), [(0, 0.8), (8, 1.5), (40, 1)])
def test_every_inner_line_of_a_board_in_perspective(rng, angle, blur):
    along, across = axes(SHAPE, angle)
    # This is the board's own place, in squares, as a barrel lens sees it from one side.
    place = (along + 1j * across) * (1 + 3e-7 * (along**2 + across**2)) / (1 + along / 1500) / 26
    board = (np.floor(place.real) + np.floor(place.imag)) % 2
    board *= (np.abs(place.real) < 4) & (np.abs(place.imag) < 3)
    image = rng.normal(ndimage.gaussian_filter(220 - 190 * board, blur), 3)
    found = set()
    for line in lines(image, edges=True, count=30):
        x, y = np.rint(line.segment).astype(int).reshape(2, 2).T
        for name, ends in (("column", place.real[y, x]), ("row", place.imag[y, x])):
            if np.abs(ends - round(ends[0])).max() < 0.1 and length(line) > 120:
                found.add((name, round(ends[0])))
    assert found >= {("column", i) for i in range(-3, 4)} | {("row", j) for j in range(-2, 3)}


@pytest.mark.parametrize("edges", [False, True])
def test_a_larger_count_only_adds_lines(edges):
    few, many = (lines(data.coffee(), edges=edges, count=count) for count in (10, 100))
    assert few == many[:10] and len(many) > 10
    assert many == sorted(many, key=lambda line: -line.score)


def test_a_large_count_finds_every_rule(rng):
    paper = rng.normal(230, 3, (3600, 100))
    paper[14:-10:14] -= 100
    few, many = lines(paper), lines(paper, count=300)
    assert sorted(round(line.y0) for line in many) == list(range(14, 3590, 14))
    assert few == many[:10]


def test_galaxies_in_a_row_are_no_line():
    assert len(lines(data.hubble_deep_field())) <= 1  # One clump of galaxies is long enough.


@pytest.mark.parametrize("angle", [0, 30, -30, 70, -70])
def test_an_edge_is_positive_if_brighter_above(rng, angle):
    step = 40 * (0.5 - axes(SHAPE, angle)[1]).clip(0, 1)
    for sign in (1, -1):
        (edge,) = lines(rng.normal(sign * step, 3), edges=True)
        assert edge.contrast == pytest.approx(sign * 40, abs=2)


@pytest.mark.parametrize("edges", [False, True])
def test_the_rim_of_a_hole_is_not_a_line(rng, edges):
    along, across = axes(SHAPE, 48)
    for hole in (across > 20, np.abs(across) < 1, np.abs(across) < 10, np.abs(along) > 120):
        image = rng.normal(500 + 0.3 * along + 0.6 * across, 0.5)
        assert lines(np.where(hole, np.nan, image), edges=edges) == []


def test_a_line_runs_on_behind_a_hole_and_among_lost_pixels(rng):
    along, across = axes(SHAPE, 10)
    image = rng.normal(100 + 30 * bar(across, 3), 5)
    image[(np.abs(along) < 25) | (rng.random(SHAPE) < 0.1)] = np.nan
    (line,) = lines(image)
    assert length(line) > 400 and distance(line, *CENTRE) < 0.3


def test_a_strip_longer_than_any_square(rng):
    strip = rng.normal(100, 3, (24, 40000))
    strip[:, 35000] += 60
    (line,) = lines(strip)
    assert (line.x0, line.x1) == pytest.approx((35000, 35000), abs=0.3)


def test_every_report_lies_in_the_image(rng):
    reported = 0
    for trial in range(60):
        height, width = rng.integers(10, 120, 2)
        top, left = rng.integers(0, 390, 2)
        image = data.brick()[top : top + height, left : left + width]
        for line in lines(image, min_score=0, edges=bool(trial % 2)):
            points = np.reshape([line.x0, line.y0, line.x1, line.y1, *line.segment], (4, 2))
            assert (points > -1e-6).all() and (points < (width - 0.999, height - 0.999)).all()
            assert line.x0 <= points[2, 0] + 1e-6 and points[2, 0] <= points[3, 0]
            assert max(distance(line, *point) for point in points) < 1e-6
            assert abs(line.angle) <= 90 and line.width > 0 and math.isfinite(line.score)
            ends = np.vstack([points[2], np.reshape(line.pieces, (-1, 2)), points[3]])
            assert (np.diff(ends @ (points[3] - points[2])) > -1e-6).all()
            reported += 1
    assert reported > 60


@needs_pictures
@pytest.mark.parametrize(
    ("name", "markings"),
    [("solidWhiteRight", [(405, 207), (564, 783)]), ("solidYellowLeft", [(404, 204), (565, 787)])],
)
def test_real_lanes(name, markings):
    found = lines(np.asarray(Image.open(PICTURES / "lanes" / f"{name}.jpg")))
    for far, near in markings:  # model-labelled: x in rows 360 and 500
        assert any(max(distance(line, far, 360), distance(line, near, 500)) < 6 for line in found)


@needs_pictures
def test_a_real_trail():
    pytest.importorskip("astropy")
    (line,) = json.loads(run(f"lines {PICTURES}/trail.fits --json"))["lines"]
    assert line["segment"] == pytest.approx([22, 337, 338, 310], abs=6)  # model-labelled


def test_threads_change_nothing_in_a_large_image(rng):
    image = rng.normal(100 + 3 * bar(axes((1500, 1500), 25)[1], 4), 5)
    (line,) = lines(image, threads=1)
    assert lines(image, threads=2) == [line] and turn(line, 25) < 0.05
