"""The image's cross-section along a segment, and whether it has the shape of a line or an edge."""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines.evidence import median
from adrt_cli.arrays import Array

REACH = 32  # samples to each side
ACROSS = np.arange(-REACH, REACH + 1.0)
PER_PIXEL = 4  # samples to a pixel of the level that found the segment
_FINEST_STEP = 0.5  # pixels
_TRIMMED = 0.2  # of the stretches at each extreme, so that stars and crossings do not count
# In pixels of that level: how far the top may be from the segment, and its feet from the top.
_DRIFT, _FOOT = 3, 5
# As fractions of a peak's height:
_DIP = 0.3  # the rise beyond a dip that makes what follows another peak
_CLEAR = 0.3  # how far it must stand above the wider surroundings, unlike a gap between two lines
_LOPSIDED = 0.25  # the least of one side's contrast to the other's; sharpened edges have less
_UNRESOLVED = 1.5  # a fall of this much on both sides makes it the mere top of something wider
_SHARP = 0.2  # of its width, the most that a bar's side takes from 1/4 to 3/4; a sine takes 1/3
_FLANK = 5.0  # pixels of background to each side, if the line is thin and has no neighbour
# Of interpolated white noise, from a pixel before to a pixel after: the means over phase.
_HALF_PIXEL_COVARIANCES = np.array([1 / 6, 23 / 48, 2 / 3, 23 / 48, 1 / 6])


class Peak(NamedTuple):
    """In samples from the middle of a profile."""

    centre: float
    width: float  # at half its height
    clear: tuple[float, float]  # how far from the centre each side runs before it rises again
    is_sharp: bool


class Shape(NamedTuple):
    """How to measure a line or an edge, as weights for the samples across it."""

    centre: float  # in samples from the middle
    width: float  # in samples
    is_sharp: bool
    is_edge: bool
    contrasts: Array  # (2, samples): two measures, which must agree
    own: Array  # (samples,): what varies along it by the line's own doing

    @property
    def mean_contrast(self) -> Array:
        mean: Array = (self.contrasts[0] + self.contrasts[1]) / 2
        return mean


def step_for(scale: int) -> float:
    """Rows of the image from one sample to the next."""
    return max(scale / PER_PIXEL, _FINEST_STEP)


def mean_profile(band: Array) -> tuple[Array, float]:
    """The typical stretch with any even gradient taken out, and that gradient."""
    middle = band[REACH // 2 : -REACH // 2]
    ordered = np.sort(band - middle.sum(axis=0) / len(middle), axis=1)
    trimmed = int(_TRIMMED * band.shape[1])
    kept = ordered[:, trimmed : band.shape[1] - trimmed]
    profile = kept.sum(axis=1) / kept.shape[1]
    gradient = median(profile[PER_PIXEL:] - profile[:-PER_PIXEL]) / PER_PIXEL
    return profile - gradient * ACROSS, gradient


def line_shape(profile: Array, scale: int, error: float) -> Shape | None:
    """That of a bright line, if there is one. `error` is the profile's own noise."""
    peak = find_peak(profile.tolist(), scale, error)
    if peak is None:
        return None
    step, width = step_for(scale), peak.width
    near = width / 2 + max(width / 4, 1 / step)
    above, below = (min(near + max(1.5 * width, _FLANK / step), clear) for clear in peak.clear)
    # The middle four fifths is the box that best fits both a bar and a Gaussian.
    inner = max(0.4 * width - 0.5, 0)
    spans = [(-inner, inner), (-above, -min(near, above - 1)), (min(near, below - 1), below)]
    boxes = _boxes(peak.centre, spans)
    contrasts = boxes[0] - boxes[1:]
    lesser, greater = sorted((contrasts @ profile).tolist())
    if lesser <= _LOPSIDED * greater:
        return None
    return Shape(peak.centre, width, peak.is_sharp, False, contrasts, boxes[0])


def edge_shape(profile: Array, scale: int, error: float) -> Shape | None:
    """That of an edge that is brighter above, which is a peak in the profile's rate of fall."""
    fall = np.zeros_like(profile)
    fall[1:-1] = profile[:-2] - profile[2:]
    peak = find_peak(fall.tolist(), scale, error)
    if peak is None:
        return None
    depth = max(peak.width / 2, 2.5 / step_for(scale))
    near, middle = peak.width / 2, peak.width / 2 + depth
    if abs(peak.centre) + middle + 1 > REACH:
        return None
    far = middle + depth
    spans = [(-middle, -near), (-far, -middle - 1), (near, middle), (middle + 1, far)]
    boxes = _boxes(peak.centre, spans)
    contrasts = boxes[:2] - boxes[2:]
    lesser, greater = sorted((contrasts @ profile).tolist())
    # A thin line's side has no step further off, and a smooth swell has little beside its height.
    if lesser <= max(greater / 2, _LOPSIDED * float(np.ptp(profile))):
        return None
    return Shape(peak.centre, peak.width, False, True, contrasts, contrasts.sum(axis=0) / 2)


def find_peak(profile: list[float], scale: int, error: float) -> Peak | None:
    """The one nearest to the middle, if it stands clear of its surroundings."""
    pixel = round(scale / step_for(scale))
    top = profile.index(max(profile[REACH - pixel : REACH + pixel + 1]), REACH - pixel)
    while (higher := max(top, top - 1, top + 1, key=profile.__getitem__)) != top:
        top = higher
        if abs(top - REACH) > _DRIFT * pixel:
            return None
    sides = profile[top::-1], profile[top:]
    feet = [_foot(side[: _FOOT * pixel + 1], error) for side in sides]
    height = profile[top] - max(side[foot] for side, foot in zip(sides, feet, strict=True))
    if height <= 0 or profile[top] - sorted(profile)[REACH] < _CLEAR * height:
        return None
    if all(side[0] - min(side) > _UNRESOLVED * height + 4 * error for side in sides):
        return None
    upper, half, lower = (
        [_crossing(side, profile[top] - drop * height) for side in sides]
        for drop in (0.25, 0.5, 0.75)
    )
    width, shift = sum(half), (half[1] - half[0]) / 2
    above, below = (
        _clear(side, foot, _DIP * height + 2 * error)
        for side, foot in zip(sides, feet, strict=True)
    )
    is_sharp = (sum(lower) - sum(upper)) / 2 < _SHARP * width
    return Peak(top + shift - REACH, width, (above + shift, below - shift), is_sharp)


def _foot(side: list[float], error: float) -> int:
    """Where a peak's side is lowest, short of the next peak."""
    foot, lowest, limit = 0, side[0], side[0] + 3 * error
    for index, value in enumerate(side):
        if value < lowest:
            foot, lowest = index, value
            limit = lowest + 3 * error + _DIP * (side[0] - lowest)
        elif value > limit:
            break
    return foot


def _clear(side: list[float], foot: int, rise: float) -> int:
    """The last sample before a side has risen by this much from its foot."""
    level = side[foot] + rise
    for index in range(foot, len(side)):
        if side[index] > level:
            return index - 1
    return len(side) - 1


def _crossing(side: list[float], level: float) -> float:
    """Where a side first falls below a level, which it must."""
    index = 0
    while side[index] >= level:
        index += 1
    return index - (level - side[index]) / (side[index - 1] - side[index])


def _boxes(centre: float, spans: list[tuple[float, float]]) -> Array:
    """For each span, the weights that take the mean of its samples."""
    limits = np.array(spans) + centre
    inside = np.minimum(ACROSS - limits[:, :1], limits[:, 1:] - ACROSS) + 1
    weights = np.minimum(np.maximum(inside, 0), 1)
    boxes: Array = weights / weights.sum(axis=1, keepdims=True)
    return boxes


def noise_gain(weights: Array, step: float) -> float:
    """The standard deviation of a weighted sum of samples, in white noise of sigma 1."""
    if step >= 1:
        return math.sqrt(float(weights @ weights) / step)
    return math.sqrt(weights.dot(np.correlate(weights, _HALF_PIXEL_COVARIANCES, "same")))
