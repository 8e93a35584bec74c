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
from adrt_cli.analysis.lines.merging import Coverage, Detection, merged, without_repeats
from adrt_cli.analysis.lines.pyramid import Pyramid, build_pyramid
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.analysis.lines.tracing import Trace
from adrt_cli.arrays import Array

# The difference of two vast pixels could overflow, so a contrast is limited to this.
_MAX_CONTRAST = 1e308
# A trace is fitted only if it has this share of the significance that is required. It saves time,
# and the benchmark finds no more lines with 0.5.
_WORTH_FITTING = 0.7
# Tracing takes most of the time, so it has a budget. It starts as one trace for this many pixels
# of the image's side, but no fewer than this. With 32 traces, a streak among galaxies is lost.
_SIDE_PER_TRACE, _MIN_TRACES = 12, 36
# An image that has given this many lines is spared the last sixth of that budget. On the cables,
# those traces add more clutter than cable. By judgement.
_SEVERAL_LINES = 3
# The budget grows to this many traces for each line that is found, so a grid is searched to its
# end. With 3, the cables get 40% more traces, for a lower F1.
_TRACES_PER_LINE = 2
# After this many traces, the lines so far are reported. The search goes on only if the caller wants
# more, since a page of text would keep it going for seconds.
_BATCH = 200


def find_lines(
    image: Array, missing: Array | None, min_score: float, edges: bool, threads: int
) -> Iterator[Line]:
    """Yield the lines in a grey image that reach the score, strongest first.

    The lines do not depend on how many the caller takes. In return, the order starts again with
    each batch of traces. There is a second batch only if the first gave over 100 lines.
    """
    if not (pyramid := build_pyramid(image, missing)):
        return
    frames = evidence.build_frames(pyramid, edges, threads)
    required = min(min_score, scoring.CONVINCING)
    attempts = _attempts(pyramid, frames, Candidates(frames, threads), required, edges)
    budget = max(math.isqrt(image.size) // _SIDE_PER_TRACE, _MIN_TRACES)
    reported: list[Detection] = []
    for lines in _batches(attempts, min(budget, _BATCH), edges):
        new = without_repeats(reported + lines)[len(reported) :] if reported else lines
        yield from (_as_line(line, pyramid, edges) for line in new if line.score >= min_score)
        reported += new


def _batches(
    attempts: Iterator[Detection | None], first_budget: int, edges: bool
) -> Iterator[list[Detection]]:
    """Yield all the lines so far, after each batch of traces and when the budget is spent."""
    detections: list[Detection] = []
    traced, budget, batch_end = 0, first_budget * 5 // 6, _BATCH
    while True:
        stop = min(budget, batch_end)
        detections += filter(None, islice(attempts, stop - traced))
        lines = merged(detections, edges)
        traced, budget = stop, _TRACES_PER_LINE * len(lines)
        if len(lines) < _SEVERAL_LINES:
            budget = first_budget
        # Merging takes time too, so the search does not go on for only a few more traces.
        if budget < traced * 7 / 6:
            yield lines
            return
        if traced == batch_end:
            yield lines
            batch_end *= 2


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
    if not (measures := scoring.measure(rough, pyramid, frames, _WORTH_FITTING * required)):
        return None
    segment = fitting.straightened(rough)
    if (band := fitting.recut(pyramid, rough, segment)) is not rough:
        measures = scoring.measure(band, pyramid, frames, required)
    if not measures or measures.significance <= required or not scoring.is_slender(band, pyramid):
        return None
    if band is not rough:
        segment = fitting.straightened(band)
    columns = sample_columns(pyramid, band)
    if not scoring.is_spread_out(band, columns):
        return None
    segment = fitting.with_ends(pyramid, band, segment, columns)
    if segment.span < scoring.min_length(band) or pyramid.is_rim(segment, band.width, edges):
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
