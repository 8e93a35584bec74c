"""A line's place, angle and ends, to a fraction of a pixel."""

import math

import numpy as np

from adrt_cli.analysis.lines.bands import Band, contrast_along
from adrt_cli.analysis.lines.evidence import median
from adrt_cli.analysis.lines.profiles import ACROSS
from adrt_cli.analysis.lines.pyramid import Pyramid
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.analysis.lines.tracing import GAP_COST, Trace, best_run
from adrt_cli.transform.shapes import Array

_OUTLIER = 3.0  # times the median offset
_PLAIN = 6.0  # sigmas of contrast in one stretch, at which a line is plainly there
_END_REACH = 3  # stretches to each side of a traced end
_BORDER_ODDS = 3.0  # the log-likelihood that it takes to end a line just short of the border


def refitted(band: Band) -> Trace:
    """The trace, corrected by what the image shows along it."""
    segment, frame = straightened(band), band.trace.frame
    begin, present = likeliest_stretches(band)
    stretch = frame.stretch * frame.scale
    start = segment.start + begin * stretch
    segment = segment._replace(start=start, stop=start + len(present) * stretch - frame.scale)
    return band.trace._replace(segment=segment, present=present)


def likeliest_stretches(band: Band) -> tuple[int, Array]:
    """The first stretch that is strong enough to be this line, and from there on which are."""
    contrasts, noise = band.contrast(band.samples), band.clutter * band.noise_gain
    sigmas, present = contrasts / noise, band.trace.present.copy()
    is_dashed = median(sigmas) * math.sqrt(len(sigmas)) < _PLAIN < sigmas.max()
    typical = max(median(contrasts[sigmas > _PLAIN] if is_dashed else contrasts), 0)
    # Where it is plain, it may fade to a quarter of itself rather than to a half.
    expected = np.minimum(typical, np.maximum(typical / 2, _PLAIN * noise))
    gains = (np.minimum(contrasts, expected + 2 * noise) - expected / 2) * expected / noise**2
    gap = -GAP_COST * band.trace.frame.stretch
    run = np.full(len(present), gap)
    run[present] = np.maximum(gains, gap)
    _, begin, end = best_run(run[np.newaxis])
    if is_dashed:
        present &= run > 0
    return (begin, present[begin:end]) if end > begin else (0, band.trace.present)


def straightened(band: Band) -> Segment:
    """The traced segment, moved and turned to where the line is in each of its stretches."""
    segment, shape = band.trace.segment, band.shape
    segment = segment._replace(row=segment.row + shape.centre * band.step)
    if len(band.columns) < 3:
        return segment
    offsets = _offsets(band) * band.step
    along = band.columns - band.columns.sum() / len(band.columns)
    turn = float(offsets @ along / (along @ along))
    pivot = band.columns.item(0) - along.item(0)
    return segment._replace(row=segment.row - turn * pivot, tilt=segment.tilt + turn)


def _offsets(band: Band) -> Array:
    """By stretch, how many samples the line is below its mean place, by one Newton step."""
    shape = band.shape
    # A detector that gives zero when it is centred: the slope of a bell for a line, and for an
    # edge the slope of that.
    across = (ACROSS - shape.centre) / max(shape.width / 2, 1 / band.step)
    bell = np.exp(-(across**2) / 2)
    detector = (across**2 - 1) * bell if shape.is_edge else across * bell
    detector -= bell * (detector.sum() / bell.sum())
    readings = detector @ band.samples
    profile = band.samples.sum(axis=1) / len(readings)
    per_sample = float(detector[1:-1] @ (profile[:-2] - profile[2:])) / 2
    if per_sample <= 0:
        return np.zeros(len(readings))
    offsets = (readings - median(readings)) / per_sample
    limit = min(_OUTLIER * median(np.abs(offsets)), max(shape.width, 2 / band.step))
    clipped: Array = np.minimum(np.maximum(offsets, -limit), limit)
    return clipped


def with_ends(pyramid: Pyramid, band: Band) -> Segment:
    """The band's segment, from where its contrast reaches half to where it falls to half."""
    segment, frame = band.trace.segment, band.trace.frame
    whole = pyramid.clipped(segment.extended(math.inf))
    stretch = frame.stretch * frame.scale
    reach = _END_REACH * stretch
    strengths = band.contrast(band.samples)
    typical = median(strengths)
    noise = median(band.clutter) * band.noise_gain

    def end(traced: float, border: float, outward: int, nearby: Array) -> float:
        at_border = (border - traced) * outward <= reach
        inner = traced - outward * min(reach, segment.span / 2)
        outer = border if at_border else traced + outward * reach
        columns, contrasts = contrast_along(pyramid, band, *sorted((inner, outer)))
        if len(columns) < 2:
            return border if at_border else traced
        variance = noise**2 * stretch / (columns[1] - columns[0])
        # A faint line's contrast is better known from the whole of it than from its end.
        nearby_contrast = median(nearby)
        expected = nearby_contrast if abs(nearby_contrast - typical) > 2 * noise else typical
        expected = min(max(expected, typical / 2), 2 * typical)
        seen = np.minimum(contrasts[::outward], expected + 2 * math.sqrt(variance))
        gains = (seen - expected / 2) * (expected / variance)
        if expected**2 > _PLAIN**2 * variance / 2:  # so a gap is a gap, and a dash may follow it
            gains = np.maximum(gains, -GAP_COST)
        likelihood = np.cumsum(gains)
        best = int(likelihood.argmax())
        if (
            at_border
            and float((seen[best + 1 :] - expected / 2).sum()) * expected / variance > -_BORDER_ODDS
        ):
            return border
        return float(columns[::outward][best])

    start = end(segment.start, whole.start, -1, strengths[:_END_REACH])
    stop = end(segment.stop, whole.stop, 1, strengths[-_END_REACH:])
    row = segment.row + band.shape.centre * band.step
    return pyramid.clipped(segment._replace(row=row, start=start, stop=stop))
