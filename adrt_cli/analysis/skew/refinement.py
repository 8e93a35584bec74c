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

_STRIP = 32  # columns; two or three letters
_MAX_STRIPS = 96  # only those with the most ink are used, to bound the work on a very long page
# Two rough fits come first, of strips at most this far apart. Most such pairs are within one column
# of text, and the nearest still match where the guess is poor, as it is on a curled page.
_ROUGH_FITS = (2, 4)
# This many of a profile's highest sums are levelled, so that no streak outweighs the text.
_STREAK_ROWS = 6
# A stroke's width is estimated as this share of the ink's radius, which turning does not change.
_STROKE_PER_RADIUS = 1 / 400
# Profiles are blurred by half a stroke, and by at least these pixels, which leaves nothing at the
# pixel grid's own frequency.
_MIN_BLUR = 0.6
_SHIFTS = np.linspace(-5, 5, 21)  # the shifts that are tried, in units of the blur

_STEP_REACH = 1.5 * _STRIP  # a step is measured by pairs that are about this far apart
# A step parts two columns if it is larger than a stroke, and this many times the median step.
_STEP_OVER_MEDIAN = 3
_MAX_MISFIT = 2  # pixels; a pair that is further off the slope has matched the wrong lines
_REWEIGHTINGS = 16  # enough for the robust fit to settle


class _Pairs(NamedTuple):
    """Pairs of strips, and how their profiles match. Each field has one value for each pair."""

    left: Array  # the column at which the left strip begins
    right: Array
    shift: Array  # how much more the text rises between them than the current slope predicts
    weight: Array  # how sharp the match is

    @property
    def run(self) -> Array:
        """Return how many columns apart the two strips are."""
        run: Array = self.right - self.left
        return run


def refined_angle(ink: Array, guess: float) -> float:
    """Return the angle of the lines, given a guess that is within about a degree of it."""
    tan, cos = math.tan(math.radians(guess)), math.cos(math.radians(guess))
    rise = tan / (1 + tan**2)  # the lines' slope on the sheared page
    stroke = _radius(ink) * _STROKE_PER_RADIUS * cos  # in rows of the sheared page
    strips = _Strips(_sheared(ink, tan), rise, max(stroke / 2, _MIN_BLUR))
    for max_apart in _ROUGH_FITS:
        near = strips.pairs(rise, max_apart)
        rise += _weighted_median(near.shift / near.run, near.weight * near.run)
    pairs = strips.pairs(rise, _MAX_STRIPS)
    rise += _fitted_slope(pairs._replace(weight=pairs.weight * _continuity(pairs, stroke)))
    return math.degrees(math.atan2(rise, 1 - tan * rise))


class _Strips:
    """The jumps in each strip's blurred profile, as spectra."""

    def __init__(self, ink: Array, rise: float, blur: float) -> None:
        profiles = _strip_profiles(ink, rise)
        ceilings = np.sort(profiles)[:, -_STREAK_ROWS:][:, :1]
        profiles = np.minimum(profiles, ceilings)
        chosen = np.sort(np.argsort(-profiles.sum(axis=1), kind="stable")[:_MAX_STRIPS])
        self._columns = chosen * _STRIP
        self._shifts = _SHIFTS * blur
        length = next_power_of_two(profiles.shape[1])
        self._frequency = np.fft.rfftfreq(length)
        # This filter takes the differences of a profile, and blurs them with a Gaussian.
        response = self._frequency * np.exp(-2 * (np.pi * self._frequency * blur) ** 2)
        spectra = np.fft.rfft(profiles[chosen], length, norm="ortho") * response
        self._spectra = spectra.astype(np.complex64)

    def pairs(self, rise: float, max_apart: int) -> _Pairs:
        """Return the pairs that match at a shift near the one that this slope predicts."""
        runs = self._columns - self._columns[:, np.newaxis]
        left, right = np.nonzero((runs > 0) & (runs <= max_apart * _STRIP))
        aligned = self._spectra * self._lowering(self._columns * rise)
        # By Parseval's theorem, the dot product of two spectra is that of their profiles.
        correlations = [
            (aligned.view(np.float32) @ (aligned * lowering).view(np.float32).T)[left, right]
            for lowering in self._lowering(self._shifts)
        ]
        places, sharpness = _summits(np.array(correlations, float))
        shifts = np.interp(places, np.arange(len(self._shifts)), self._shifts)
        pairs = self._columns[left], self._columns[right], shifts, sharpness
        return _Pairs(*(values[sharpness > 0] for values in pairs))

    def _lowering(self, rows: Array) -> Array:
        """Return the factors by which a spectrum moves its profile down by each of `rows`."""
        phases = (-2 * np.pi * np.outer(rows, self._frequency)).astype(np.float32)
        factors: Array = np.cos(phases) + np.complex64(1j) * np.sin(phases)
        return factors


def _summits(curves: Array) -> tuple[Array, Array]:
    """Return the place and the curvature of each column's peak, from a parabola through it.

    The curvature is 0 where the column has no positive peak between its ends.
    """
    best, columns = curves.argmax(axis=0), np.arange(curves.shape[1])
    middle = best.clip(1, len(curves) - 2)
    before, top, after = (curves[middle + step, columns] for step in (-1, 0, 1))
    curvature = np.where((best == middle) & (top > 0), 2 * top - before - after, 0)
    return middle + (after - before) / np.where(curvature > 0, 2 * curvature, np.inf), curvature


def _continuity(pairs: _Pairs, stroke: float) -> Array:
    """Return for each pair 1 if the lines run unbroken between its strips, and 0 if they step.

    The value falls smoothly between the two, so that a borderline step cannot make the angle jump.
    """
    edges = np.flatnonzero(np.bincount(pairs.right))[:, np.newaxis]
    crosses = (pairs.left < edges) & (edges <= pairs.right)  # (edge, pair)
    nearness = pairs.weight * np.exp(-pairs.run / _STEP_REACH)
    evidence = crosses @ nearness
    steps = np.abs(crosses @ (nearness * pairs.shift)) / evidence
    large = max(stroke, _STEP_OVER_MEDIAN * _weighted_median(steps, evidence))
    continuity: Array = np.exp(-((steps / large) ** 4) @ crosses)
    return continuity


def _fitted_slope(pairs: _Pairs) -> float:
    """Return the slope that the pairs agree on, by least squares with Tukey's biweight."""
    slope, runs = 0.0, pairs.run
    for _ in range(_REWEIGHTINGS):
        misfits = (pairs.shift - slope * runs) / _MAX_MISFIT
        weights = pairs.weight * np.maximum(1 - misfits**2, 0) ** 2
        if weights.any():
            slope = float(np.sum(weights * runs * pairs.shift) / np.sum(weights * runs**2))
    return slope


def _weighted_median(values: Array, weights: Array) -> float:
    """Return the weighted median, or 0 if there are no values."""
    if not len(values):
        return 0.0
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(running, running[-1] / 2)]])


def _sheared(ink: Array, tan: float) -> Array:
    """Return the ink with its rows slid sideways, so that margins and gutters are upright."""
    height, width = ink.shape
    lefts = np.rint(np.arange(height) * -tan).astype(int)
    lefts -= lefts.min()
    sheared = np.zeros((height, width + lefts.max()), ink.dtype)
    for row, target, left in zip(ink, sheared, lefts.tolist(), strict=True):
        target[left : left + width] = row
    return sheared


def _strip_profiles(ink: Array, rise: float) -> Array:
    """Return the sums across each strip along lines of slope `rise`, as (strip, offset)."""
    height, width = ink.shape
    drops = np.rint(np.arange(_STRIP) * rise).astype(int)
    drops -= drops.min()
    profiles = np.zeros((height + drops.max(), -(-width // _STRIP)), np.uint16)
    for first, drop in enumerate(drops):
        columns = ink[:, first::_STRIP]
        profiles[drop : drop + height, : columns.shape[1]] += columns
    return profiles.T.astype(np.float32, order="C")


def _radius(ink: Array) -> float:
    """Return the ink's root mean square distance from its centre."""
    variance = 0.0
    for axis in (0, 1):
        amounts = ink.sum(axis, np.uint32)
        places = np.arange(len(amounts))
        variance += np.average((places - np.average(places, weights=amounts)) ** 2, weights=amounts)
    return math.sqrt(variance)
