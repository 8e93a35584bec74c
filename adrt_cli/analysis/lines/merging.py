"""One report for each line, however many levels and pieces it was found in."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines.scoring import CONVINCING
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.arrays import Array

_PROBES = np.linspace(0.05, 0.95, 9)[:, np.newaxis]  # along a segment
_HALO, _HALO_CONTRAST = 4.0, 0.7  # how far sharpening rings, in pixels, and how strongly
_TOUCHING = 1.3  # times the distance at which two lines would touch, if their widths were exact
_LONGEST_GAP = 4.0  # times the shorter of the pieces beside it
_ALIKE = 10.0  # the most that the contrasts of two pieces of one line differ by, as a factor
_BEND = 0.004  # of its length, how far a line in pieces may stray
_PARALLEL = math.cos(math.radians(10))


class Finding(NamedTuple):
    segment: Segment
    width: float  # in pixels
    contrast: float  # in the pyramid's units; for an edge, positive if brighter in lower rows
    significance: float
    score: float


def merged(findings: list[Finding], edges: bool) -> list[Finding]:
    """Strongest first, with pieces joined, and without those that repeat or echo another."""
    kept: list[Finding] = []
    for finding in sorted(findings, key=lambda finding: -finding.significance):
        for index, stronger in enumerate(kept):
            if whole := joined(stronger, finding, edges):
                kept[index] = whole
                break
        else:
            kept.append(finding)
    if not edges:
        kept = without_gaps(without_blurs(kept))
    return distinct(sorted(kept, key=lambda finding: -finding.score))


def joined(stronger: Finding, weaker: Finding, edges: bool) -> Finding | None:
    """The two as one, if they are the same line, or pieces of one such as its dashes."""
    first, ratio = stronger.segment, weaker.contrast / stronger.contrast
    if (ratio < 0 and not edges) or first.cosine_with(weaker.segment) < _PARALLEL:
        return None
    second = weaker.segment if weaker.segment.steep == first.steep else weaker.segment.transposed()
    whole = _spanning(first, second, math.sqrt(abs(ratio)))
    share = min((whole.span - first.span) / second.span, 1)  # of the weaker, that is new
    overlaps = share < 0.5
    thinner, thicker = sorted((stronger.width, weaker.width))
    # Pieces that run side by side must agree closely, or they are two lines.
    leeway = thicker / 4 + 0.5 + (0 if overlaps else _BEND * whole.span)
    if max(whole.distance_to(first), whole.distance_to(second)) > leeway:
        return None
    if overlaps and thicker > 2 * thinner:
        return None
    if share < 1 and share * weaker.significance < 2 * CONVINCING:  # what it adds may be noise
        return stronger._replace(score=max(stronger.score, weaker.score))
    gap = whole.span - first.span - second.span
    if gap > _LONGEST_GAP * min(first.span, second.span) or not 1 / _ALIKE < abs(ratio) < _ALIKE:
        return None
    score = max(math.hypot(stronger.score, weaker.score * math.sqrt(share)), weaker.score)
    width = stronger.width + (weaker.width - stronger.width) * second.span / (
        first.span + second.span
    )
    return stronger._replace(segment=whole, width=width, score=score)


def _spanning(first: Segment, second: Segment, ratio: float) -> Segment:
    """The least-squares line through both, if the second's points count `ratio` times as much."""
    pieces = [(first, first.span), (second, second.span * ratio)]
    total = first.span + second.span * ratio
    column = sum(weight * piece.middle for piece, weight in pieces) / total
    row = sum(weight * piece.row_at(piece.middle) for piece, weight in pieces) / total
    spread = rise = 0.0
    for piece, weight in pieces:
        own, apart = piece.span**2 / 12, piece.middle - column  # its variance, and its offset
        spread += weight * (own + apart**2)
        rise += weight * (own * piece.tilt + apart * (piece.row_at(piece.middle) - row))
    tilt, start, stop = rise / spread, min(first.start, second.start), max(first.stop, second.stop)
    return Segment(first.steep, row - tilt * column, tilt, start, stop)


class Coverage:
    """How much of each of some segments lies along those that have been accepted."""

    def __init__(self, ends: Array) -> None:
        """`ends` is (4, segments): x0, y0, x1 and y1."""
        probes = ends[:2, np.newaxis] + _PROBES * (ends[2:] - ends[:2])[:, np.newaxis]
        self._x, self._y = probes.astype(np.float32)
        self._covered = np.zeros(self._x.shape, bool)
        self.spent = np.zeros(ends.shape[1], bool)  # more than half covered

    def _offsets(self, segment: Segment, overhang: Array | float) -> tuple[Array, Array]:
        """(probes, segments): distances below a segment, and which are not beyond its ends."""
        columns, rows = (self._y, self._x) if segment.steep else (self._x, self._y)
        below = (rows - segment.row - segment.tilt * columns) / segment.slant
        return below, np.abs(columns - segment.middle) <= segment.span / 2 + overhang

    def flanking(self, segment: Segment, near: Array | float, far: Array | float) -> Array:
        """(2, segments): which run above another, and which below, between these distances."""
        offsets, alongside = self._offsets(segment, segment.span / 2)
        sides = (alongside & (side > near) & (side <= far) for side in (-offsets, offsets))
        return np.array([_mostly(side) for side in sides])

    def accept(self, segment: Segment, reach: Array) -> None:
        """It covers what lies within reach, which differs from one of the others to the next."""
        reach = reach.astype(np.float32)
        offsets, alongside = self._offsets(segment, reach)
        self._covered |= alongside & (np.abs(offsets) <= reach)
        self.spent = _mostly(self._covered)


def distinct(findings: list[Finding]) -> list[Finding]:
    """Without those that lie along earlier ones, or are the faint opposite halo beside them."""
    coverage, widths, contrasts = _as_arrays(findings)
    kept = []
    for index, finding in enumerate(findings):
        if coverage.spent[index]:
            continue
        ratios = contrasts / finding.contrast
        is_halo = (ratios < 0) & (ratios > -_HALO_CONTRAST)
        halo, own = (widths + finding.width) / 2 + _HALO, np.maximum(widths, finding.width) / 2 + 1
        coverage.accept(finding.segment, np.where(is_halo, halo, own))
        kept.append(finding)
    return kept


def without_blurs(findings: list[Finding]) -> list[Finding]:
    """Without the wide line that is only two narrow ones, seen in too reduced an image."""
    coverage, widths, contrasts = _as_arrays(findings)

    def is_blur(finding: Finding) -> bool:
        parts = (widths < finding.width / 2) & (contrasts / finding.contrast > 1)
        if np.count_nonzero(parts) < 2:
            return False
        above, below = coverage.flanking(finding.segment, widths / 2, finding.width / 2)
        return bool((parts & above).any() and (parts & below).any())

    return [finding for finding in findings if not is_blur(finding)]


def without_gaps(findings: list[Finding]) -> list[Finding]:
    """Without the dark line that is only the gap between two bright ones, or the reverse."""
    coverage, widths, contrasts = _as_arrays(findings)
    sides = np.zeros((len(findings), 2, len(findings)), bool)  # [finding, side, what touches it]
    for index, finding in enumerate(findings):
        opposite = contrasts / finding.contrast <= -_HALO_CONTRAST
        if np.count_nonzero(opposite) >= 2:
            reach = _TOUCHING * (widths + finding.width) / 2 + 1
            sides[index] = coverage.flanking(finding.segment, 0, reach) & opposite
    kept: Array = np.ones(len(findings), bool)
    while True:  # from the outermost of a bundle inwards
        flanked = kept & np.all((sides & kept).any(axis=2), axis=1)
        gaps = flanked & (sides & kept & ~flanked).any(axis=(1, 2))
        if not gaps.any():
            return list(compress(findings, kept))
        kept &= ~gaps


def _as_arrays(findings: list[Finding]) -> tuple[Coverage, Array, Array]:
    """A coverage of their segments, their widths and their contrasts."""
    rows = [(*finding.segment.ends(), finding.width, finding.contrast) for finding in findings]
    table = np.array(rows).reshape(-1, 6).T
    return Coverage(table[:4]), table[4], table[5]


def _mostly(probes: Array) -> Array:
    mostly: Array = probes.view(np.uint8).sum(axis=0, dtype=np.uint8) > len(_PROBES) // 2
    return mostly
