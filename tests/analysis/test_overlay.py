"""Lines drawn over a picture."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from adrt_cli.analysis.lines.line import Line
from adrt_cli.analysis.overlay import as_backdrop, drawn_over


def diagonal(side, width):
    near, far = side // 4, 3 * side // 4
    return Line(0, 0, side - 1, side - 1, -45, 20, width, 1, (near, near, far, far))


@pytest.mark.parametrize("colour", [(0, 0, 0), (255, 255, 255), (128, 128, 128), (250, 30, 40)])
@pytest.mark.parametrize("side", [200, 2000])
def test_it_shows_on_any_colour_even_when_reduced(colour, side):
    picture = drawn_over(np.full((side, side, 3), colour, "u1"), [diagonal(side, 2)])
    reduced = np.asarray(Image.fromarray(picture).resize((200, 200), Image.Resampling.BOX))
    assert np.count_nonzero(np.abs(reduced - np.array(colour)).sum(axis=2) > 80) > 80


def test_it_flanks_the_segment_and_hides_none_of_it():
    backdrop = np.zeros((200, 200), "u1")
    y, x = np.nonzero(drawn_over(backdrop, [diagonal(200, 12)]).any(axis=2))
    along, across = (x + y) / 2, (y - x) / np.sqrt(2)
    assert (along.min(), along.max()) == pytest.approx((50, 150), abs=1)
    between = across[np.abs(along - 100) < 48]
    assert np.abs(between).min() > 7 and between.min() < 0 < between.max()
    assert not backdrop.any()


def test_only_the_pieces_are_boxed():
    line = replace(diagonal(200, 2), pieces=((50, 50, 80, 80), (120, 120, 150, 150)))
    y, x = np.nonzero(drawn_over(np.zeros((200, 200), "u1"), [line]).any(axis=2))
    along = (x + y) / 2
    assert np.abs(along - 100).min() == pytest.approx(20, abs=1)
    assert along.min() < 51 and along.max() > 149


def test_lines_are_numbered_in_order_and_no_number_hides_another():
    def digits(lines):
        """Only the digits have any green, apart from the little that is in the red."""
        return drawn_over(np.zeros((200, 200), "u1"), lines)[..., 1] > 128

    line = diagonal(200, 2)
    one, two, three = (digits([line] * count) for count in (1, 2, 3))
    assert (two >= one).all() and (three >= two).all()
    assert 3 < one.sum() < (two & ~one).sum()  # A 2 takes more ink than a 1.


def test_a_backdrop_is_not_darkened_by_a_star_or_a_hole(rng):
    sky, missing = rng.normal(1000, 10, (50, 50)), np.zeros((50, 50), bool)
    sky[5, 5], sky[:4], missing[:4] = 1e9, -1e30, True
    backdrop = as_backdrop(sky, missing)
    assert backdrop[4:].std() > 30 and not backdrop[:4].any()
