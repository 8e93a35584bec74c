"""One report for each line, however many levels and parts it was found in."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines.scoring import CONVINCING
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.analysis.lines.tracing import LOOK_AHEAD
from adrt_cli.arrays import Array

# A segment is compared with others at these shares of its length. The odd number avoids ties.
_PROBES = np.linspace(0.05, 0.95, 9)[:, np.newaxis]
# Sharpening leaves a halo of the opposite sign within this many pixels of a line, with less than
# this share of its contrast. By judgement.
_HALO_PIXELS, _HALO_CONTRAST = 4.0, 0.7
# The contrasts of two parts of one line differ by less than this factor. By judgement.
_MAX_CONTRAST_RATIO = 10.0
# A line in parts may stray from straight by this share of its length, as a lens bends it. On
# photographs of boards, 0.01 finds half a line more of the 15 than 0.004 does.
_MAX_BEND = 0.01
# Parts at a wider angle than this are not compared further, which only saves time.
_MIN_COSINE = math.cos(math.radians(10))


class Detection(NamedTuple):
    """A line that has been confirmed in one frame, or several such that have been joined."""

    segment: Segment
    width: float  # in pixels
    contrast: float  # in the pyramid's units; for an edge, positive if brighter in lower rows
    significance: float
    score: float
    fragments: list[Segment]  # the parts that are really there; only their columns matter


def merged(detections: list[Detection], edges: bool) -> list[Detection]:
    """Return the lines, strongest first, with parts joined and with repeats and halos dropped."""
    kept: list[Detection] = []
    for detection in sorted(detections, key=lambda detection: -detection.significance):
        for index, stronger in enumerate(kept):
            if whole := joined(stronger, detection, edges):
                kept[index] = whole
                break
        else:
            kept.append(detection)
    if not edges:
        kept = without_gaps(without_blurs(kept))
    return without_repeats(sorted(kept, key=lambda detection: -detection.score))


def joined(stronger: Detection, weaker: Detection, edges: bool) -> Detection | None:
    """Return the two as one, if they are the same line or parts of one, such as its dashes."""
    first, ratio = stronger.segment, weaker.contrast / stronger.contrast
    if (ratio < 0 and not edges) or first.cosine_with(weaker.segment) < _MIN_COSINE:
        return None
    second = weaker.segment if weaker.segment.steep == first.steep else weaker.segment.transposed()
    later_start, earlier_stop = max(first.start, second.start), min(first.stop, second.stop)
    gap = later_start - earlier_stop  # negative if they overlap
    if gap > LOOK_AHEAD * min(first.span, second.span):
        return None
    joint = (later_start + earlier_stop) / 2
    apart = abs(first.row_at(joint) - second.row_at(joint)) / first.slant
    thinner, thicker = sorted((stronger.width, weaker.width))
    # Parts that run side by side must agree closely, or they are two lines.
    leeway = thicker / 4 + 0.5
    # Parts this far apart would each be beyond the leeway of any line between them. Seeing that
    # here spares the fit for most pairs, of which a page of text has thousands.
    if gap < 0 and apart > 3 * leeway:
        return None
    whole = _spanning(first, second, math.sqrt(abs(ratio)))
    # This is the share of the weaker part that lies beyond the stronger.
    share = min((whole.span - first.span) / second.span, 1)
    overlaps = share < 0.5
    # Parts that meet end to end may be the chords of a line that bends.
    if not overlaps and apart < 2 * leeway:
        leeway += _MAX_BEND * whole.span
    if max(whole.distance_to(first), whole.distance_to(second)) > leeway:
        return None
    if overlaps and thicker > 2 * thinner:
        return None
    if share < 1 and share * weaker.significance < 2 * CONVINCING:  # What it adds may be noise.
        fragments = _fragments_of_both(stronger, weaker) if ratio < 0 else stronger.fragments
        return stronger._replace(score=max(stronger.score, weaker.score), fragments=fragments)
    if not 1 / _MAX_CONTRAST_RATIO < abs(ratio) < _MAX_CONTRAST_RATIO:
        return None
    score = max(math.hypot(stronger.score, weaker.score * math.sqrt(share)), weaker.score)
    weight = second.span / (first.span + second.span)
    width = stronger.width + (weaker.width - stronger.width) * weight
    fragments = _fragments_of_both(stronger, weaker)
    return stronger._replace(segment=whole, width=width, score=score, fragments=fragments)


def _fragments_of_both(stronger: Detection, weaker: Detection) -> list[Segment]:
    """Return the stronger one's fragments, and those that the weaker one adds."""
    segment, added = stronger.segment, weaker.fragments
    if weaker.segment.steep != segment.steep:
        added = [weaker.segment.overlap(fragment).transposed() for fragment in added]
    # Where both lie, the stronger knows the gaps better. But an edge of the other sign may
    # fill them, as on a chessboard.
    if weaker.contrast / stronger.contrast > 0:
        sides = segment.between(-math.inf, segment.start), segment.between(segment.stop, math.inf)
        added = [side.overlap(fragment) for side in sides for fragment in added]
    return stronger.fragments + [fragment for fragment in added if fragment.span > 0]


def _spanning(first: Segment, second: Segment, ratio: float) -> Segment:
    """Return the least-squares line through both, with the second's points weighted by `ratio`."""
    parts = [(first, first.span), (second, second.span * ratio)]
    total = first.span + second.span * ratio
    column = sum(weight * part.middle for part, weight in parts) / total
    row = sum(weight * part.row_at(part.middle) for part, weight in parts) / total
    spread = rise = 0.0
    for part, weight in parts:
        variance, apart = part.span**2 / 12, part.middle - column
        spread += weight * (variance + apart**2)
        rise += weight * (variance * part.tilt + apart * (part.row_at(part.middle) - row))
    tilt, start, stop = rise / spread, min(first.start, second.start), max(first.stop, second.stop)
    return Segment(first.steep, row - tilt * column, tilt, start, stop)


class Coverage:
    """Tracks which of a fixed set of segments lie along the lines that are added to it."""

    def __init__(self, ends: Array) -> None:
        """`ends` is (4, segments): x0, y0, x1 and y1."""
        probes = ends[:2, np.newaxis] + _PROBES * (ends[2:] - ends[:2])[:, np.newaxis]
        self._x, self._y = probes.astype(np.float32)
        self._probes_covered = np.zeros(self._x.shape, bool)
        self.covered = np.zeros(ends.shape[1], bool)  # for each segment, whether most of it is

    def _offsets(self, segment: Segment, overhang: Array | float) -> tuple[Array, Array]:
        """Return each probe's distance below a segment, and whether it is alongside it."""
        columns, rows = (self._y, self._x) if segment.steep else (self._x, self._y)
        below = (rows - segment.row - segment.tilt * columns) / segment.slant
        return below, np.abs(columns - segment.middle) <= segment.span / 2 + overhang

    def flanking(self, segment: Segment, near: Array | float, far: Array | float) -> Array:
        """Return which segments run above this one, and which below, between these distances."""
        offsets, alongside = self._offsets(segment, segment.span / 2)
        sides = (alongside & (side > near) & (side <= far) for side in (-offsets, offsets))
        return np.array([_mostly(side) for side in sides])

    def add(self, segment: Segment, reach: Array) -> None:
        """Cover what lies near a line. `reach` says how near, for each of the segments."""
        reach = reach.astype(np.float32)
        offsets, alongside = self._offsets(segment, reach)
        self._probes_covered |= alongside & (np.abs(offsets) <= reach)
        self.covered = _mostly(self._probes_covered)


def without_repeats(detections: list[Detection]) -> list[Detection]:
    """Drop those that lie along earlier ones, or are the faint opposite halo beside them."""
    coverage, widths, contrasts = _as_arrays(detections)
    kept = []
    for index, detection in enumerate(detections):
        if coverage.covered[index]:
            continue
        ratios = contrasts / detection.contrast
        is_halo = (ratios < 0) & (ratios > -_HALO_CONTRAST)
        halo, own = (
            (widths + detection.width) / 2 + _HALO_PIXELS,
            np.maximum(widths, detection.width) / 2 + 1,
        )
        coverage.add(detection.segment, np.where(is_halo, halo, own))
        kept.append(detection)
    return kept


def without_blurs(detections: list[Detection]) -> list[Detection]:
    """Drop a wide line that is only two narrow ones, blurred together in a reduced level."""
    coverage, widths, contrasts = _as_arrays(detections)

    def is_blur(detection: Detection) -> bool:
        parts = (widths < detection.width / 2) & (contrasts / detection.contrast > 1)
        if np.count_nonzero(parts) < 2:
            return False
        above, below = coverage.flanking(detection.segment, widths / 2, detection.width / 2)
        return bool((parts & above).any() and (parts & below).any())

    return [detection for detection in detections if not is_blur(detection)]


def without_gaps(detections: list[Detection]) -> list[Detection]:
    """Drop a dark line that is only the gap between two bright ones, or the reverse."""
    coverage, widths, contrasts = _as_arrays(detections)
    # This says, for each side of each line, which lines of the opposite sign touch it there.
    sides = np.zeros((len(detections), 2, len(detections)), bool)
    for index, detection in enumerate(detections):
        opposite = contrasts / detection.contrast <= -_HALO_CONTRAST
        if np.count_nonzero(opposite) >= 2:
            reach = (widths + detection.width) / 2 + 1
            sides[index] = coverage.flanking(detection.segment, 0, reach) & opposite
    kept: Array = np.ones(len(detections), bool)
    # In a bundle of lines the outermost are real, so gaps are dropped from the outside inwards.
    while True:
        flanked = kept & np.all((sides & kept).any(axis=2), axis=1)
        gaps = flanked & (sides & kept & ~flanked).any(axis=(1, 2))
        if not gaps.any():
            return list(compress(detections, kept))
        kept &= ~gaps


def _as_arrays(detections: list[Detection]) -> tuple[Coverage, Array, Array]:
    """Return a coverage of their segments, their widths and their contrasts."""
    rows = [
        (*detection.segment.ends(), detection.width, detection.contrast) for detection in detections
    ]
    table = np.array(rows).reshape(-1, 6).T
    return Coverage(table[:4]), table[4], table[5]


def _mostly(probes: Array) -> Array:
    """Return for each segment whether most of its probes are true."""
    mostly: Array = probes.view(np.uint8).sum(axis=0, dtype=np.uint8) > len(_PROBES) // 2
    return mostly
