"""A line's contrast, and how many standard errors that is.

A band is the image straightened along a line, and is cut into stretches of a few columns. Clutter
is the variation of the background beside it. A stretch's z-score is its contrast divided by the
standard error that the clutter gives it.
"""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines.bands import Band, Columns
from adrt_cli.analysis.lines.evidence import Frame
from adrt_cli.analysis.lines.profiles import noise_gain
from adrt_cli.analysis.lines.pyramid import Pyramid
from adrt_cli.analysis.lines.statistics import MEDIAN_TO_SIGMA, median
from adrt_cli.arrays import Array

# Noise does not reach this many standard errors: it passes with a chance of 1e-12.
CONVINCING = 7.0
# A line is at least this long in pixels, and in widths. Anything less is a blob, by definition.
MIN_LENGTH, _MIN_ASPECT = 20, 5
# Samples are clipped at this multiple of the line's contrast, so that one bright star cannot
# dominate. Without that, one drawn streak among stars in 24 is lost.
_MAX_SAMPLE_CONTRAST = 6
# Noise stays within this many sigmas in one stretch.
_NOISE_LIMIT = 3
# A soft line or edge is shading if it is wider than this share of the image's shorter side, and
# than this many pixels. Without the rule, precision on cables falls by 0.006. The values are by
# judgement.
_MAX_SOFT_LINE, _MAX_SOFT_EDGE, _MAX_SOFT_PIXELS = 0.08, 0.03, 12
# With no noise to dither it, a gradient is a staircase. One step is 2 times the rounding, and an
# edge must be clearly more than that.
_MIN_STEP_IN_ROUNDINGS = 2.5
# A line has this many fitted parameters: place, angle, two ends, width and background. In pure
# noise, fitting each adds about 1 to the squared score.
_FITTED_PARAMETERS = 6
# Noise scores up to about 6 in this many pixels. A larger image has more places for it to score.
_REFERENCE_PIXELS = 512**2
# Noise gives the stretches' z-scores a variance of 1. This adds a margin for measuring it on a few.
_NOISE_VARIANCE = 1.5
# The background's gradient is uncertain, which makes an edge's error this many times larger.
# Without it, white noise of 700 by 700 pixels scores up to 6.1 rather than 4.9.
_GRADIENT_ERROR = 1.25
# Clutter is taken from the level whose pixels are at most this share of the line's width, and for
# a weak line also from the next. Without the next, precision on cables falls by 0.03.
_CLUTTER_SCALE = 0.8
# A line's evenness scales its score by a factor within these limits, so that it cannot decide
# alone in a drawing with no noise. By judgement.
_MIN_EVENNESS, _MAX_EVENNESS = 1 / 3, 10.0


class Measures(NamedTuple):
    contrast: float  # its magnitude, in the pyramid's units
    significance: float  # in standard errors of the clutter, which decides whether it is there
    score: float  # the significance adjusted for evenness, which orders the report


def min_length(band: Band) -> float:
    """Return the least length, in columns, of a line as wide as this one."""
    return max(MIN_LENGTH, _MIN_ASPECT * band.width) / band.trace.segment.slant


def is_slender(band: Band, pyramid: Pyramid) -> bool:
    """Return whether a line is longer than a blob, and sharper or narrower than shading."""
    share = _MAX_SOFT_EDGE if band.shape.is_edge else _MAX_SOFT_LINE
    is_wide = band.width > max(share * min(pyramid.size), _MAX_SOFT_PIXELS)
    is_long = len(band.columns) * band.stretch >= min_length(band)
    return is_long and (band.shape.is_sharp or not is_wide)


def is_spread_out(band: Band, columns: Columns) -> bool:
    """Return whether the contrast is spread along a line, rather than in stars or hot pixels."""
    segment = band.trace.segment
    contrasts = columns.between(segment.start, segment.stop)[1]
    return effective_length(contrasts, band.contrast, columns) >= min_length(band)


def effective_length(contrasts: Array, typical: float, columns: Columns) -> float:
    """Return the columns of an even line with the same sum of contrasts, and sum of squares."""
    limit = _MAX_SAMPLE_CONTRAST * (abs(typical) + columns.noise)
    contrasts = np.minimum(np.maximum(contrasts, -limit), limit)
    squares = float(contrasts @ contrasts) - len(contrasts) * columns.noise**2
    return float(contrasts.sum()) ** 2 * columns.scale / squares if squares > 0 else math.inf


def measure(band: Band, pyramid: Pyramid, frames: list[Frame], required: float) -> Measures | None:
    """Return a band's measures, or None if its significance is not above the required one."""
    clutter = _clutter(band, frames, _CLUTTER_SCALE)
    typical_clutter, rounding = median(clutter), pyramid.rounding / math.sqrt(band.stretch)
    if band.shape.is_edge and _is_part_of_gradient(band, typical_clutter / rounding, pyramid):
        return None
    z_scores = _z_scores(band, clutter)
    min_stretches = math.ceil(min_length(band) / band.stretch) + 1
    sustained = sustained_level(z_scores, band.trace.present, min_stretches)
    # The best of n places in noise has a squared score that is 2 log(n) higher than one place's.
    places = max(math.prod(pyramid.size) / _REFERENCE_PIXELS, 1)
    significance = significance_of(
        z_scores, sustained, min_stretches, _FITTED_PARAMETERS + 2 * math.log(places)
    )
    if band.shape.is_edge:
        significance /= _GRADIENT_ERROR
    if significance > required and (shortfall := 2 * CONVINCING - significance) > 0:
        # Blurred noise looks like weak lines, so a weak line is also scored against coarser
        # clutter. That can lower its significance by at most its shortfall.
        against_coarse = significance * median(clutter / _clutter(band, frames, 2 * _CLUTTER_SCALE))
        significance = max(against_coarse, significance - shortfall)
    if significance <= required:
        return None
    # If something fainter joins a line's dashes, the contrast is that of the dashes.
    contrast = median(band.contrasts[z_scores >= min(sustained / 2 - _NOISE_LIMIT, z_scores.max())])
    if contrast <= 0:
        return None
    score = significance
    if significance > CONVINCING:  # Evenness only orders the lines that are surely there.
        score += (significance - CONVINCING) * (_evenness(band, typical_clutter, rounding) - 1)
    return Measures(contrast, significance, score)


def significance_of(z_scores: Array, sustained: float, min_stretches: int, penalty: float) -> float:
    """Return a line's significance from that of each stretch.

    `sustained` is the most that `min_stretches` z-scores in a row all reach. `penalty` is what
    searching and fitting add to the square of the significance, even in pure noise.
    """
    # A contrast that holds along a line's length counts in full, and one bright blob does not.
    limit = max(2 * median(np.abs(z_scores)) + _NOISE_LIMIT, sustained)
    z_scores = np.minimum(np.maximum(z_scores, -limit), limit)
    total = max(float(z_scores.sum()), 0)
    significance = math.sqrt(max(total**2 / len(z_scores) - penalty, 0))
    if (
        sustained * math.sqrt(min_stretches) < CONVINCING
        and (steadiness := _steadiness(z_scores)) < CONVINCING
    ):
        # No part of it is convincing, and it is uneven, so it may be a chance row of stars.
        return min(significance, max(steadiness, 0))
    return significance


def _z_scores(band: Band, clutter: Array) -> Array:
    """Return each stretch's contrast in standard errors.

    The contrast is measured twice: a line against each of its sides, or an edge near and further
    off. The two must agree to within their noise, or a track that grazes an edge could pass.
    """
    first, second = band.both_contrasts
    allowed = clutter * noise_gain(band.shape.weights[0] - band.shape.weights[1], band.step)
    agreed = band.contrasts - np.maximum(np.abs(first - second) / 2 - allowed, 0)
    z_scores: Array = agreed / (clutter * band.noise_gain)
    # Choosing each stretch's sign gives noise a mean of nearly one sigma.
    return z_scores - 1 if band.trace.frame.unsigned else z_scores


def _is_part_of_gradient(band: Band, clutter_in_roundings: float, pyramid: Pyramid) -> bool:
    """Return whether an edge is only a step of rounding, or a ripple, in a smooth gradient."""
    scale = band.trace.frame.scale
    is_noiseless = clutter_in_roundings < 2 * scale
    stair = _MIN_STEP_IN_ROUNDINGS * pyramid.rounding if is_noiseless else 0
    # This is what the gradient itself gains across the 3 rows of the filter's nearer difference.
    ripple = abs(band.gradient) * 3 * scale / band.step
    return band.contrast <= max(stair, ripple)


def sustained_level(values: Array, present: Array, min_stretches: int) -> float:
    """Return the most that `min_stretches` values in a row all reach, or all if they are fewer."""
    levels = np.zeros(len(present))
    levels[present] = values
    for _ in range(min(min_stretches, len(present)) - 1):
        levels = np.minimum(levels[1:], levels[:-1])
    return float(levels.max())


def _steadiness(z_scores: Array) -> float:
    """Return the mean z-score, over the standard error that scatter beyond noise gives it."""
    mean = float(z_scores.sum()) / len(z_scores)
    excess = float(z_scores @ z_scores) / len(z_scores) - mean**2 - _NOISE_VARIANCE
    return mean * math.sqrt(len(z_scores) / excess) if excess > 0 else math.inf


def _evenness(band: Band, clutter: float, rounding: float) -> float:
    """Return how many times less a line's brightness varies along it than the clutter beside it.

    It is 1 for a streak added to noise. It is more for a cable, which hides what is behind it,
    and less for a chance row of leaves.
    """
    brightness = band.shape.centre_weights @ band.samples
    changes = np.abs(brightness[1:] - brightness[:-1])
    if not changes.size:
        return 1.0
    gain = math.sqrt(2) * noise_gain(band.shape.centre_weights, band.step)
    sigma = MEDIAN_TO_SIGMA * median(changes) / gain
    ratio = min(max(clutter / max(sigma, rounding), _MIN_EVENNESS), _MAX_EVENNESS)
    # The ratio is moved towards 1 by about twice its standard error, large on a short line.
    error = math.exp(2 / math.sqrt(changes.size))
    return min(max(1, ratio / error), ratio * error)


def _clutter(band: Band, frames: list[Frame], widths: float) -> Array:
    """Return each stretch's clutter.

    It is the larger of that in the band's own frame, and that in the frame whose pixels are up to
    `widths` times the line's width.
    """
    frame, segment = band.trace.frame, band.trace.segment
    coarsest = max(widths * band.shape.width * band.step, 1 if band.shape.is_edge else 2)
    matched = [other for other in frames if other.steep == frame.steep and other.scale <= coarsest]
    if matched[-1] is frame:
        return band.clutter
    coarse = matched[-1].clutter_along(segment, band.columns) / math.sqrt(band.stretch)
    clutter: Array = np.maximum(band.clutter, np.minimum(coarse, band.max_clutter))
    return clutter
