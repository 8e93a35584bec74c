"""A line's place, angle and ends, to a fraction of a pixel."""

import math

import numpy as np

from adrt_cli.analysis.lines.bands import END_REACH, Band, Columns, cut_band
from adrt_cli.analysis.lines.loops import best_run
from adrt_cli.analysis.lines.profiles import ACROSS
from adrt_cli.analysis.lines.pyramid import Pyramid
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.analysis.lines.statistics import median
from adrt_cli.analysis.lines.tracing import GAP_COST
from adrt_cli.arrays import Array

# A stretch's offset from the track is limited to this many times the median, which is 2 sigmas.
# Without the limit, recall on cables falls by 0.003.
_MAX_OFFSET = 3.0
# A line is distinct in a stretch or a column if half its contrast is 3 sigmas, the usual limit of
# noise. Its presence can then be decided there alone.
_DISTINCT = 6.0
# At an end, a line may have another dash beyond a gap if it has this many sigmas in each column.
# With 6, dotted lines are cut short.
_DISTINCT_COLUMN = 4.0
# A line ends just short of the border only if these log-odds, of 20 to 1, say so.
_BORDER_ODDS = 3.0


def recut(pyramid: Pyramid, band: Band, straight: Segment) -> Band:
    """Return the band along its `straightened` segment, with only the likeliest stretches."""
    trace, (first, present) = band.trace, _likeliest_stretches(band)
    # This is how many rows straightening moves one end against the other.
    swing = abs(straight.tilt - trace.segment.tilt) * straight.span
    if swing <= band.step and np.array_equal(present, trace.present):
        return band
    trace = trace._replace(segment=straight).part(first, present)
    return cut_band(pyramid, trace, band.shape.is_edge) or band


def faded(contrast: float, noise: Array | float) -> Array:
    """Return the contrast to expect of a line, which may be half its own if it is distinct."""
    return np.asarray(np.minimum(contrast, np.maximum(contrast / 2, _DISTINCT * noise)))


def _likeliest_stretches(band: Band) -> tuple[int, Array]:
    """Return the first stretch that belongs to the line, and from there on, which are present."""
    contrasts, noise = band.contrasts, band.clutter * band.noise_gain
    present, typical = band.trace.present, max(band.contrast, 0)
    # The weaker side decides, or any boundary that the track crosses would prolong it.
    weaker = np.minimum(np.minimum(*band.both_contrasts) + 2 * noise, contrasts)
    gains = log_odds(weaker, faded(typical, noise), noise)
    gap = -GAP_COST * band.trace.frame.stretch
    run = np.full(len(present), gap, np.float32)
    run[present] = np.maximum(gains, gap)
    _, begin, end = best_run(run[np.newaxis])
    return (begin, present[begin:end]) if end > begin else (0, present)


def straightened(band: Band) -> Segment:
    """Return the traced segment, moved and turned to where the line is in each of its stretches."""
    segment, shape = band.trace.segment, band.shape
    segment = segment._replace(row=segment.row + shape.centre * band.step)
    if len(band.columns) < 3:
        return segment
    # The outermost stretches may hold only a corner of a thick line.
    inner = slice(1, -1) if len(band.columns) > 3 else slice(None)
    offsets, columns = _offsets(band)[inner] * band.step, band.columns[inner]
    along = columns - columns.sum() / len(columns)
    spread = float(along @ along)
    turn = float(offsets @ along) / spread
    if turn and len(along) > 2:
        # The turn is trusted only as far as it exceeds its own error, or faint streaks are lost.
        scatter = float(offsets @ offsets) - float(offsets.sum()) ** 2 / len(along)
        variance = (scatter - turn**2 * spread) / (len(along) - 2) / spread
        turn *= max(1 - variance / turn**2, 0)
    pivot = columns.item(0) - along.item(0)
    return segment._replace(row=segment.row - turn * pivot, tilt=segment.tilt + turn)


def _offsets(band: Band) -> Array:
    """Return how many samples the line lies below its mean place in each stretch."""
    shape = band.shape
    # This is one step of Newton's method, on a detector that gives zero when it is centred. For a
    # line the detector is the first derivative of a Gaussian, and for an edge the second.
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
    limit = min(_MAX_OFFSET * median(np.abs(offsets)), max(shape.width, 2 / band.step))
    clipped: Array = np.minimum(np.maximum(offsets, -limit), limit)
    return clipped


def with_ends(pyramid: Pyramid, band: Band, straight: Segment, columns: Columns) -> Segment:
    """Return the band's `straightened` segment, with its ends where the contrast falls to half."""
    segment = band.trace.segment
    whole = pyramid.clipped(segment.extended(math.inf))
    start = _end(columns, band, segment.start, whole.start, -1)
    stop = _end(columns, band, segment.stop, whole.stop, 1)
    return pyramid.clipped(straight._replace(start=start, stop=stop))


def _end(columns: Columns, band: Band, traced: float, border: float, outward: int) -> float:
    """Return the likeliest column for one end, near the traced one. `outward` is -1 or 1."""
    reach = END_REACH * band.stretch
    near_border = (border - traced) * outward <= reach
    inner = traced - outward * min(reach, band.trace.segment.span / 2)
    outer = border if near_border else traced + outward * reach
    (places, contrasts), noise = columns.between(*sorted((inner, outer))), columns.noise
    if not len(places):
        return border
    expected = _contrast_at_end(band, outward)
    gains = log_odds(contrasts[::outward], expected, noise)
    # A distinct line's gap has a limited cost, because another dash may follow it.
    is_distinct = expected > _DISTINCT_COLUMN * noise
    last = int(np.cumsum(np.maximum(gains, -GAP_COST) if is_distinct else gains).argmax())
    if near_border and gains[last + 1 :].sum() > -_BORDER_ODDS:
        return border
    return float(places[::outward][last])


def _contrast_at_end(band: Band, outward: int) -> float:
    """Return the whole line's contrast, which is better known, unless its end clearly differs."""
    typical, nearby = band.contrast, median(band.contrasts[::outward][-END_REACH:])
    if abs(nearby - typical) < 2 * median(band.clutter) * band.noise_gain:
        return typical
    return min(max(nearby, typical / 2), 2 * typical)


def log_odds(contrasts: Array, expected: Array | float, noise: Array | float) -> Array:
    """Return the log-odds of a line with the expected contrast, against no line."""
    # A spot that is brighter than the line could be counts for no more than the line.
    seen = np.minimum(contrasts, expected + 2 * noise)
    odds: Array = (seen - expected / 2) * (expected / noise**2)
    return odds
