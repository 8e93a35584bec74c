"""Parts of a page that lean differently from it: a ruled mat under it, or a second piece of print.

Directions are compared place by place. The diagonals of fixed-pitch print score well over the whole
page, but only where its lines score better, so they are no rival.
"""

import math
from collections.abc import Iterator

import numpy as np

from adrt_cli.analysis.skew.ink import dark_ink_of
from adrt_cli.analysis.skew.page import quantile, reduced
from adrt_cli.analysis.skew.screens import is_screen
from adrt_cli.analysis.skew.search import CLEAR, Direction, clarity_of_rules, is_sharp, letters_near
from adrt_cli.analysis.skew.sweep import (
    ANGLES,
    Sweep,
    both_sweeps,
    mask_of,
    mirrored,
    sweep_reduction,
)
from adrt_cli.arrays import Array, contiguous

# Angles that differ by less than this, in degrees, are one answer. The lines of a page that is not
# quite flat differ by up to about so much.
MIN_GAP = 0.75
# A cell follows another direction if that scores this many times as much as the page's own. Text
# that is a degree off loses only about a fifth of its score.
_MIN_LEAD = 1.1
# Such cells must be this share of the cells that follow the page, so that a stamp is no rival.
_MIN_AREA = 0.2
# They must also be at least this many, or they hold too few letters for an exact angle.
_MIN_CELLS = 24
# Under curl or perspective, the lines pass through every angle between two that differ. So two
# angles are rivals only if the one halfway between them has under this share of either's support.
_MAX_SUPPORT_BETWEEN = 0.4
# A mat shows only in part, so its rules may be less clear than a form's. A scanner's border has a
# clarity of under 1.
_MIN_RULE_CLARITY = 2.0
_TYPICAL_STEP = 8  # every eighth slope is enough to find a cell's typical score


def rival_directions(
    grey: Array, angle: float, is_sideways: bool, threads: int
) -> Iterator[Direction]:
    """Yield the clear directions in a sizeable part of the page that does not follow `angle`.

    `is_sideways` says whether the page's own lines run up and down.
    """
    # The page itself is swept, and not its ink, because a mat's rules may be light or dark.
    level, sideways = (sweep.local_scores() for sweep in both_sweeps(grey, threads))
    # Transposing mirrors the angles. A direction and its right angle mean the same skew.
    sideways = sideways.swapaxes(0, 1)[..., ::-1]
    found = _other_slope(np.maximum(level, sideways), angle)
    if found is None:
        return
    slope, cells = found
    is_transposed = bool(sideways[cells, slope].sum() > level[cells, slope].sum())
    if is_transposed:
        grey, cells, slope = contiguous(grey.T), cells.T, mirrored(slope)
    # Letters that line up across the page's lines are only its own columns.
    may_be_text = is_transposed == is_sideways
    for shade in (grey, ~grey):
        if direction := _clear_direction(dark_ink_of(shade), cells, slope, may_be_text, threads):
            mask = mask_of(cells, grey.shape, sweep_reduction(grey.shape))
            yield direction._replace(is_sideways=is_transposed, marks=direction.marks * mask)


def _clear_direction(
    ink: Array, cells: Array, slope: int, may_be_text: bool, threads: int
) -> Direction | None:
    """Return the direction of any letters or rules that have this slope in the cells.

    A page's edges and the grain of a desk have a slope too, so the tests are those of a page.
    """
    small = reduced(ink, sweep_reduction(ink.shape))
    sweep = Sweep(small, threads, cells)
    if sweep.clarity(slope) <= 1:  # The cells are blank, or nothing in them lines up.
        return None
    found = Direction(clarity_of_rules(sweep, slope), float(ANGLES[slope]), False, ink)
    if found.clarity < _MIN_RULE_CLARITY or not is_sharp(sweep, slope):
        # If another slope near this one is better, the page's own lines reach into the cells.
        if not may_be_text or abs(ANGLES[sweep.best_near(slope)] - found.angle) >= MIN_GAP:
            return None
        found = letters_near(ink, sweep, slope, threads)
        if found.clarity < CLEAR or abs(found.angle - ANGLES[slope]) >= MIN_GAP:
            return None
    transposed = Sweep(contiguous(small.T), threads, cells.T)
    return None if is_screen(sweep, transposed, slope) else found


def _other_slope(scores: Array, angle: float) -> tuple[int, Array] | None:
    """Return another slope and the cells that clearly follow it, if there are enough of them.

    `scores` is (row, column, slope).
    """
    own_score = scores[..., np.abs(ANGLES - angle).argmin(), np.newaxis]
    clear_score = CLEAR * quantile(scores[..., ::_TYPICAL_STEP])[..., np.newaxis]
    leads = scores > np.maximum(_MIN_LEAD * own_score, clear_score)
    leads &= _gaps(ANGLES, angle) >= MIN_GAP
    # The root keeps one strong edge from outweighing a wide area of faint lines.
    slope = int(np.einsum("ijs,ijs->s", np.sqrt(scores), leads).argmax())
    cells = leads[..., slope]
    is_sizeable = cells.sum() >= max(_MIN_AREA * np.sum(own_score > clear_score), _MIN_CELLS)
    is_rival = is_sizeable and _are_separate(scores, clear_score, angle, ANGLES[slope])
    return (slope, cells) if is_rival else None


def _are_separate(scores: Array, clear_score: Array, first: float, second: float) -> bool:
    """Return whether few cells have their best angle halfway between these two."""
    best = scores.max(axis=-1)
    weights = np.sqrt(best) * (best > clear_score[..., 0])
    angles = ANGLES[scores.argmax(axis=-1)]
    gap = math.remainder(second - first, 90)

    def support(angle: float) -> float:
        nearness = 1 - _gaps(angles, angle) / abs(gap / 3)
        return float(np.sum(weights * np.maximum(nearness, 0)))

    return support(first + gap / 2) < _MAX_SUPPORT_BETWEEN * min(support(first), support(second))


def _gaps(angles: Array, angle: float) -> Array:
    """Return how far each of the angles is from this one, or from its right angle."""
    gaps: Array = np.abs((angles - angle + 45) % 90 - 45)
    return gaps
