"""The steps of the search, put together."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from adrt_cli.analysis.lines import alignment, evidence, fitting, pieces, scoring, tracing
from adrt_cli.analysis.lines.bands import cut_band, sample_columns
from adrt_cli.analysis.lines.candidates import Candidate, Candidates
from adrt_cli.analysis.lines.evidence import Frame
from adrt_cli.analysis.lines.line import Ends, Line
from adrt_cli.analysis.lines.merging import Coverage, Detection, merged
from adrt_cli.analysis.lines.pyramid import Pyramid, build_pyramid
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.analysis.lines.tracing import Trace
from adrt_cli.arrays import Array

# The difference of two vast pixels could overflow, so a contrast is limited to this.
_MAX_CONTRAST = 1e308
# A trace is fitted only if it has this share of the significance that is required. It saves time,
# and the benchmark finds no fewer lines even with 0.7.
_WORTH_FITTING = 0.5
# Tracing takes most of the time, so it has a budget. It starts as one trace for this many pixels
# of the image's side, within these limits. With 28 traces, a streak among galaxies is lost.
_SIDE_PER_TRACE, _MIN_TRACES, _MAX_FIRST_TRACES = 12, 36, 200
# The budget grows to this many traces for each line that is found, so a grid is searched to its
# end. Clutter is full of weak lines: at 3 traces each, the cables take 40% longer for a lower F1.
_TRACES_PER_STRONG_LINE, _TRACES_PER_WEAK_LINE = 3, 1.5
_STRONG_SCORE = 4 * scoring.CONVINCING


def find_lines(
    image: Array, missing: Array | None, min_score: float, edges: bool, threads: int
) -> Iterator[Line]:
    """Yield the lines in a grey image that reach the score, strongest first.

    How far the search goes depends on the image, and not on how many lines the caller takes.
    """
    if not (pyramid := build_pyramid(image, missing)):
        return
    frames = evidence.build_frames(pyramid, edges, threads)
    required = min(min_score, scoring.CONVINCING)
    attempts = _attempts(pyramid, frames, Candidates(frames, threads), required, edges)
    detections: list[Detection] = []
    lines: list[Detection] = []
    traced = 0
    while (budget := _trace_budget(image.size, lines)) > traced:
        if new := list(filter(None, islice(attempts, budget - traced))):
            detections += new
            lines = merged(detections, edges)
        traced = budget
    yield from (_as_line(line, pyramid, edges) for line in lines if line.score >= min_score)


def _trace_budget(pixels: int, lines: list[Detection]) -> int:
    """Return how many candidates to trace in all, when these lines have been found so far."""
    first = min(max(math.isqrt(pixels) // _SIDE_PER_TRACE, _MIN_TRACES), _MAX_FIRST_TRACES)
    strong = sum(line.score > _STRONG_SCORE for line in lines)
    earned = _TRACES_PER_STRONG_LINE * strong + _TRACES_PER_WEAK_LINE * (len(lines) - strong)
    return max(first, int(earned))


def _attempts(
    pyramid: Pyramid, frames: list[Frame], candidates: Candidates, required: float, edges: bool
) -> Iterator[Detection | None]:
    """Trace the candidates, best first, and yield each one's detection, or None if it fails.

    Candidates that lie along an earlier detection are passed over.
    """
    coverage = Coverage(candidates.ends)
    queue = (candidates[index] for index in range(len(candidates)) if not coverage.covered[index])
    neighbours: list[Candidate] = []
    confirmed: list[tuple[Trace, Detection]] = []
    while candidate := neighbours.pop() if neighbours else next(queue, None):
        if not (strength := tracing.unclaimed_strength(candidate)):
            continue
        if not (trace := tracing.follow(candidate, strength)):
            yield None
            continue
        tracing.claim(trace.frame, trace.segment)
        if edges and any(_repeats(trace, *earlier) for earlier in confirmed):
            continue
        if detection := _confirmed(pyramid, frames, trace, required, edges):
            neighbours += tracing.neighbours(trace)
            coverage.add(detection.segment, _reach(candidates, trace, detection.width, edges))
            if edges:
                confirmed.append((trace, detection))
                tracing.claim_in_other_frames(frames, trace, detection.segment)
        yield detection


def _repeats(trace: Trace, earlier: Trace, detection: Detection) -> bool:
    """Return whether a trace is only a coarser view of an edge that has been confirmed."""
    new, old, scale = trace.segment, detection.segment, trace.frame.scale
    sign = trace.sign
    if new.steep != old.steep and new.tilt:  # An edge near the diagonal shows in both directions.
        new, sign = new.transposed(), -sign if new.tilt > 0 else sign
    may_match = sign == earlier.sign or trace.frame.unsigned or earlier.frame.unsigned
    if scale <= earlier.frame.scale or new.steep != old.steep or not may_match:
        return False
    reached = old.extended(scale * trace.frame.stretch)
    is_within = reached.start <= new.start and new.stop <= reached.stop
    return is_within and old.distance_to(new) < scale + detection.width / 2


def _reach(candidates: Candidates, trace: Trace, width: float, edges: bool) -> Array:
    """Return how near to a line each candidate must lie to be the same line, or -1 if it cannot."""
    scales, scale = candidates.scales, trace.frame.scale
    # A finer level may show a thin line better, and a coarser one that still resolves it may show
    # it to be part of a wider line. An edge is the same at every level.
    finer, coarser = (scales < scale) & (width > scale), (scales > scale) & (scales > width)
    same = finer | coarser | (scales == scale) | edges
    if not trace.frame.unsigned:
        same &= (candidates.signs == trace.sign) | candidates.unsigned
    return np.where(same, (width + scales) / 2 + 1, -1)


def _confirmed(
    pyramid: Pyramid, frames: list[Frame], trace: Trace, required: float, edges: bool
) -> Detection | None:
    """Return what the image itself shows along a trace, if that is a line."""
    if not (rough := cut_band(pyramid, trace, edges)) or not scoring.is_slender(rough, pyramid):
        return None
    if edges:
        rough = alignment.cleaned(pyramid, rough)
    measures = scoring.measure(rough, pyramid, frames)
    if measures.significance <= _WORTH_FITTING * required:
        return None
    segment = fitting.straightened(rough)
    if not (band := fitting.recut(pyramid, rough, segment)):
        # Its shape is in doubt, as when it tapers, so its strength must be beyond doubt.
        band, required = rough, 3 * scoring.CONVINCING
    if band is not rough:
        measures = scoring.measure(band, pyramid, frames)
    if measures.significance <= required or not scoring.is_slender(band, pyramid):
        return None
    if band is not rough:
        segment = fitting.straightened(band)
    band, segment = fitting.settled(pyramid, band, segment)
    columns = sample_columns(pyramid, band)
    if not scoring.is_spread_out(band, columns):
        return None
    segment = fitting.with_ends(pyramid, band, segment, columns)
    if segment.span < scoring.min_length(band) or pyramid.is_rim(segment, band.width):
        return None
    contrast, significance, score = measures
    fragments = pieces.find_fragments(segment, columns, contrast)
    if not edges and pieces.is_row_of_blobs(pyramid, band, columns, fragments):
        return None
    contrast = math.copysign(contrast, band.sign)
    return Detection(segment, band.width, contrast, significance, score, fragments)


def _as_line(detection: Detection, pyramid: Pyramid, edges: bool) -> Line:
    """Return a detection in the image's own coordinates and units."""
    segment, width = pyramid.clipped(detection.segment), detection.width
    fragments = [segment.overlap(fragment) for fragment in detection.fragments]
    fragments = sorted(fragment for fragment in fragments if fragment.span >= 0) or [segment]
    parts = pieces.pieces_of(pyramid, fragments, width, detection.contrast, edges)
    # A steep segment runs down the image, so if it rises to the right, its left end is its last.
    is_reversed = segment.steep and segment.tilt <= 0

    def left_first(part: Segment) -> Ends:
        x0, y0, x1, y1 = part.ends()
        return (x1, y1, x0, y0) if is_reversed else (x0, y0, x1, y1)

    contrast = min(max(detection.contrast * pyramid.unit, -_MAX_CONTRAST), _MAX_CONTRAST)
    if edges and segment.steep and not is_reversed:  # Above it is to its right.
        contrast = -contrast
    x0, y0, x1, y1 = left_first(pyramid.clipped(segment.extended(math.inf)))
    angle = math.degrees(math.atan2(y0 - y1, x1 - x0))
    ends = tuple(map(left_first, reversed(parts) if is_reversed else parts))
    return Line(x0, y0, x1, y1, angle, detection.score, width, contrast, left_first(segment), ends)
