"""Parts of a page that lean differently from it: the other page of a spread, or a ruled mat.

Directions are compared place by place. The diagonals of fixed-pitch print score well over the whole
page, but only where its lines score better, so they are no rival.
"""

from collections.abc import Iterator

import numpy as np

from adrt_cli.analysis.skew.ink import dark_ink_of
from adrt_cli.analysis.skew.page import quantile
from adrt_cli.analysis.skew.search import (
    CLEAR,
    MIN_PEAK_CLARITY,
    Candidate,
    Direction,
    examined,
    is_screen,
)
from adrt_cli.analysis.skew.sweep import ANGLES, both_sweeps, mask_of, sweep_reduction
from adrt_cli.arrays import Array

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
# A mat shows only in part, so its rules need be less clear than a form's. A border has under 1.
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
    found = _dissent(np.maximum(level, sideways), angle)
    if found is None:
        return
    slope, cells = found
    candidate = Candidate(False, slope)
    if sideways[cells, slope].sum() > level[cells, slope].sum():
        candidate = Candidate(True, len(ANGLES) - 1 - slope)
    # The grain of a desk gets this far too, so the part is put to the same tests as a page.
    for shade in (grey, ~grey):
        ink = dark_ink_of(shade)
        sweeps = both_sweeps(ink, threads, cells)
        clarity = sweeps[candidate.is_sideways].clarity(candidate.slope)
        if clarity < MIN_PEAK_CLARITY or is_screen(sweeps, candidate):
            continue
        letters, rules = examined(ink, sweeps, candidate, threads, cells)
        # Letters that line up across the page's lines are its own columns. Those that line up at
        # another slope than the candidate's are its own lines, reaching into the cells.
        is_other_text = (
            candidate.is_sideways == is_sideways and abs(letters.angle - rules.angle) < MIN_GAP
        )
        if is_other_text and letters.clarity >= CLEAR:
            yield _within(letters, cells)
        elif rules.clarity >= _MIN_RULE_CLARITY:
            yield _within(rules, cells)


def _within(direction: Direction, cells: Array) -> Direction:
    """Return the direction with only those of its marks that are in the cells."""
    size = direction.marks.shape
    mask = mask_of(cells.T if direction.is_sideways else cells, size, sweep_reduction(size))
    return direction._replace(marks=direction.marks * mask)


def _dissent(scores: Array, angle: float) -> tuple[int, Array] | None:
    """Return another slope and the cells that clearly follow it, if there are enough of them.

    `scores` is (row, column, slope).
    """
    own = scores[..., np.abs(ANGLES - angle).argmin(), np.newaxis]
    clear = CLEAR * quantile(scores[..., ::_TYPICAL_STEP])[..., np.newaxis]
    leads = scores > np.maximum(_MIN_LEAD * own, clear)
    leads &= np.abs((ANGLES - angle + 45) % 90 - 45) >= MIN_GAP
    # The root keeps one strong edge from outweighing a wide area of faint lines.
    slope = int(np.einsum("ijs,ijs->s", np.sqrt(scores), leads).argmax())
    cells = leads[..., slope]
    is_sizeable = cells.sum() >= max(_MIN_AREA * np.sum(own > clear), _MIN_CELLS)
    return (slope, cells) if is_sizeable else None
