"""The direction of a page's lines to a quarter of a degree, and how clear that direction is.

The slopes at which the ink scores best are only candidates, since a wire in a photograph, or the
shadow of a scanner's lid, scores as well as text does. A direction is clear if the strokes that
cross it line up too, as those of letters do, or else if many straight rules share it, as on a form.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adrt_cli.analysis.skew.ink import letters_of, strokes_of
from adrt_cli.analysis.skew.page import quantile, reduced
from adrt_cli.analysis.skew.screens import is_screen
from adrt_cli.analysis.skew.sweep import (
    ANGLES,
    PEAK_REACH,
    Sweep,
    both_sweeps,
    mirrored,
    sweep_reduction,
)
from adrt_cli.arrays import Array, contiguous

# Clarity is a direction's score over a typical direction's. Pages of text have 10 to 100, receipts
# 6 to 30, and photographs under 4.
CLEAR = 5.0

_MIN_PEAK_CLARITY = 3.0  # a lower peak is not examined
# The text may score below both directions of a ruled mat, so three candidates are examined.
_MAX_CANDIDATES = 3
_ANGLE_SLACK = 0.3  # degrees past `max_angle`, a little over the step between slopes
# The columns of fixed-pitch print line up too, but perspective tilts them more than its lines. So
# clear letters in upright rows win only if they are this many times clearer than level ones.
_SIDEWAYS_HANDICAP = 2.0
# Strokes are those of letters if they score at least this share of what their ink scores. Forms and
# sheet music have 0.01 or more. What leaks from streaks, such as those of wood, is about 0.002.
_MIN_STROKE_SHARE = 0.005

# Rules are judged without their strongest offsets, as many as half a dozen lines take up.
_IGNORED_OFFSETS = 32
# Their clarity is then divided by this, which leaves brickwork unclear.
_RULE_DISCOUNT = 3.0
# Most of the paper is bare if the median of the ink is under this share of its mean. If it is not,
# the page is grainy or is a texture, and its rules must also be long and straight.
_MAX_BARE_MEDIAN = 0.5
# Such rules score several times less at this many slopes, 2 degrees, to either side. The streaks of
# wood wander, so they do not.
_SHOULDER, _MIN_SHARPNESS = 9, 4.0


class Direction(NamedTuple):
    """A direction in which marks line up."""

    clarity: float
    angle: float
    is_sideways: bool  # if so, the angle and the marks are those of the transposed page
    marks: Array  # the ink that lines up


def find_direction(ink: Array, max_angle: float, threads: int) -> Direction:
    """Return the clearest direction that is within `max_angle` of level or of upright.

    Clear letters come before any rules, which may be those of a mat under the page.
    """
    sweeps = both_sweeps(ink, threads)
    candidates = (
        (is_sideways, slope)
        for is_sideways, slope in _peaks(sweeps, max_angle)
        if not is_screen(sweeps[is_sideways], sweeps[not is_sideways], slope)
    )
    is_bare = np.mean(ink <= _MAX_BARE_MEDIAN * ink.mean()) > 0.5
    letters = rules = Direction(0.0, 0.0, False, ink)
    for is_sideways, slope in islice(candidates, _MAX_CANDIDATES):
        if is_sideways and _is_upright_to(letters, slope):
            continue  # It could only give the same skew again.
        sweep, marks = sweeps[is_sideways], contiguous(ink.T) if is_sideways else ink
        clarity = clarity_of_rules(sweep, slope)
        if clarity > rules.clarity and (is_bare or is_sharp(sweep, slope)):
            rules = Direction(clarity, float(ANGLES[slope]), is_sideways, marks)
        found = letters_near(marks, sweep, slope, threads)._replace(is_sideways=is_sideways)
        letters = max(letters, found, key=_rank)
    return letters if letters.clarity >= min(CLEAR, rules.clarity) else rules


def letters_near(ink: Array, ink_sweep: Sweep, slope: int, threads: int) -> Direction:
    """Return the direction near this slope of the ink in which the strokes of letters line up."""
    strokes = strokes_of(ink, ANGLES[slope])
    sweep = Sweep(reduced(strokes, sweep_reduction(ink.shape)), threads, ink_sweep.cells)
    slope = sweep.best_near(slope)  # A rule's peak may have hidden the text's.
    are_letters = sweep.scores[slope] >= _MIN_STROKE_SHARE * ink_sweep.scores[slope]
    clarity = sweep.clarity(slope) if are_letters else 0.0
    return Direction(clarity, float(ANGLES[slope]), False, letters_of(ink, strokes))


def clarity_of_rules(sweep: Sweep, slope: int) -> float:
    """Return how clearly many straight rules have this slope."""
    energies = np.sort(sweep.jumps(slope) ** 2, axis=0)
    share = float(energies[:-_IGNORED_OFFSETS].sum() / energies.sum())
    return share * sweep.clarity(slope) / _RULE_DISCOUNT


def is_sharp(sweep: Sweep, slope: int) -> bool:
    """Return whether the score falls quickly away from this slope, as that of long rules does."""
    shoulders = sweep.scores.take([slope - _SHOULDER, slope + _SHOULDER], mode="clip")
    return bool(sweep.scores[slope] >= _MIN_SHARPNESS * shoulders.min())


def _is_upright_to(letters: Direction, slope: int) -> bool:
    """Return whether this sideways slope is at right angles to clear, level letters."""
    is_level_print = letters.clarity >= CLEAR and not letters.is_sideways
    return is_level_print and bool(abs(ANGLES[mirrored(slope)] - letters.angle) < 1)


def _peaks(sweeps: tuple[Sweep, Sweep], max_angle: float) -> Iterator[tuple[bool, int]]:
    """Yield (is_sideways, slope) for each peak of the scores within `max_angle`, best first."""
    # These scores run from -45 degrees to 135, which is the same direction, so the ends wrap.
    scores = np.concatenate([sweeps[0].scores, sweeps[1].scores[::-1]])
    around = sliding_window_view(np.pad(scores, PEAK_REACH, "wrap"), 2 * PEAK_REACH + 1)
    places = np.flatnonzero(
        (scores == around.max(axis=1))
        & (scores > _MIN_PEAK_CLARITY * quantile(scores))
        & np.tile(np.abs(ANGLES) <= max_angle + _ANGLE_SLACK, 2)
    )
    for place in places[np.argsort(-scores[places])].tolist():
        is_sideways, slope = place >= len(ANGLES), place % len(ANGLES)
        yield is_sideways, mirrored(slope) if is_sideways else slope


def _rank(letters: Direction) -> tuple[bool, float]:
    """Return a key that is highest for the direction of letters that is to be trusted most."""
    is_clear = letters.clarity >= CLEAR
    handicap = _SIDEWAYS_HANDICAP if is_clear and letters.is_sideways else 1
    return is_clear, letters.clarity / handicap
