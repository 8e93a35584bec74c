"""The direction of a page's lines to a quarter of a degree, and how clear it is.

Summed along the text, ink gives a profile that jumps at each line's top and foot; summed any other
way it gives a flat one. The transform has the profile at every slope, and the energy of its jumps
scores the slope. Sections keep columns, whose lines need not meet, from interfering.

A wire in a photograph, or the shadow of a scanner's lid, scores as well as text does. So a
direction is clear only if strokes that cross it line up too, as those of letters do, or else if
many rules share it, as on a form.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adrt_cli.analysis.skew.ink import letters_of, reduced, reduction, strokes_of
from adrt_cli.arrays import Array, contiguous
from adrt_cli.shapes import sinogram_plane_shape
from adrt_cli.transform import kernels

# Clarity is a direction's score over a typical direction's. Pages of text have 10 to 100.
CLEAR = 5.0

_MOST_PIXELS = 900_000  # lines of small print are then still 8 pixels apart
_SECTION = 256  # about a column of text
_FALLING, _RISING = 1, 2  # the quadrants within 45 degrees of level
_ANGLES = np.degrees(np.arctan(np.arange(1 - _SECTION, _SECTION) / (_SECTION - 1)))
_SLACK = 0.3  # degrees: a little over the step between slopes
_BLURS = 4  # by pairs of rows; after them, dither and the pixel grid favour no slope
_FLAT_SCORE = 0.01  # of the image's own energy: a ripple on solid ink is not a line

# A halftone's dots make a grid, as a form's rules do, but a finer one, or one with no bare paper.
_CROSSING_SHARE = 0.25  # of a direction's score, which the one at right angles has in a grid
_FINEST_PITCH = 5  # pixels
_EVEN_TINT = 0.5  # the median ink over the mean; it is near 0 where most of the paper is bare

_CANDIDATES = 3
_LEAST_PEAK = 3.0  # of clarity, for a candidate
_PEAK_REACH = 20  # slopes, 2 to 4 degrees: a peak is the best of those this near
_FEW_RULES = 32  # offsets of a section: what half a dozen rules take up
_RULE_DISCOUNT = 3.0  # brickwork and the grain of wood are many rules too, but weaker ones


class Direction(NamedTuple):
    clarity: float
    angle: float
    is_sideways: bool  # if so, the angle and the marks are those of the transposed page
    marks: Array  # what lines up at that angle


def find_direction(ink: Array, max_angle: float, threads: int) -> Direction:
    """The clearest direction that is within `max_angle` of level or of upright."""
    factor = reduction(ink.shape, _MOST_PIXELS)
    small = reduced(ink, factor)
    sweeps = _Sweep(small, threads), _Sweep(small.T, threads)
    is_tinted = _middle(small.ravel()) > _EVEN_TINT * small.mean()
    of_letters = of_rules = Direction(0.0, 0.0, False, ink)
    for is_sideways, slope in islice(_peaks(*sweeps, max_angle), _CANDIDATES):
        marks = contiguous(ink.T) if is_sideways else ink
        clarity = sweeps[is_sideways].clarity_of_many(slope) / _RULE_DISCOUNT
        if clarity > of_rules.clarity and not is_tinted:
            of_rules = Direction(clarity, float(_ANGLES[slope]), is_sideways, marks)
        strokes = strokes_of(marks, _ANGLES[slope])
        sweep = _Sweep(reduced(strokes, factor), threads)
        slope = sweep.best_near(slope)  # a rule's peak may have hidden the text's
        crossing = _crossing_score(marks, slope, factor, threads) if is_tinted else 0.0
        if crossing > _CROSSING_SHARE * sweep.scores[slope]:
            continue
        if (clarity := sweep.clarity(slope)) > of_letters.clarity:
            letters = letters_of(marks, strokes)
            of_letters = Direction(clarity, float(_ANGLES[slope]), is_sideways, letters)
    return of_letters if of_letters.clarity >= min(CLEAR, of_rules.clarity) else of_rules


class _Sweep:
    """An image's profiles and scores at each of `_ANGLES`."""

    def __init__(self, image: Array, threads: int) -> None:
        # The transform is linear, so the jumps can be taken first. Then the image's own edges,
        # where the padding begins, make none.
        jumps = np.diff(image, axis=0) / 2**_BLURS
        for _ in range(_BLURS):
            jumps = jumps[1:] + jumps[:-1]
        jumps = contiguous(jumps)
        planes = np.empty((2, *sinogram_plane_shape(jumps.shape, _RISING, _SECTION)), np.float32)
        for quadrant, plane in zip((_FALLING, _RISING), planes, strict=True):
            kernels.active().forward(jumps, plane[np.newaxis], quadrant, threads, _SECTION)
        self._planes = planes.reshape(2, planes.shape[1], -1, _SECTION)
        falling, rising = np.einsum("qojs,qojs->qs", self._planes, self._planes)
        # Offsets are closer together across a steep line, and so its jumps are smaller.
        self.scores = np.concatenate([falling[:0:-1], rising]) / np.cos(np.radians(_ANGLES)) ** 2
        flat = _FLAT_SCORE * np.einsum("ij,ij", image, image)
        self._typical = float(_middle(self.scores) + flat) or math.inf

    def best_near(self, slope: int) -> int:
        first = max(slope - _PEAK_REACH, 0)
        return first + int(self.scores[first : slope + _PEAK_REACH + 1].argmax())

    def clarity(self, slope: int) -> float:
        return float(self.scores[slope]) / self._typical

    def clarity_of_many(self, slope: int) -> float:
        """What is left of it without the few strongest lines."""
        energies = np.sort(self._jumps(slope) ** 2, axis=0)
        return self.clarity(slope) * float(energies[:-_FEW_RULES].sum() / energies.sum())

    def is_fine(self, slope: int) -> bool:
        """Whether the profile swings as fast as a wave of the finest pitch."""
        jumps = self._jumps(slope)
        pitch = _FINEST_PITCH / math.cos(math.radians(_ANGLES[slope]))
        gain = 2 * math.sin(math.pi / pitch)  # of a difference, at that pitch
        return bool(np.sum(np.diff(jumps, axis=0) ** 2) > gain**2 * np.sum(jumps**2))

    def _jumps(self, slope: int) -> Array:
        """Those of the profile: (offset, section)."""
        rise = slope - (_SECTION - 1)
        return self._planes[int(rise >= 0), ..., abs(rise)]


def _peaks(level: _Sweep, sideways: _Sweep, max_angle: float) -> Iterator[tuple[bool, int]]:
    """Each (is_sideways, slope) in range that is a peak among all directions, best first."""
    # Transposing mirrors the angles. This runs from -45 degrees to 135, where it began.
    scores = np.concatenate([level.scores, sideways.scores[::-1]])
    around = sliding_window_view(np.pad(scores, _PEAK_REACH, "wrap"), 2 * _PEAK_REACH + 1)
    places = np.flatnonzero(
        (scores == around.max(axis=1))
        & (scores > _LEAST_PEAK * _middle(scores))
        & np.tile(np.abs(_ANGLES) <= max_angle + _SLACK, 2)
    )
    for place in places[np.argsort(-scores[places])].tolist():
        is_sideways = place >= len(_ANGLES)
        slope = len(scores) - 1 - place if is_sideways else place
        crossing = around[(place + len(_ANGLES)) % len(scores)].max()
        is_grid = crossing > _CROSSING_SHARE * scores[place]
        if not (is_grid and (sideways if is_sideways else level).is_fine(slope)):
            yield is_sideways, slope


def _crossing_score(ink: Array, slope: int, factor: int, threads: int) -> float:
    """How well strokes line up at right angles to a slope. Dots do, and letters hardly."""
    sweep = _Sweep(reduced(strokes_of(contiguous(ink.T), -_ANGLES[slope]), factor), threads)
    return float(sweep.scores[sweep.best_near(len(_ANGLES) - 1 - slope)])


def _middle(values: Array) -> float:
    """The median. NumPy's own imports its masked arrays, which takes longer than a sweep."""
    return float(np.sort(values)[len(values) // 2])
