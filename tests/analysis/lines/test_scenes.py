"""`adrt lines` on scenes whose lines are known."""

import json
import runpy

import numpy as np
import pytest
from skimage import draw
from support import SAMPLES, read_png, run

Y, X = np.mgrid[:400, :600]
BACKGROUNDS = {
    "flat": np.full(X.shape, 200.0),
    "ramp": 0.3 * X + 0.15 * Y,
    "vignette": 250 * np.exp(-((X - 280) ** 2 + (Y - 180) ** 2) / 60000),
    "spotlight": 200 * np.exp(-((X - 300) ** 2 + (Y - 200) ** 2) / 40000),
    "swell": 128 + 100 * np.sin((X + 0.3 * Y) / 16),
}


def found_in(image, options=""):
    np.save("scene.npy", image)
    return json.loads(run(f"lines scene.npy --json {options}"))["lines"]


def miss(line, ends):
    """How far the worse end is from the true one."""
    found = np.reshape([line[key] for key in ("x0", "y0", "x1", "y1")], (2, 2))
    true = np.reshape(ends, (2, 2))
    return min(np.linalg.norm(found - order, axis=1).max() for order in (true, true[::-1]))


def with_line(image, ends, contrast):
    x0, y0, x1, y1 = ends
    image[draw.line(y0, x0, y1, x1)] += contrast
    return image


def test_a_line_as_faint_as_the_noise(rng):
    hits = 0
    for trial in range(20):
        (x0, x1), (y0, y1) = rng.integers(10, 590, 2), rng.integers(10, 390, 2)
        ends = (x0, 0, x1, 399) if trial % 2 else (0, y0, 599, y1)
        lines = found_in(with_line(rng.normal(128, 20, X.shape), ends, rng.choice([-20, 20])))
        hits += len(lines) == 1 and miss(lines[0], ends) <= 4
    assert hits >= 19


@pytest.mark.parametrize("options", ["", "--edges"])
@pytest.mark.parametrize("name", BACKGROUNDS)
def test_noise_borders_and_smooth_backgrounds_are_not_lines(rng, name, options):
    smooth = BACKGROUNDS[name]
    for image in (
        smooth,
        smooth.round().astype("u1"),
        rng.normal(smooth, 1),
        rng.normal(smooth, 20),
    ):
        assert found_in(image, options) == []


def test_hot_pixels_are_not_lines(rng):
    for sigma in (0, 5):
        image = rng.normal(100, sigma, X.shape)
        image[rng.random(X.shape) < 0.002] = 60000
        assert found_in(image.astype("u2")) == []


@pytest.mark.parametrize(
    ("ends", "angle"),
    [
        ((0, 120, 599, 120), 0),
        ((250, 0, 250, 399), 90),
        ((100, 399, 499, 0), 45),
        ((50, 0, 449, 399), -45),
        ((300, 0, 301, 399), -89.86),
        ((0, 300, 150, 399), -33.4),
    ],
)
@pytest.mark.parametrize("sigma", [0, 4])
def test_one_line_is_reported_once_even_at_a_seam(rng, ends, angle, sigma):
    image = with_line(rng.normal(BACKGROUNDS["ramp"], sigma), ends, 100)
    (line,) = found_in(image)
    assert miss(line, ends) < 1.5
    assert abs((line["angle"] - angle + 90) % 180 - 90) < 0.3


@pytest.mark.parametrize("width", [2, 3, 5])
def test_a_thick_line_is_found_at_its_middle(width):
    (line,) = found_in((np.abs(Y - 100 - X * 200 / 599) < width / 2).astype("u1") * 255)
    assert miss(line, (0, 100, 599, 300)) < 1


@pytest.mark.parametrize("sigma", [0, 10])
def test_edges_and_thin_lines_are_told_apart(rng, sigma):
    thin, boundary = (0, 50, 599, 150), (200, 0, 400, 399)
    image = with_line(rng.normal(100 + 40 * (X > 200 + Y * 200 / 399), sigma), thin, 50)
    (line,), (edge,) = found_in(image), found_in(image, "--edges")
    assert miss(line, thin) < 1.5
    assert miss(edge, boundary) < 1.5


def test_many_lines_are_not_taken_for_texture(rng):
    paper = rng.normal(230, 3, X.shape)
    paper[20::20] -= 170
    rows = sorted(round(line["y0"]) for line in found_in(paper, "--count 30"))
    assert rows == list(range(20, 400, 20))


def test_a_large_constant_hides_nothing(rng):
    (line,) = found_in(with_line(rng.normal(1e7, 1, X.shape), (0, 50, 599, 150), 3))
    assert miss(line, (0, 50, 599, 150)) < 1.5


def test_the_sample_scene_strongest_first():
    drawn = runpy.run_path(str(SAMPLES / "draw.py"))["LINES"]
    lines = json.loads(run(f"lines {SAMPLES}/lines.png --json --overlay found.png"))["lines"]
    assert all(miss(line, true[:4]) < 1.5 for line, true in zip(lines, drawn, strict=True))
    scene, overlay = read_png(SAMPLES / "lines.png"), read_png("found.png")
    marked = (overlay != scene[..., None]).any(axis=-1)
    assert marked[40, 0] and 500 < marked.sum() < 1200
    table = run(f"lines {SAMPLES}/lines.png --count 2").splitlines()
    assert table[0].split() == list(lines[0]) and len(table) == 3
    assert len(found_in(scene, f"--min-score {lines[2]['score'] - 1}")) == 3


@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (8, 8), (200, 9)])
def test_tiny_images_have_no_lines(rng, shape):
    assert found_in(rng.random(shape)) == []
