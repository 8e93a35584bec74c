"""A page's skew: its ink, the direction of its lines, and then their exact angle."""

import math
from typing import NamedTuple

from adrt_cli.analysis.skew.ink import grey_of, ink_of, paper_of, reduced
from adrt_cli.analysis.skew.page import Page
from adrt_cli.analysis.skew.refinement import refined_angle
from adrt_cli.analysis.skew.search import CLEAR, Direction, find_direction
from adrt_cli.arrays import Array

LARGEST_SKEW = 45.0
CLEAR_CONFIDENCE = 0.5  # the confidence from which a skew is clear
_LEAST_SIDE = 16  # pixels; fewer hold no line of text
_HINT = 2.0  # the clarity from which a direction is worth a second look
_AFAR = 4  # how many times smaller the page is for that
_AFAR_DISCOUNT = 2.0  # so small, the things in a photograph line up by chance more often
_ERROR = 0.1  # degrees: a skew no further than this past the limit may be at the limit


class Skew(NamedTuple):
    """How far a page is turned.

    Attributes:
        angle: In degrees, positive when the text rises to the right; 0 if no skew is clear.
        confidence: From 0 to 1. The skew is clear from 0.5 up.
    """

    angle: float
    confidence: float


class Measurement(NamedTuple):
    skew: Skew
    paper: Array | None = None  # its colour, by channel, if the skew is clear


def measure(page: Page, max_angle: float, threads: int) -> Measurement:
    grey, aspect = grey_of(page.pixels, page.colour, page.bits, page.alpha), page.aspect
    if min(grey.shape) < _LEAST_SIDE:
        return Measurement(Skew(0.0, 0.0))
    ink = ink_of(grey)
    widest = _stretched(max_angle, max(aspect, 1 / aspect))
    direction = find_direction(ink, widest, threads)
    clarity = direction.clarity
    if _HINT < clarity < CLEAR:
        clarity = max(clarity, _clarity_from_afar(grey, direction, widest, threads))
    # 0 where every direction scores alike, and `CLEAR_CONFIDENCE` where one is just clear.
    excess = max(clarity - 1, 0)
    confidence = math.floor(1000 * excess / (excess + CLEAR - 1)) / 1000
    if confidence < CLEAR_CONFIDENCE:
        return Measurement(Skew(0.0, confidence))
    angle = refined_angle(direction.marks, direction.angle)
    angle = _stretched(90 - angle if direction.is_sideways else angle, aspect)
    if abs(angle) > LARGEST_SKEW + _ERROR:  # then the lines are to be made upright, not level
        angle -= math.copysign(90, angle)
    if abs(angle) > max_angle + _ERROR:
        return Measurement(Skew(0.0, 0.0))
    angle = min(max(round(angle, 3), -max_angle), max_angle) + 0.0  # never -0.0
    marks = direction.marks.T if direction.is_sideways else direction.marks
    return Measurement(Skew(angle, confidence), paper_of(page.pixels, ink, marks))


def _clarity_from_afar(grey: Array, hint: Direction, max_angle: float, threads: int) -> float:
    """A second look at a faint direction: large letters make lines only when they are small."""
    if min(grey.shape) < _LEAST_SIDE * _AFAR:
        return 0.0
    ink = ink_of(reduced(grey, _AFAR).astype(grey.dtype))
    direction = find_direction(ink, max_angle, threads)
    agrees = direction.is_sideways == hint.is_sideways and abs(direction.angle - hint.angle) < 1
    return direction.clarity / _AFAR_DISCOUNT if agrees else 0.0


def _stretched(angle: float, factor: float) -> float:
    """What an angle becomes when heights are multiplied by `factor`."""
    return math.degrees(math.atan(math.tan(math.radians(angle)) * factor))
