"""A line's place, angle and ends, to a fraction of a pixel."""

import math

import numpy as np

from adrt_cli.analysis.lines.bands import END_REACH, Band, Course, cut_band
from adrt_cli.analysis.lines.evidence import median
from adrt_cli.analysis.lines.loops import best_run
from adrt_cli.analysis.lines.profiles import ACROSS
from adrt_cli.analysis.lines.pyramid import Pyramid
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.analysis.lines.tracing import GAP_COST
from adrt_cli.arrays import Array

_OUTLIER = 3.0  # times the median offset
_PLAIN, _PLAIN_COLUMN = 6.0, 4.0  # sigmas at which a line is plain in one stretch, or one column
_MOST_TURNS, _SETTLED = 2, 0.25  # a turn that moves one end by less of the width is the last
_BRIDGED = 10  # stretches of gap that one stretch of line beyond it makes up for
_BORDER_ODDS = 3.0  # the log-likelihood that it takes to end a line just short of the border


def recut(pyramid: Pyramid, band: Band) -> Band | None:
    """The band again, with its trace corrected by what the image shows along it."""
    segment, (begin, present) = straightened(band), likeliest_stretches(band)
    trace = band.trace
    if _swing(trace.segment, segment) <= band.step and np.array_equal(present, trace.present):
        return band
    start = segment.start + begin * band.stretch
    stop = start + len(present) * band.stretch - trace.frame.scale
    trace = trace._replace(segment=segment._replace(start=start, stop=stop), present=present)
    return cut_band(pyramid, trace, band.shape.is_edge)


def settled(pyramid: Pyramid, band: Band) -> tuple[Band, Segment]:
    """Cut again for as long as that turns it much, as it does a thick line that is short.

    With the band comes its segment, straightened.
    """
    segment = straightened(band)
    for _ in range(_MOST_TURNS):
        if _swing(band.trace.segment, segment) < _SETTLED * band.width:
            break
        band = cut_band(pyramid, band.trace._replace(segment=segment), band.shape.is_edge) or band
        segment = straightened(band)
    return band, segment


def _swing(old: Segment, new: Segment) -> float:
    """The rows by which a turn moves one end against the other."""
    return abs(new.tilt - old.tilt) * old.span


def likeliest_stretches(band: Band) -> tuple[int, Array]:
    """The first stretch that is strong enough to be this line, and from there on which are."""
    contrasts, noise = band.contrasts, band.clutter * band.noise_gain
    sigmas, present = contrasts / noise, band.trace.present.copy()
    is_dashed = median(sigmas) * math.sqrt(len(sigmas)) < _PLAIN < sigmas.max()
    typical = max(median(contrasts[sigmas > _PLAIN] if is_dashed else contrasts), 0)
    # Where it is plain, it may fade to a quarter of itself rather than to a half.
    expected = np.minimum(typical, np.maximum(typical / 2, _PLAIN * noise))
    # The weaker side decides, or any boundary that the track crosses would prolong it.
    weaker = np.minimum(np.minimum(*band.measures) + 2 * noise, contrasts)
    gains = log_odds(weaker, expected, noise)
    gap = -GAP_COST * band.trace.frame.stretch
    run = np.full(len(present), gap, np.float32)
    run[present] = np.minimum(np.maximum(gains, gap), -_BRIDGED * gap)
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
    # The outermost stretches may hold only a corner of a thick line.
    inner = slice(1, -1) if len(band.columns) > 3 else slice(None)
    offsets, columns = _offsets(band)[inner] * band.step, band.columns[inner]
    along = columns - columns.sum() / len(columns)
    spread = float(along @ along)
    turn = float(offsets @ along) / spread
    if turn and len(along) > 2:  # in clutter, trust it only as far as it exceeds its own error
        scatter = float(offsets @ offsets) - float(offsets.sum()) ** 2 / len(along)
        variance = (scatter - turn**2 * spread) / (len(along) - 2) / spread
        turn *= max(1 - variance / turn**2, 0)
    pivot = columns.item(0) - along.item(0)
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


def with_ends(pyramid: Pyramid, band: Band, straight: Segment, course: Course) -> Segment:
    """The band's `straight` segment, from where its contrast reaches half to where it falls so."""
    segment = band.trace.segment
    whole = pyramid.clipped(segment.extended(math.inf))
    start = _end(course, band, segment.start, whole.start, -1)
    stop = _end(course, band, segment.stop, whole.stop, 1)
    return pyramid.clipped(straight._replace(start=start, stop=stop))


def _end(course: Course, band: Band, traced: float, border: float, outward: int) -> float:
    """The likeliest column for one end, near the traced one. `outward` is -1 or 1."""
    reach = END_REACH * band.stretch
    near_border = (border - traced) * outward <= reach
    inner = traced - outward * min(reach, band.trace.segment.span / 2)
    outer = border if near_border else traced + outward * reach
    (columns, contrasts), noise = course.between(*sorted((inner, outer))), course.noise
    if not len(columns):
        return border
    expected = _contrast_at_end(band, outward)
    gains = log_odds(contrasts[::outward], expected, noise)
    # On a plain line a gap is a gap however long, and another dash may follow it.
    is_plain = expected > _PLAIN_COLUMN * noise
    last = int(np.cumsum(np.maximum(gains, -GAP_COST) if is_plain else gains).argmax())
    if near_border and gains[last + 1 :].sum() > -_BORDER_ODDS:
        return border
    return float(columns[::outward][last])


def _contrast_at_end(band: Band, outward: int) -> float:
    """That of the whole line, which is better known, unless its end clearly differs."""
    typical, nearby = median(band.contrasts), median(band.contrasts[::outward][-END_REACH:])
    if abs(nearby - typical) < 2 * median(band.clutter) * band.noise_gain:
        return typical
    return min(max(nearby, typical / 2), 2 * typical)


def log_odds(contrasts: Array, expected: Array | float, noise: Array | float) -> Array:
    """For a line of the expected contrast, against none. A brighter spot counts for no more."""
    seen = np.minimum(contrasts, expected + 2 * noise)
    odds: Array = (seen - expected / 2) * (expected / noise**2)
    return odds
