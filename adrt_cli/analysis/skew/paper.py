"""What turning must know of a page: the colour of its paper, and where its ink is."""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.skew.ink import SAMPLES_PER_WINDOW, local_mean, over_squares, window_of
from adrt_cli.analysis.skew.page import Page, quantile, reduction
from adrt_cli.arrays import Array

# Ink is print if at least this share of what is near it is ink too, as it is not around a speck of
# dust, and this share has the paper's brightness, as it does not on a desk.
_MIN_INK_NEARBY, _MIN_PAPER_NEARBY = 0.05, 0.5
# Grain shows as faint ink all over the page, and hardly ever reaches this many times its median.
_MIN_INK_OVER_GRAIN = 3
# The edges of the paper, the shadow of the binding and a sliver of the facing page lie within this
# share of the image's height or width from its rim.
_RIM = 0.04
_MAX_COLOUR_SAMPLES = 10_000  # more would not move their median


class Paper(NamedTuple):
    """Places on a page, in its own pixels."""

    bare: tuple[int, int]  # the row and column of a pixel that has the paper's usual colour
    printed: Array  # points all over what is printed on it, as rows of (x, y)


def paper_between(page: Page, grey: Array, ink: Array, marks: Array) -> Paper:
    """Return the paper between the marks, so that neither borders nor pictures can outvote it."""
    step = window_of(ink) // SAMPLES_PER_WINDOW
    grey, ink, marks = (image[::step, ::step] for image in (grey, ink, marks))
    step *= reduction(page.size)
    is_bare = (_max_nearby(marks) > marks.max() // 2) & (ink < marks.max() // 4)
    is_bare = is_bare if is_bare.any() else ink == ink.min()
    bare = _typical_pixel(page, np.argwhere(is_bare) * step)
    is_print = _without_rim_marks(_is_print(grey, ink, marks, is_bare))
    return Paper(bare, np.argwhere(is_print)[:, ::-1] * step)


def paper_around(page: Page, outline: Array) -> Paper:
    """Return the ground around a plate, whose `outline` is in the pixels of the grey copy."""
    height, width = page.size
    ends = [(row, column) for row in (0, height - 1) for column in range(width)]
    ends += [(row, column) for row in range(height) for column in (0, width - 1)]
    return Paper(_typical_pixel(page, np.array(ends)), outline * reduction(page.size))


def _is_print(grey: Array, ink: Array, marks: Array, is_bare: Array) -> Array:
    """Return which samples are ink that a reader would miss."""
    # This is the marks' mean, weighted so that their strong cores count and grain does not.
    contrast = np.average(marks, weights=marks.astype(np.float32) ** 2) if marks.any() else 0
    is_ink = ink > max(contrast / 2, _MIN_INK_OVER_GRAIN * int(quantile(ink.ravel())))
    is_paper = np.abs(grey - np.float32(quantile(grey[is_bare]))) < contrast / 2
    is_in_company = local_mean(is_ink) >= _MIN_INK_NEARBY
    return np.asarray(is_ink & is_in_company & (local_mean(is_paper) >= _MIN_PAPER_NEARBY))


def _without_rim_marks(is_print: Array) -> Array:
    """Return the print without the marks at the image's rim, unless they join print further in."""
    rows, columns = (math.ceil(_RIM * length) for length in is_print.shape)
    inside = np.s_[rows:-rows, columns:-columns]
    kept = np.zeros_like(is_print)
    kept[inside] = is_print[inside]
    # Each step reaches one window further out.
    for _ in range(0, max(rows, columns), SAMPLES_PER_WINDOW):
        kept = is_print & _max_nearby(kept)
    return kept


def _max_nearby(samples: Array) -> Array:
    """Return the maximum of the samples within a window of each one."""
    padded = np.pad(samples, SAMPLES_PER_WINDOW)
    return over_squares(np.maximum, padded, 2 * SAMPLES_PER_WINDOW + 1)


def _typical_pixel(page: Page, places: Array) -> tuple[int, int]:
    """Return the one of these (row, column) places whose colour is nearest to their median."""
    places = places[:: len(places) // _MAX_COLOUR_SAMPLES + 1]
    colours = page.pixels[places[:, 0], places[:, 1]].astype(np.float64)
    row, column = places[np.abs(colours - quantile(colours.T)).sum(axis=1).argmin()]
    return int(row), int(column)
