"""The image's cross-section along a segment, and whether it has the shape of a line or an edge."""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines.statistics import median
from adrt_cli.arrays import Array

# A cross-section has this many samples to each pixel of the level that found the segment, but
# none closer than half a pixel of the image, where interpolation has nothing more to give.
SAMPLES_PER_PIXEL, _MIN_STEP = 4, 0.5
# It reaches 8 of the level's pixels to each side, which is about twice the filters' reach.
REACH = 8 * SAMPLES_PER_PIXEL
ACROSS = np.arange(-REACH, REACH + 1.0)
# This share of the stretches is left out at each extreme, so that stars and crossings do not
# count. Without that, the F1 on cables falls by 0.004.
_TRIMMED_SHARE = 0.2
# A peak's top is looked for within this many of the level's pixels, and its feet as far again. The
# background beside a thin line is as many pixels wide. With less, one faint streak in 12 is lost.
_PEAK_REACH = 5
# A rise after a dip is another peak if it is this share of the peak's height. A peak must also
# stand this much above the median, unlike the gap between two dark lines. Without that, a third of
# the drawn pairs of lines are wrong.
_MIN_RISE = 0.3
# One side's contrast must be this share of the other's, which the overshoot of a sharpened edge is
# not. Without that, the F1 on cables falls by 0.003.
_MIN_SIDE_RATIO = 0.25
# A peak whose sides fall on to this many times its height is only the top of something wider.
# Without this rule, one drawn scene of shading in eight has a line.
_MAX_FALL = 1.5
# A bar's side goes from 1/4 to 3/4 of its height within this share of its width. A sine takes 1/3.
_MAX_SHARP_SIDE = 0.2
# These are the covariances of interpolated white noise at lags of half a pixel, averaged over
# where the samples fall between pixels.
_HALF_PIXEL_COVARIANCES = np.array([1 / 6, 23 / 48, 2 / 3, 23 / 48, 1 / 6])


class Peak(NamedTuple):
    """A peak in a cross-section. Places and distances are in samples, from the middle."""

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
    # These (2, samples) weights give two measures of the contrast, which must agree. They are a
    # line against each of its sides, or an edge's step near to it and further off.
    weights: Array
    centre_weights: Array  # (samples,): these give a line's own brightness, or an edge's step

    @property
    def mean_weights(self) -> Array:
        mean: Array = (self.weights[0] + self.weights[1]) / 2
        return mean


def step_for(scale: int) -> float:
    """Return the image's rows from one sample to the next."""
    return max(scale / SAMPLES_PER_PIXEL, _MIN_STEP)


def mean_profile(band: Array) -> tuple[Array, float]:
    """Return the typical cross-section with any even gradient taken out, and that gradient."""
    middle = band[REACH // 2 : -REACH // 2]
    ordered = np.sort(band - middle.sum(axis=0) / len(middle), axis=1)
    trimmed = int(_TRIMMED_SHARE * band.shape[1])
    kept = ordered[:, trimmed : band.shape[1] - trimmed]
    profile = kept.sum(axis=1) / kept.shape[1]
    gradient = (
        median(profile[SAMPLES_PER_PIXEL:] - profile[:-SAMPLES_PER_PIXEL]) / SAMPLES_PER_PIXEL
    )
    return profile - gradient * ACROSS, gradient


def line_shape(profile: Array, scale: int, error: float) -> Shape | None:
    """Return the shape of the bright line in a profile, if any. `error` is the profile's noise."""
    peak = find_peak(profile.tolist(), scale, error)
    if peak is None:
        return None
    step, width = step_for(scale), peak.width
    # The background starts a little beyond the line, and stops short of any neighbour.
    near = width / 2 + max(width / 4, 1 / step)
    above, below = (min(near + max(1.5 * width, _PEAK_REACH / step), clear) for clear in peak.clear)
    # The middle four fifths is the box that best fits both a bar and a Gaussian.
    inner = max(0.4 * width - 0.5, 0)
    spans = [(-inner, inner), (-above, -min(near, above - 1)), (min(near, below - 1), below)]
    boxes = _boxes(peak.centre, spans)
    weights = boxes[0] - boxes[1:]
    lesser, greater = sorted((weights @ profile).tolist())
    if lesser <= _MIN_SIDE_RATIO * greater:
        return None
    return Shape(peak.centre, width, peak.is_sharp, False, weights, boxes[0])


def edge_shape(profile: Array, scale: int, error: float) -> Shape | None:
    """Return the shape of an edge that is brighter above, which is a peak in the profile's fall."""
    fall = np.zeros_like(profile)
    fall[1:-1] = profile[:-2] - profile[2:]
    # A sharp edge's fall has a flat top, whose ripples must not pass for peaks if noise is low.
    peak = find_peak(fall.tolist(), scale, max(error, fall[REACH] / 50))
    if peak is None:
        return None
    # Each side has two boxes of this depth, one beside the blur and one further off.
    depth = max(peak.width / 2, 2.5 / step_for(scale))
    near, middle = peak.width / 2, peak.width / 2 + depth
    if abs(peak.centre) + middle + 1 > REACH:
        return None
    far = middle + depth
    spans = [(-middle, -near), (-far, -middle - 1), (near, middle), (middle + 1, far)]
    boxes = _boxes(peak.centre, spans)
    weights = boxes[:2] - boxes[2:]
    lesser, greater = sorted((weights @ profile).tolist())
    # A thin line's side has no step further off, and a smooth swell has little beside its height.
    if lesser <= max(greater / 2, _MIN_SIDE_RATIO * float(np.ptp(profile))):
        return None
    return Shape(peak.centre, peak.width, False, True, weights, weights.sum(axis=0) / 2)


def find_peak(profile: list[float], scale: int, error: float) -> Peak | None:
    """Return the peak nearest to the middle, if it stands clear of its surroundings."""
    pixel = round(scale / step_for(scale))
    top = profile.index(max(profile[REACH - pixel : REACH + pixel + 1]), REACH - pixel)
    while (higher := max(top, top - 1, top + 1, key=profile.__getitem__)) != top:
        top = higher
        if abs(top - REACH) > _PEAK_REACH * pixel:
            return None
    sides = profile[top::-1], profile[top:]
    feet = [_foot(side[: _PEAK_REACH * pixel + 1], error) for side in sides]
    height = profile[top] - max(side[foot] for side, foot in zip(sides, feet, strict=True))
    if height <= 0 or profile[top] - sorted(profile)[REACH] < _MIN_RISE * height:
        return None
    if all(side[0] - min(side) > _MAX_FALL * height + 4 * error for side in sides):
        return None
    upper, half, lower = (
        [_crossing(side, profile[top] - drop * height) for side in sides]
        for drop in (0.25, 0.5, 0.75)
    )
    width, shift = sum(half), (half[1] - half[0]) / 2
    above, below = (
        _clear(side, foot, _MIN_RISE * height + 2 * error)
        for side, foot in zip(sides, feet, strict=True)
    )
    is_sharp = (sum(lower) - sum(upper)) / 2 < _MAX_SHARP_SIDE * width
    return Peak(top + shift - REACH, width, (above + shift, below - shift), is_sharp)


def _foot(side: list[float], error: float) -> int:
    """Return where a peak's side is lowest, short of the next peak."""
    foot, lowest, limit = 0, side[0], side[0] + 3 * error
    for index, value in enumerate(side):
        if value < lowest:
            foot, lowest = index, value
            limit = lowest + 3 * error + _MIN_RISE * (side[0] - lowest)
        elif value > limit:
            break
    return foot


def _clear(side: list[float], foot: int, rise: float) -> int:
    """Return the last sample before a side has risen by this much from its foot."""
    level = side[foot] + rise
    for index in range(foot, len(side)):
        if side[index] > level:
            return index - 1
    return len(side) - 1


def _crossing(side: list[float], level: float) -> float:
    """Return where a side first falls below a level, which it must do somewhere."""
    index = 0
    while side[index] >= level:
        index += 1
    return index - (level - side[index]) / (side[index - 1] - side[index])


def _boxes(centre: float, spans: list[tuple[float, float]]) -> Array:
    """Return, for each span, the weights that take the mean of its samples."""
    limits = np.array(spans) + centre
    inside = np.minimum(ACROSS - limits[:, :1], limits[:, 1:] - ACROSS) + 1
    weights = np.minimum(np.maximum(inside, 0), 1)
    boxes: Array = weights / weights.sum(axis=1, keepdims=True)
    return boxes


def noise_gain(weights: Array, step: float) -> float:
    """Return the standard deviation of a weighted sum of samples, in white noise of sigma 1."""
    if step >= 1:
        return math.sqrt(float(weights @ weights) / step)
    return math.sqrt(weights.dot(np.correlate(weights, _HALF_PIXEL_COVARIANCES, "same")))
