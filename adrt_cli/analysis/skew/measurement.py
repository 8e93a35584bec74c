"""A page's skew, from its lines of print or else from its sides."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.skew.ink import ink_of
from adrt_cli.analysis.skew.page import Page, grey_of, reduced
from adrt_cli.analysis.skew.paper import Paper, paper_around, paper_between
from adrt_cli.analysis.skew.refinement import refined_angle
from adrt_cli.analysis.skew.rivals import MIN_GAP, rival_directions
from adrt_cli.analysis.skew.search import CLEAR, Direction, find_direction
from adrt_cli.analysis.skew.sides import find_sides
from adrt_cli.analysis.skew.spread import facing_pages
from adrt_cli.arrays import Array

LARGEST_SKEW = 45.0
CLEAR_CONFIDENCE = 0.5
_MIN_SIDE = 16  # pixels; fewer hold no line of text
# Large letters make lines only from afar. So a direction with at least this clarity is looked at
# again on a page this many times smaller. The clarity found there is discounted, because the things
# in so small a photograph line up by chance more often.
_MIN_FAINT_CLARITY, _AFAR_FACTOR, _AFAR_DISCOUNT = 2.0, 4, 2.0
_ANGLE_ERROR = 0.1  # degrees; a skew this little past a limit may truly be at the limit


class Skew(NamedTuple):
    """How far a page is turned.

    Attributes:
        angle: In degrees, positive when the text rises to the right; 0 if no skew is clear.
        confidence: From 0 to 1. The skew is clear from 0.5 up.
    """

    angle: float
    confidence: float


class Measurement(NamedTuple):
    """A page's skew and, if that is clear, what else was learnt in measuring it."""

    skew: Skew
    paper: Paper | None = None
    rival: float | None = None  # the skew of a part of the page that leans differently


def measure(page: Page, max_angle: float, threads: int) -> Measurement:
    """Return the page's skew, if it is clear and within `max_angle` degrees either way."""
    grey = grey_of(page)
    if min(grey.shape) < _MIN_SIDE:
        return Measurement(Skew(0.0, 0.0))
    # Oblong pixels change every angle, so the search must reach further.
    widest = _stretched(max_angle, max(page.aspect, 1 / page.aspect))
    found = _by_lines(page, grey, widest, threads)
    if found.skew.confidence < CLEAR_CONFIDENCE:
        found = _by_sides(page, grey) or found
    angle, confidence = found.skew
    if abs(angle) > max_angle + _ANGLE_ERROR:
        return Measurement(Skew(0.0, 0.0))
    angle = min(max(round(angle, 3), -max_angle), max_angle) + 0.0  # never -0.0
    return found._replace(skew=Skew(angle, math.floor(1000 * confidence) / 1000))


def _by_lines(page: Page, grey: Array, max_angle: float, threads: int) -> Measurement:
    """Measure the page by its lines of print, or by its rules."""
    ink = ink_of(grey)
    direction = find_direction(ink, max_angle, threads)
    clarity = direction.clarity
    if _MIN_FAINT_CLARITY < clarity < CLEAR:
        clarity = max(clarity, _clarity_from_afar(grey, direction, max_angle, threads))
    # The confidence is 0 where every direction scores alike, and 0.5 where one is just clear.
    excess = max(clarity - 1, 0)
    confidence = excess / (excess + CLEAR - 1)
    if confidence < CLEAR_CONFIDENCE:
        return Measurement(Skew(0.0, confidence))
    angle = _skew_of(direction, page.aspect)
    others = chain(
        facing_pages(ink, direction, max_angle, threads),
        rival_directions(grey, _stretched(angle, 1 / page.aspect), direction.is_sideways, threads),
    )
    rival = _rival_skew(others, angle, page.aspect)
    marks = direction.marks.T if direction.is_sideways else direction.marks
    return Measurement(Skew(angle, confidence), paper_between(page, grey, ink, marks), rival)


def _rival_skew(directions: Iterable[Direction], angle: float, aspect: float) -> float | None:
    """Return the first of the directions' skews that clearly differs from `angle`, if any does."""
    for direction in directions:
        skew = _skew_of(direction, aspect)
        if abs(math.remainder(skew - angle, 90)) >= MIN_GAP:
            return skew
    return None


def _by_sides(page: Page, grey: Array) -> Measurement | None:
    """Measure the page by its sides, if it shows a plate."""
    sides = find_sides(grey, page.aspect)
    if sides is None:
        return None
    return Measurement(Skew(_folded(sides.angle), sides.share), paper_around(page, sides.points))


def _clarity_from_afar(grey: Array, faint: Direction, max_angle: float, threads: int) -> float:
    """Return a faint direction's clarity on a much smaller page, or 0 if another wins there."""
    if min(grey.shape) < _MIN_SIDE * _AFAR_FACTOR:
        return 0.0
    ink = ink_of(reduced(grey, _AFAR_FACTOR).astype(np.uint8))
    direction = find_direction(ink, max_angle, threads)
    agrees = direction.is_sideways == faint.is_sideways and abs(direction.angle - faint.angle) < 1
    return direction.clarity / _AFAR_DISCOUNT if agrees else 0.0


def _skew_of(direction: Direction, aspect: float) -> float:
    """Return the exact skew, as it is on the paper, of lines in about this direction."""
    angle = refined_angle(direction.marks, direction.angle)
    return _folded(_stretched(90 - angle if direction.is_sideways else angle, aspect))


def _folded(angle: float) -> float:
    """Return the least turn that makes lines at this angle either level or upright."""
    is_steep = abs(angle) > LARGEST_SKEW + _ANGLE_ERROR
    return angle - math.copysign(90, angle) if is_steep else angle


def _stretched(angle: float, factor: float) -> float:
    """Return what an angle becomes when heights are multiplied by `factor`."""
    return math.degrees(math.atan(math.tan(math.radians(angle)) * factor))
