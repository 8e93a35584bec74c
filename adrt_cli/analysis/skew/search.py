"""The direction of a page's lines to a quarter of a degree, and how clear that direction is.

The slopes at which the ink scores best are only candidates, since a wire in a photograph, or the
shadow of a scanner's lid, scores as well as text does. A direction is clear if the strokes that
cross it line up too, as those of letters do, or else if many straight rules share it, as on a form.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adrt_cli.analysis.skew.ink import letters_of, strokes_of
from adrt_cli.analysis.skew.page import quantile, reduced
from adrt_cli.analysis.skew.sweep import ANGLES, Sweep, both_sweeps, sweep_reduction
from adrt_cli.arrays import Array, contiguous

# Clarity is a direction's score over a typical direction's. Pages of text have 10 to 100, receipts
# 6 to 30, and photographs under 4.
CLEAR = 5.0

# A candidate scores best within this many slopes, 2 to 4 degrees, and has at least this clarity.
_PEAK_REACH = 20
_MIN_PEAK_CLARITY = 3.0
# The text may score below both directions of a ruled mat, so three candidates are examined.
_MAX_CANDIDATES = 3
_ANGLE_SLACK = 0.3  # degrees past `max_angle`, a little over the step between slopes
# The columns of fixed-pitch print line up too, but perspective tilts them more than its lines. So
# clear letters in upright rows win only if they are this many times clearer than level ones.
_SIDEWAYS_HANDICAP = 2.0

# Rules are judged without their strongest offsets, as many as half a dozen lines take up.
_IGNORED_OFFSETS = 32
# Their clarity is then divided by this, which leaves brickwork unclear.
_RULE_DISCOUNT = 3.0
# Straight rules score several times less at this many slopes, 2 degrees, to either side. The grain
# of wood wanders, so it does not.
_SHOULDER, _MIN_SHARPNESS = 9, 4.0

# In a grid, the direction at right angles has at least this share of a direction's score.
_MIN_CROSSING_SHARE = 0.25
_MIN_PRINT_PITCH = 5  # pixels; no lines of print are closer than this
# A profile is a plain wave if this share of its power is within a tenth of one frequency. Graph
# paper, whose thin lines have strong harmonics, stays under a half.
_MIN_WAVE_SHARE, _WAVE_BAND = 0.6, 0.1
# Dots score alike both ways, to within 8%. Letters on a square grid differ by 20% or more.
_SCREEN_SYMMETRY = 0.15


class Candidate(NamedTuple):
    """A slope of the page, or of its transpose if it `is_sideways`."""

    is_sideways: bool
    slope: int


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
    candidates = (peak for peak in _peaks(sweeps, max_angle) if not is_screen(sweeps, peak))
    of_letters = of_rules = Direction(0.0, 0.0, False, ink)
    for candidate in islice(candidates, _MAX_CANDIDATES):
        if _is_across(candidate, of_letters):
            continue
        is_sideways, slope = candidate
        marks = contiguous(ink.T) if is_sideways else ink
        clarity = clarity_of_rules(sweeps[is_sideways], slope)
        if clarity > of_rules.clarity:
            of_rules = Direction(clarity, float(ANGLES[slope]), is_sideways, marks)
        of_letters = max(of_letters, letters_near(marks, candidate, threads), key=_rank)
    return of_letters if of_letters.clarity >= min(CLEAR, of_rules.clarity) else of_rules


def letters_near(
    ink: Array, candidate: Candidate, threads: int, cells: Array | None = None
) -> Direction:
    """Return the direction near the candidate in which strokes line up best, in any `cells` given.

    If the candidate is sideways, the ink and the cells must have been transposed.
    """
    strokes = strokes_of(ink, ANGLES[candidate.slope])
    sweep = Sweep(reduced(strokes, sweep_reduction(ink.shape)), threads, cells)
    slope = best_near(sweep, candidate.slope)  # A rule's peak may have hidden the text's.
    letters = letters_of(ink, strokes)
    return Direction(sweep.clarity(slope), float(ANGLES[slope]), candidate.is_sideways, letters)


def _is_across(candidate: Candidate, letters: Direction) -> bool:
    """Return whether the candidate is upright to clear, level letters, and so the same skew."""
    is_level_print = letters.clarity >= CLEAR and not letters.is_sideways
    is_upright = candidate.is_sideways and abs(ANGLES[candidate.slope] + letters.angle) < 1
    return bool(is_level_print and is_upright)


def _peaks(sweeps: tuple[Sweep, Sweep], max_angle: float) -> Iterator[Candidate]:
    """Yield each direction within `max_angle` that scores better than those near it, best first."""
    # Transposing mirrors the angles. This runs from -45 degrees to 135, the same direction.
    scores = np.concatenate([sweeps[0].scores, sweeps[1].scores[::-1]])
    around = sliding_window_view(np.pad(scores, _PEAK_REACH, "wrap"), 2 * _PEAK_REACH + 1)
    places = np.flatnonzero(
        (scores == around.max(axis=1))
        & (scores > _MIN_PEAK_CLARITY * quantile(scores))
        & np.tile(np.abs(ANGLES) <= max_angle + _ANGLE_SLACK, 2)
    )
    for place in places[np.argsort(-scores[places])].tolist():
        is_sideways = place >= len(ANGLES)
        yield Candidate(is_sideways, len(scores) - 1 - place if is_sideways else place)


def _rank(letters: Direction) -> tuple[bool, float]:
    """Return a key that is highest for the direction of letters that is to be trusted most."""
    is_clear = letters.clarity >= CLEAR
    handicap = _SIDEWAYS_HANDICAP if is_clear and letters.is_sideways else 1
    return is_clear, letters.clarity / handicap


def best_near(sweep: Sweep, slope: int) -> int:
    """Return the slope that scores best within a few degrees of this one."""
    first = max(slope - _PEAK_REACH, 0)
    return first + int(sweep.scores[first : slope + _PEAK_REACH + 1].argmax())


def clarity_of_rules(sweep: Sweep, slope: int) -> float:
    """Return how clearly many straight rules have this slope."""
    shoulders = sweep.scores.take([slope - _SHOULDER, slope + _SHOULDER], mode="clip")
    if sweep.scores[slope] < _MIN_SHARPNESS * shoulders.min():
        return 0.0
    energies = np.sort(sweep.jumps(slope) ** 2, axis=0)
    share = float(energies[:-_IGNORED_OFFSETS].sum() / energies.sum())
    return share * sweep.clarity(slope) / _RULE_DISCOUNT


def is_screen(sweeps: tuple[Sweep, Sweep], candidate: Candidate) -> bool:
    """Return whether this direction is that of a halftone's dots, or of woven cloth.

    Forms and fixed-pitch print are grids too. A screen is a grid that is too fine to be print, or
    whose profiles both ways are the same plain wave. Grain changes neither sign.
    """
    is_sideways, slope = candidate
    sweep, transposed = sweeps[is_sideways], sweeps[not is_sideways]
    crossing = best_near(transposed, len(ANGLES) - 1 - slope)
    score, crossing_score = sweep.scores[slope], transposed.scores[crossing]
    if crossing_score < _MIN_CROSSING_SHARE * score:
        return False
    if _is_too_fine(sweep.jumps(slope), ANGLES[slope]):
        return True
    frequency, share = _strongest_wave(sweep.jumps(slope))
    crossing_frequency, crossing_share = _strongest_wave(transposed.jumps(crossing))
    return (
        math.isclose(score, crossing_score, rel_tol=_SCREEN_SYMMETRY)
        and math.isclose(frequency, crossing_frequency, rel_tol=_WAVE_BAND)
        and min(share, crossing_share) > _MIN_WAVE_SHARE
    )


def _is_too_fine(jumps: Array, angle: float) -> bool:
    """Return whether a profile swings faster than a wave of the finest pitch of print."""
    pitch = _MIN_PRINT_PITCH / math.cos(math.radians(angle))  # in offsets
    gain = 2 * math.sin(math.pi / pitch)  # what taking differences multiplies such a wave by
    return bool(np.sum(np.diff(jumps, axis=0) ** 2) > gain**2 * np.sum(jumps**2))


def _strongest_wave(jumps: Array) -> tuple[float, float]:
    """Return a profile's strongest frequency, in cycles per offset, and its share of the power."""
    power = np.sum(np.abs(np.fft.rfft(jumps, axis=0)) ** 2, axis=1)
    frequencies = np.fft.rfftfreq(len(jumps))
    strongest = float(frequencies[power.argmax()])
    is_near = np.abs(frequencies - strongest) <= _WAVE_BAND * strongest
    return strongest, float(power[is_near].sum() / power.sum())
