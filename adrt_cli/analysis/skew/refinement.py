"""The direction of a page's lines to a hundredth of a degree.

Digital lines are too coarse for that, and favour slope 0, the only one at which they are straight.
So the page is cut into narrow strips across its lines, and the ink is summed within each. Two
strips' profiles agree best at the shift by which the text rises between them, and that can be
found to a small part of a pixel. A slope is fitted to the shifts of all the pairs.

The lines of one column need not meet those of the next. Where they do not, neighbouring strips
show a step, and pairs on opposite sides of it are left out of the fit.
"""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.shapes import next_power_of_two

_STRIP = 32  # columns
_MOST_STRIPS = 96  # those with the most ink; this bounds the work on a very long page
_NEAR = (2, 4)  # how many strips apart a pair may be, in each of the first, rough, fits
_STREAK_ROWS = 6  # a profile's highest sums are levelled, so that no streak outweighs the text
_STROKE = 1 / 400  # a stroke's width over the ink's radius, which turning does not change
_LEAST_BLUR = 0.6  # pixels, which leaves nothing at the pixel grid's own frequency
_SHIFTS = np.linspace(-5, 5, 21)  # those tried, in units of the blur

_STEP_REACH = 1.5 * _STRIP  # a step is measured by pairs that are about this far apart
_STEP_OVER_USUAL = 3  # a step parts columns if it is this many times the median, and a stroke
_TOLERANCE = 2  # pixels: a pair that is further off the slope has matched the wrong lines
_REWEIGHTINGS = 16


class _Pairs(NamedTuple):
    """Pairs of strips."""

    left: Array  # the column at which each begins
    right: Array
    shift: Array  # how much more the text rises between them than was thought
    weight: Array

    @property
    def run(self) -> Array:
        run: Array = self.right - self.left
        return run


def refined_angle(ink: Array, guess: float) -> float:
    """The angle of the lines, given one that is within about a degree of it."""
    tan, cos = math.tan(math.radians(guess)), math.cos(math.radians(guess))
    rise = tan / (1 + tan**2)  # of the lines, in each column of the sheared page
    stroke = _radius(ink) * _STROKE * cos  # in its rows
    strips = _Strips(_sheared(ink, tan), rise, max(stroke / 2, _LEAST_BLUR))
    for most_apart in _NEAR:
        # Most near pairs are within one column, so their median is safe from steps.
        near = strips.pairs(rise, most_apart)
        rise += _weighted_median(near.shift / near.run, near.weight * near.run)
    pairs = strips.pairs(rise, _MOST_STRIPS)
    rise += _fitted_slope(pairs._replace(weight=pairs.weight * _continuity(pairs, stroke)))
    return math.degrees(math.atan2(rise, 1 - tan * rise))


class _Strips:
    """The jumps in each strip's blurred profile, as spectra."""

    def __init__(self, ink: Array, rise: float, blur: float) -> None:
        profiles = _strip_profiles(ink, rise)
        ceilings = np.sort(profiles)[:, -_STREAK_ROWS:][:, :1]
        profiles = np.minimum(profiles, ceilings)
        chosen = np.sort(np.argsort(-profiles.sum(axis=1), kind="stable")[:_MOST_STRIPS])
        self._columns = chosen * _STRIP
        self._shifts = _SHIFTS * blur
        length = next_power_of_two(profiles.shape[1])
        self._frequency = np.fft.rfftfreq(length)
        response = self._frequency * np.exp(-2 * (np.pi * self._frequency * blur) ** 2)
        self._spectra = np.fft.rfft(profiles[chosen], length, norm="ortho") * response

    def pairs(self, rise: float, most_apart: int) -> _Pairs:
        """Those that match at some shift near the one that this rise would give them."""
        runs = self._columns - self._columns[:, np.newaxis]
        left, right = np.nonzero((runs > 0) & (runs <= most_apart * _STRIP))
        aligned = self._spectra * self._lowering(self._columns * rise)
        # By Parseval's theorem, the dot product of two spectra is that of their profiles.
        correlations = [
            (aligned.view(float) @ (aligned * lowering).view(float).T)[left, right]
            for lowering in self._lowering(self._shifts)
        ]
        places, sharpness = _summits(np.array(correlations))
        shifts = np.interp(places, np.arange(len(self._shifts)), self._shifts)
        pairs = self._columns[left], self._columns[right], shifts, sharpness
        return _Pairs(*(values[sharpness > 0] for values in pairs))

    def _lowering(self, rows: Array) -> Array:
        """What multiplies a spectrum to move its profile down by each of these."""
        phases: Array = np.exp(-2j * np.pi * np.outer(rows, self._frequency))
        return phases


def _summits(curves: Array) -> tuple[Array, Array]:
    """Each column's peak, by a parabola: its place, and its curvature, or 0 if it has none."""
    best, columns = curves.argmax(axis=0), np.arange(curves.shape[1])
    middle = best.clip(1, len(curves) - 2)
    before, top, after = (curves[middle + step, columns] for step in (-1, 0, 1))
    curvature = np.where((best == middle) & (top > 0), 2 * top - before - after, 0)
    return middle + (after - before) / np.where(curvature > 0, 2 * curvature, np.inf), curvature


def _continuity(pairs: _Pairs, stroke: float) -> Array:
    """For each pair, 1 if the lines run unbroken between its strips, falling to 0 if they step.

    It falls smoothly, so that a step on the verge cannot make the angle jump.
    """
    edges = np.flatnonzero(np.bincount(pairs.right))[:, np.newaxis]
    crosses = (pairs.left < edges) & (edges <= pairs.right)  # (edge, pair)
    nearness = pairs.weight * np.exp(-pairs.run / _STEP_REACH)
    evidence = crosses @ nearness
    steps = np.abs(crosses @ (nearness * pairs.shift)) / evidence
    large = max(stroke, _STEP_OVER_USUAL * _weighted_median(steps, evidence))
    continuity: Array = np.exp(-((steps / large) ** 4) @ crosses)
    return continuity


def _fitted_slope(pairs: _Pairs) -> float:
    """The slope that the pairs agree on: least squares, reweighted by Tukey's biweight."""
    slope, runs = 0.0, pairs.run
    for _ in range(_REWEIGHTINGS):
        misfits = (pairs.shift - slope * runs) / _TOLERANCE
        weights = pairs.weight * np.maximum(1 - misfits**2, 0) ** 2
        if weights.any():
            slope = float(np.sum(weights * runs * pairs.shift) / np.sum(weights * runs**2))
    return slope


def _weighted_median(values: Array, weights: Array) -> float:
    """0 if there are none."""
    if not len(values):
        return 0.0
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(running, running[-1] / 2)]])


def _sheared(ink: Array, tan: float) -> Array:
    """The rows slid sideways, so that the margins and the gaps between columns are upright."""
    height, width = ink.shape
    lefts = np.rint(np.arange(height) * -tan).astype(int)
    lefts -= lefts.min()
    sheared = np.zeros((height, width + lefts.max()), ink.dtype)
    for row, target, left in zip(ink, sheared, lefts.tolist(), strict=True):
        target[left : left + width] = row
    return sheared


def _strip_profiles(ink: Array, rise: float) -> Array:
    """The sums across each strip along lines that rise so much a column: (strip, offset)."""
    height, width = ink.shape
    drops = np.rint(np.arange(_STRIP) * rise).astype(int)
    drops -= drops.min()
    profiles = np.zeros((height + drops.max(), -(-width // _STRIP)), np.uint16)
    for first, drop in enumerate(drops):
        columns = ink[:, first::_STRIP]
        profiles[drop : drop + height, : columns.shape[1]] += columns
    return profiles.T.astype(np.float32, order="C")


def _radius(ink: Array) -> float:
    """The ink's root mean square distance from its centre."""
    variance = 0.0
    for axis in (0, 1):
        amounts = ink.sum(axis, np.uint32)
        places = np.arange(len(amounts))
        variance += np.average((places - np.average(places, weights=amounts)) ** 2, weights=amounts)
    return math.sqrt(variance)
