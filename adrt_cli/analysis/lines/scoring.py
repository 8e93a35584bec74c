"""A line's contrast, and how many standard errors that is."""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines.bands import Band, Course
from adrt_cli.analysis.lines.evidence import MEDIAN_TO_SIGMA, Frame, median
from adrt_cli.analysis.lines.profiles import noise_gain
from adrt_cli.analysis.lines.pyramid import Pyramid
from adrt_cli.arrays import Array

CONVINCING = 7.0  # standard errors that noise does not reach, even in the largest image
_SHORTEST, _SLENDER = 20, 5  # a line's least length in pixels, and in widths
_CROSSED = 6  # times a line's contrast: the most that a star which it crosses counts for
_NOISE_REACH = 3  # sigmas, in one stretch
_SOFT_LINE, _SOFT_EDGE = 0.08, 0.03  # of the image's side: anything wider and soft is shading
_SOFT_ANYWHERE = 12  # pixels
_STAIR = 2.5  # times the rounding: with no noise to dither it, a gradient is a flight of these
_FITTED = 6  # place, angle, two ends, width and sides: each adds about 1 to a squared score
_SMALL_IMAGE = 512**2  # pixels, in which noise scores up to about 6
_NOISE_VARIANCE = 1.5  # of sigmas: 1, and a margin for measuring it on a few
_RIPPLE = 3  # pixels: a step of less than the gradient gains in these is only a ripple in it
_GRADIENT_ERROR = 1.25  # what doubt of the background's gradient adds to an edge's error
_MATCHED, _WIDER = 0.8, 1.6  # times its width: the scales of clutter that could be taken for it
_ROUGHEST, _SMOOTHEST = 1 / 3, 10.0  # the most that a line's own evenness changes its score by
_DOUBT = 2.0  # over the root of their number: the error allowed in the log of stretches' scatter


class Measures(NamedTuple):
    contrast: float  # its magnitude, in the pyramid's units
    significance: float  # in standard errors of the clutter around it: whether it is there
    score: float  # with its own evenness too: how plainly it is one line


def least_length(band: Band) -> float:
    """In columns: anything shorter is a blob."""
    return max(_SHORTEST, _SLENDER * band.width) / band.trace.segment.slant


def is_slender(band: Band, pyramid: Pyramid) -> bool:
    """Whether it is longer than a blob, and sharper than shading."""
    share = _SOFT_EDGE if band.shape.is_edge else _SOFT_LINE
    is_soft = band.width > max(share * min(pyramid.size), _SOFT_ANYWHERE)
    is_long = len(band.columns) * band.stretch >= least_length(band)
    return is_long and (band.shape.is_sharp or not is_soft)


def is_spread_out(band: Band, course: Course) -> bool:
    """Whether its contrast is spread along a line's length, rather than in stars or hot pixels."""
    segment = band.trace.segment
    contrasts, noise = course.between(segment.start, segment.stop)[1], course.noise
    cap = _CROSSED * (abs(median(band.contrasts)) + noise)
    contrasts = np.minimum(np.maximum(contrasts, -cap), cap)
    # For an even line, the square of the sum over the sum of squares is the length.
    energy = float(contrasts @ contrasts) - len(contrasts) * noise**2
    return bool(contrasts.sum() ** 2 * course.pixel >= least_length(band) * energy)


def measure(band: Band, pyramid: Pyramid, frames: list[Frame]) -> Measures:
    clutter = _clutter(band, frames, _MATCHED)
    rounding = pyramid.rounding / math.sqrt(band.stretch)
    contrasts, sigmas = band.contrasts, _agreed_sigmas(band, clutter)
    if median(contrasts) <= _faintest(band, median(clutter) / rounding, pyramid.rounding):
        return Measures(0, 0, 0)
    run = math.ceil(least_length(band) / band.stretch) + 1
    held = sustained(sigmas, band.trace.present, run)
    # The more places there are to look, the better the best of noise.
    luck = _FITTED + 2 * math.log(max(math.prod(pyramid.size) / _SMALL_IMAGE, 1))
    significance = significance_of(sigmas, held, run, luck)
    if band.shape.is_edge:
        significance /= _GRADIENT_ERROR
    if (lacking := 2 * CONVINCING - significance) > 0:
        # Blurred noise has such lines. The weaker one is, the more it must face wider clutter too.
        strict = significance * median(clutter / _clutter(band, frames, _WIDER))
        significance = max(strict, significance - lacking)
    # That of the dashes, if something fainter joins them.
    contrast = median(contrasts[sigmas >= min(held / 2 - _NOISE_REACH, sigmas.max())])
    score = significance
    if significance > CONVINCING:  # evenness only orders the lines that are surely there
        score += (significance - CONVINCING) * (evenness(band, median(clutter), rounding) - 1)
    return Measures(contrast, significance, score)


def significance_of(sigmas: Array, held: float, run: int, luck: float) -> float:
    """From the stretches' own, of which `run` in a row reach `held`; its square less `luck`."""
    # A contrast that holds along a line's length counts in full, and one bright blob does not.
    cap = max(2 * median(np.abs(sigmas)) + _NOISE_REACH, held)
    sigmas = np.minimum(np.maximum(sigmas, -cap), cap)
    total = max(float(sigmas.sum()), 0)
    significance = math.sqrt(max(total**2 / len(sigmas) - luck, 0))
    if held * math.sqrt(run) < CONVINCING and (steady := steadiness(sigmas)) < CONVINCING:
        return min(significance, max(steady, 0))  # it may be a chance row of stars
    return significance


def _agreed_sigmas(band: Band, clutter: Array) -> Array:
    """By stretch, the contrast in standard errors.

    Its two measures must agree to within their noise, or a track that grazes an edge could pass.
    """
    first, second = band.measures
    allowed = clutter * noise_gain(band.shape.contrasts[0] - band.shape.contrasts[1], band.step)
    agreed = band.contrasts - np.maximum(np.abs(first - second) / 2 - allowed, 0)
    sigmas: Array = agreed / (clutter * band.noise_gain)
    return sigmas - 1 if band.trace.frame.unsigned else sigmas  # what choosing a sign gains noise


def _faintest(band: Band, clutter: float, rounding: float) -> float:
    """The contrast that a gradient could give an edge. `clutter` is in units of the rounding."""
    if not band.shape.is_edge:
        return 0
    scale = band.trace.frame.scale
    stair = _STAIR * rounding if clutter < 2 * scale else 0
    return max(stair, abs(band.gradient) * _RIPPLE * scale / band.step)


def sustained(values: Array, present: Array, run: int) -> float:
    """The highest level that this many stretches in a row all reach, or all if there are fewer."""
    levels = np.zeros(len(present))
    levels[present] = values
    for _ in range(min(run, len(present)) - 1):
        levels = np.minimum(levels[1:], levels[:-1])
    return float(levels.max())


def steadiness(sigmas: Array) -> float:
    """Their mean in standard errors of their own scatter, as far as that is more than noise's."""
    mean = float(sigmas.sum()) / len(sigmas)
    excess = float(sigmas @ sigmas) / len(sigmas) - mean**2 - _NOISE_VARIANCE
    return mean * math.sqrt(len(sigmas) / excess) if excess > 0 else math.inf


def evenness(band: Band, clutter: float, rounding: float) -> float:
    """How many times less a line's brightness varies along it than the clutter beside it does.

    It is 1 for a streak added to noise. It is more for a cable, which hides what is behind it,
    and less for a chance row of leaves.
    """
    own = band.shape.own @ band.samples
    changes = np.abs(own[1:] - own[:-1])
    if not changes.size:
        return 1.0
    sigma = MEDIAN_TO_SIGMA * median(changes) / math.sqrt(2) / noise_gain(band.shape.own, band.step)
    ratio = min(max(clutter / max(sigma, rounding), _ROUGHEST), _SMOOTHEST)
    doubt = math.exp(_DOUBT / math.sqrt(changes.size))
    return min(max(1, ratio / doubt), ratio * doubt)


def _clutter(band: Band, frames: list[Frame], widths: float) -> Array:
    """By stretch, the greater of that where the line was found and that at this many widths."""
    frame, segment = band.trace.frame, band.trace.segment
    coarsest = max(widths * band.shape.width * band.step, 1 if band.shape.is_edge else 2)
    matched = [other for other in frames if other.steep == frame.steep and other.scale <= coarsest]
    wider = matched[-1].clutter_along(segment, band.columns)
    clutter: Array = np.maximum(band.clutter, wider / math.sqrt(band.stretch))
    return clutter
