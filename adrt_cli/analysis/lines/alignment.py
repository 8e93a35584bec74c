"""Edges so clean that the clutter around them does not matter, such as those of a chessboard.

Clutter is measured by the filter's response, and on a chessboard that is the response to the other
edges. By that measure, no edge stands out. But in clutter the gradient points any way, and along a
true edge it points straight across. Enough of that is convincing, whatever the contrast.
"""

import math

import numpy as np

from adrt_cli.analysis.lines.bands import Band, cut_band, sample_across
from adrt_cli.analysis.lines.loops import best_run
from adrt_cli.analysis.lines.pyramid import Pyramid
from adrt_cli.analysis.lines.statistics import median
from adrt_cli.arrays import Array

# A gradient is aligned if its tangent from the edge's normal is less than this, which is 11
# degrees. A tolerance of 15 degrees found as many lines on photographs of boards.
_MAX_TANGENT = 0.2
# These are the shares of aligned gradients in clutter and on an edge. Chance gives 1/8, and taking
# the steepest of several rows adds to that. An edge loses some at its corners.
_CHANCE_SHARE, _EDGE_SHARE = 0.2, 0.8
# An edge is clean from these log-odds. The best in 30 images of blurred and white noise was 19.
_CLEAN_ODDS = 22
# Interpolation leaves about this tangent on a perfect edge, and the noise is taken as twice the
# median tangent, for a margin. Both are by judgement, and affect only the score of a clean edge.
_MIN_TANGENT, _MARGIN = 0.02, 2


def cleaned(pyramid: Pyramid, band: Band) -> Band:
    """Return the band of an edge's clean part, with its own noise, or `band` if it has none."""
    trace = band.trace
    step = 2 * trace.frame.scale
    tangents = _tangents(pyramid, band, step)
    aligned = math.log(_EDGE_SHARE / _CHANCE_SHARE)
    astray = math.log((1 - _EDGE_SHARE) / (1 - _CHANCE_SHARE))
    odds = np.where(tangents < _MAX_TANGENT, aligned, astray).astype(np.float32)
    _, begin, end = best_run(odds[np.newaxis])
    # Gradients that are closer together than the edge's blur are not independent.
    independence = min(step * trace.segment.slant / band.width, 1)
    if odds[begin:end].sum() * independence < _CLEAN_ODDS:
        return band
    noise = _MARGIN * max(median(tangents[begin:end]), _MIN_TANGENT)
    first, last = begin * step // band.stretch, (end - 1) * step // band.stretch
    clean = trace.part(first, np.ones(last + 1 - first, bool))._replace(relative_noise=noise)
    return cut_band(pyramid, clean, edges=True) or band


def _tangents(pyramid: Pyramid, band: Band, step: int) -> Array:
    """Return the gradient along the edge over the gradient across it, every `step` columns."""
    segment, scale = band.trace.segment, band.trace.frame.scale
    count = len(band.trace.present) * band.stretch // step
    # Both gradients are differences over two steps, so that noise favours neither.
    apart = round(step / band.step)
    # The edge may bend, so each column takes its steepest row, up to a pixel beyond the blur.
    reach = round(band.shape.width / 2 + 1 / band.step) + apart
    across = band.shape.centre + np.arange(-reach, reach + 1)
    first = segment.start - (scale - 1) / 2 - step
    samples = sample_across(pyramid, segment, scale, first, count + 2, step, across)
    falls = np.abs(samples[2 * apart :, 1:-1] - samples[: -2 * apart, 1:-1])
    rows, columns = falls.argmax(axis=0), np.arange(count)
    along = np.abs(samples[rows + apart, columns + 2] - samples[rows + apart, columns])
    # A step along the edge is `slant` times longer than in columns, and one across it shorter.
    steepest = falls[rows, columns] * segment.slant**2
    tangents: Array = np.divide(along, steepest, out=np.full(count, np.inf), where=steepest > 0)
    return tangents
