"""Turning pages, beside scikit-image's rotation."""

import numpy as np
import pytest
from pages import turned, typeset
from skimage.transform import rotate
from support import assert_same, psnr

from adrt_cli.analysis.skew.straightening import expanded_size, straightened


def back(page, angle, paper, size=None, **options):
    page = np.atleast_3d(page)
    paper = np.array(paper, page.dtype, ndmin=1)
    return straightened(page, angle, paper, size or page.shape[:2], **options).squeeze()


@pytest.mark.parametrize(
    ("dtype", "channels"), [("u1", 1), ("u1", 3), ("u1", 4), ("u2", 1), ("i4", 2), ("f4", 3)]
)
def test_it_agrees_with_scikit_image(rng, dtype, channels):
    y, x, channel = np.indices((230, 410, channels))
    page = (120 + 100 * np.sin(x / 7 + channel) * np.cos(y / 5)).astype(dtype)
    angle = rng.uniform(-45, 45)
    ours = back(page, angle, [120] * channels, threads=2)
    theirs = rotate(page - 120.0, -angle, order=3).squeeze() + 120
    assert ours.dtype == dtype
    assert psnr(ours, theirs) > 40


def test_a_quarter_turn_is_exact(rng):
    page = rng.integers(0, 256, (200, 300), np.uint8)
    assert np.abs(back(page, 90, 0, (300, 200)) - np.rot90(page, -1).astype(int)).max() <= 1


def test_one_bit_strokes_keep_their_weight_and_their_place():
    level = typeset(700, 700, 40)
    page = back(turned(level, 7) > 127, 7, True)
    assert page.dtype == bool
    assert np.mean(~page) == pytest.approx(np.mean(level <= 127), rel=0.02)
    wrong = np.where(page, level < 20, level > 235)
    assert wrong.sum() < 0.002 * np.sum(~page)


@pytest.mark.parametrize("colours", [[[9], [200]], [[0], [85], [170], [255]], np.eye(3) * 255])
def test_a_page_of_few_colours_gets_no_others(rng, colours):
    colours = np.array(colours, np.uint8)
    page = colours[rng.integers(0, len(colours), (30, 30)).repeat(8, 0).repeat(8, 1)]
    result = back(page, 10, colours[0]).reshape(-1, colours.shape[1])
    assert_same(np.unique(result, axis=0), np.unique(colours, axis=0))


def test_expanding_loses_no_corner():
    page = np.zeros((200, 300), bool)
    size = expanded_size(page.shape, 30, 1)
    assert size == (324, 360)  # 200 cos 30 + 300 sin 30, and the other way about
    assert np.sum(~back(page, 30, True, size)) == pytest.approx(page.size, rel=0.002)


def test_a_circle_stays_round_on_oblong_pixels():
    y, x = np.indices((150, 300)) + 0.5
    circle = np.hypot(2 * (y - 75), x - 150) < 100
    assert np.mean(back(circle, 40, False, aspect=2) != circle) < 0.005


def test_the_colour_of_what_is_transparent_stays_hidden():
    opacity = ~typeset()
    page = np.dstack([np.where(opacity > 0, 50, 250), opacity]).astype(np.uint8)
    result = back(page, 5, [250, 0], alpha=1)
    assert np.abs(result[..., 0][result[..., 1] > 30] - 50.0).max() <= 1
