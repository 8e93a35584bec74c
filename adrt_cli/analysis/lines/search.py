"""The steps of the search, put together."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from adrt_cli.analysis.lines import evidence, fitting, scoring, tracing
from adrt_cli.analysis.lines.bands import course_of, cut_band
from adrt_cli.analysis.lines.candidates import Candidate, Candidates
from adrt_cli.analysis.lines.evidence import Frame
from adrt_cli.analysis.lines.merging import Coverage, Finding, merged
from adrt_cli.analysis.lines.pyramid import Pyramid, build_pyramid
from adrt_cli.arrays import Array

_GREATEST = 1e308  # contrast: the difference of two vast pixels need not be a float
_WORTH_FITTING = 0.5  # of the significance required: a fit seldom makes up more than the rest
# How many candidates are traced: in proportion to the image's side, and to the lines asked for.
_SIDE_PER_TRACE, _TRACES_PER_LINE, _LEAST_TRACES, _MOST_TRACES = 12, 3, 36, 200


@dataclass(frozen=True)
class Line:
    """A straight line in an image. Pixel centres are at whole (x, y), from the top left.

    Attributes:
        x0, y0, x1, y1: Where the whole line meets the image's outermost pixels, left end first.
        angle: In degrees anticlockwise from the horizontal, from -90 to 90.
        score: Its contrast in standard errors.
        width: In pixels, at half its contrast. For an edge, how far it is blurred.
        contrast: Its brightness less that beside it, in the image's own units. For an edge, the
            brightness above it less that below; to the left of a vertical edge is above.
        segment: (x0, y0, x1, y1) of the part that is really there, in the same order.
    """

    x0: float
    y0: float
    x1: float
    y1: float
    angle: float
    score: float
    width: float
    contrast: float
    segment: tuple[float, float, float, float]


def find_lines(
    image: Array, missing: Array | None, count: int, min_score: float, edges: bool, threads: int
) -> list[Line]:
    """The strongest lines in a grey image, strongest first. Missing pixels may hold anything."""
    if not (pyramid := build_pyramid(image, missing)):
        return []
    frames = evidence.build_frames(pyramid, edges, threads)
    candidates = Candidates(frames, count, threads)
    traces = min(math.isqrt(image.size) // _SIDE_PER_TRACE, _MOST_TRACES)
    traces = max(traces, _TRACES_PER_LINE * count, _LEAST_TRACES)
    required = min(min_score, scoring.CONVINCING)
    findings = merged(list(_examine(pyramid, frames, candidates, traces, required, edges)), edges)
    return [_described(finding, pyramid, edges) for finding in findings]


def _examine(
    pyramid: Pyramid,
    frames: list[Frame],
    candidates: Candidates,
    traces: int,
    required: float,
    edges: bool,
) -> Iterator[Finding]:
    """Trace the best candidates, passing over those that a finding has accounted for."""
    coverage = Coverage(candidates.ends)
    unspent = (candidates[index] for index in range(len(candidates)) if not coverage.spent[index])
    beside: list[Candidate] = []
    while traces and (candidate := beside.pop() if beside else next(unspent, None)):
        if not (strength := tracing.strength_left(candidate)):
            continue
        traces -= 1
        if not (trace := tracing.follow(candidate, strength)):
            continue
        tracing.claim(trace)
        if finding := _confirmed(pyramid, frames, trace, required, edges):
            yield finding
            beside += tracing.neighbours(trace)
            coverage.accept(finding.segment, _reach_over(candidates, trace, finding.width))


def _reach_over(candidates: Candidates, trace: tracing.Trace, width: float) -> Array:
    """How near to a line of this width each candidate must be to be the same one, or -1."""
    scales, scale = candidates.scales, trace.frame.scale
    # A finer level may show a thin line better, and one that still resolves it may show it to be
    # part of a wider one.
    finer, coarser = (scales < scale) & (width > scale), (scales > scale) & (scales > width)
    same = finer | coarser | (scales == scale)
    if not trace.frame.unsigned:
        same &= candidates.signs == trace.sign
    return np.where(same, (width + scales) / 2 + 1, -1)


def _confirmed(
    pyramid: Pyramid, frames: list[Frame], trace: tracing.Trace, required: float, edges: bool
) -> Finding | None:
    """What the image itself shows along a trace, if that is a line."""
    if not (rough := cut_band(pyramid, trace, edges)) or not scoring.is_slender(rough, pyramid):
        return None
    measures = scoring.measure(rough, pyramid, frames)
    if measures.significance <= _WORTH_FITTING * required:
        return None
    if not (band := fitting.recut(pyramid, rough)):
        # Its shape is in doubt, as when it tapers, so its strength must not be.
        band, required = rough, 3 * scoring.CONVINCING
    if band is not rough:
        measures = scoring.measure(band, pyramid, frames)
    contrast, significance, score = measures
    if significance <= required or not scoring.is_slender(band, pyramid):
        return None
    band, straight = fitting.settled(pyramid, band)
    if not scoring.is_spread_out(band, course := course_of(pyramid, band)):
        return None
    segment = fitting.with_ends(pyramid, band, straight, course)
    if segment.span < scoring.least_length(band) or pyramid.is_rim(segment, band.width):
        return None
    contrast = math.copysign(contrast, band.sign)
    return Finding(segment, band.width, contrast, significance, score)


def _described(finding: Finding, pyramid: Pyramid, edges: bool) -> Line:
    segment = finding.segment
    contrast = min(max(finding.contrast * pyramid.unit, -_GREATEST), _GREATEST)
    whole, part = (pyramid.clipped(s).ends() for s in (segment.extended(math.inf), segment))
    if segment.steep and segment.tilt <= 0:  # it rises, so its left end is its last
        whole, part = ((x1, y1, x0, y0) for x0, y0, x1, y1 in (whole, part))
    elif segment.steep and edges:  # it falls, so above it is to its right
        contrast = -contrast
    x0, y0, x1, y1 = whole
    angle = math.degrees(math.atan2(y0 - y1, x1 - x0))
    return Line(*whole, angle, finding.score, finding.width, contrast, part)
