"""The parts of a line that are really there, and whether they are only a row of blobs.

A fragment is a part along which the line has its contrast. A piece is one or more fragments, with
the gaps between them closed where something only crosses the line.
"""

import math
from itertools import groupby, pairwise

import numpy as np

from adrt_cli.analysis.lines import fitting, profiles, scoring
from adrt_cli.analysis.lines.bands import Band, Columns, sample_across
from adrt_cli.analysis.lines.loops import means_along
from adrt_cli.analysis.lines.pyramid import Pyramid
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.analysis.lines.statistics import median
from adrt_cli.arrays import Array

# A gap, or a fragment after one, needs these log-odds. Noise then opens a false gap about once in
# exp(12), or 160,000, columns.
_BREAK_ODDS = 12.0
# A fragment is a dash if it is this many times as long as it is wide. A round blob measures 1.5
# by `scoring.effective_length`, so two that touch measure 3.
_MIN_DASH_ASPECT = 3.0
# A fragment of this many times the least length of a line is a line, whatever else is beside it.
_LONG_FRAGMENT = 4
# Blobs are a dotted line if there are this many, and three in four of the steps between them are
# within this factor of the step before. Blobs at random pass about once in 160 rows of six.
_MIN_DOTS, _MAX_STEP_RATIO = 6, 1.25
# A gap is at least this many pixels, since a thin line that crosses spoils about as many.
_MIN_GAP = 3


def find_fragments(segment: Segment, columns: Columns, contrast: float) -> list[Segment]:
    """Return the parts of a segment that have the line's contrast, in order."""
    places, contrasts = columns.between(segment.start, segment.stop)
    expected = fitting.faded(contrast, columns.noise).item()
    # No single column may decide, or a hot or dead pixel would break the line.
    odds = fitting.log_odds(contrasts, expected, columns.noise)
    runs = _likeliest_runs(odds.clip(-_BREAK_ODDS / 2, _BREAK_ODDS / 2))
    half = (columns.scale - 1) / 2
    fragments = [
        segment.between(
            places.item(begin) - half if begin else segment.start,
            places.item(end - 1) + half if end < len(places) else segment.stop,
        )
        for begin, end in runs
        if end > begin
    ]
    return fragments or [segment]


def _likeliest_runs(odds: Array) -> list[tuple[int, int]]:
    """Return (begin, end) of each run of columns in which the line is present.

    This is a cumulative sum test. It adds up the odds against the current state, and when they
    reach `_BREAK_ODDS`, it changes the state from the column where they began to grow.
    """
    totals = odds.cumsum()
    if (np.maximum(np.maximum.accumulate(totals), 0) - totals).max(initial=0) < _BREAK_ODDS:
        return [(0, len(odds))]  # Most lines have no gap, and need not wait for the loop.
    changes, is_present = [0], True
    against, since = 0.0, 0
    for end, gain in enumerate(odds.tolist(), 1):
        against += -gain if is_present else gain
        if against <= 0:
            against, since = 0.0, end
        elif against >= _BREAK_ODDS:
            changes.append(since)
            is_present, against, since = not is_present, 0.0, end
    return list(zip(changes[::2], [*changes[1::2], len(odds)], strict=False))


def is_row_of_blobs(
    pyramid: Pyramid, band: Band, columns: Columns, fragments: list[Segment]
) -> bool:
    """Return whether the fragments are mostly round and lie at uneven steps, as stars do."""
    if len(fragments) == 1:
        return False
    min_length = scoring.min_length(band)
    long = _LONG_FRAGMENT * min_length
    if any(fragment.span > long for fragment in fragments) or _are_evenly_spaced(fragments):
        return False
    # Dashes must make up half of the fragments, and be enough for a line by themselves.
    remaining = sum(fragment.span + 1 for fragment in fragments)
    needed = min(max(remaining / 2, min_length), long)
    for fragment in sorted(fragments, key=lambda fragment: -fragment.span):
        needed -= _dash_length(pyramid, band, columns, fragment)
        remaining -= fragment.span + 1
        if not 0 < needed <= remaining:
            break
    return needed > 0


def _dash_length(pyramid: Pyramid, band: Band, columns: Columns, fragment: Segment) -> float:
    """Return a fragment's length in columns if it is a dash, and 0 if it is a blob."""
    if fragment.length < _MIN_DASH_ASPECT * band.width / 2:  # It is short even at half the width.
        return 0.0
    contrasts = columns.between(fragment.start, fragment.stop)[1]
    length = scoring.effective_length(contrasts, median(contrasts), columns)
    length = min(length, len(contrasts) * columns.scale)
    # Blobs differ in size, so the fragment's own width is measured.
    scale = band.trace.frame.scale
    samples = sample_across(pyramid, fragment, scale, fragment.start, len(contrasts), columns.scale)
    profile = band.sign * np.sort(samples)[:, len(contrasts) // 2]
    peak = profiles.find_peak(profile.tolist(), scale, columns.noise / math.sqrt(len(contrasts)))
    width = peak.width * band.step / fragment.slant if peak else math.inf
    return length if length * fragment.slant >= _MIN_DASH_ASPECT * width else 0.0


def _are_evenly_spaced(fragments: list[Segment]) -> bool:
    """Return whether they are the dots of a dotted line, which may be seen in perspective."""
    if len(fragments) < _MIN_DOTS:
        return False
    changes = np.diff(np.log(np.diff([fragment.middle for fragment in fragments])))
    return bool(np.mean(np.abs(changes) < math.log(_MAX_STEP_RATIO)) >= 3 / 4)


def pieces_of(
    pyramid: Pyramid, fragments: list[Segment], width: float, contrast: float, edges: bool
) -> list[Segment]:
    """Return a line's pieces, from its fragments, which are in order and on one straight line."""
    if len(fragments) == 1:
        return fragments
    if not edges:
        fragments = _extended_under_crossings(pyramid, fragments, width, contrast)
    pieces = [fragments[0]]
    for fragment in fragments[1:]:
        last = pieces[-1]
        # An edge is blurred away on both sides of a corner, and a long line is cancelled where one
        # of the opposite sign crosses it.
        is_long = max(last.length, fragment.length) >= _LONG_FRAGMENT * scoring.MIN_LENGTH
        min_gap = _MIN_GAP + (2 * width if edges else _MIN_GAP * is_long)
        if (fragment.start - last.stop) * last.slant < min_gap:
            pieces[-1] = last.between(last.start, max(last.stop, fragment.stop))
        else:
            pieces.append(fragment)
    return _without_specks(pieces)


def _extended_under_crossings(
    pyramid: Pyramid, fragments: list[Segment], width: float, contrast: float
) -> list[Segment]:
    """Return the fragments, each extended into its gaps for as long as it keeps its brightness.

    Where a rule or a star crosses a line, the line loses its contrast because its sides change.
    In a true gap, the line itself changes.
    """
    line, first = fragments[0], round(fragments[0].start)
    count = round(max(fragment.stop for fragment in fragments)) + 1 - first
    # The brightest of three tracks follows a line that bends a little.
    rows = line.row + np.array([-1, 0, 1]) * max(width / 2, 1)
    pixels = pyramid.levels[0].oriented(line.steep).pixels
    tracks = means_along(pixels, rows, np.full(3, line.tilt), first, count, 1)
    brightness = (tracks / contrast).max(axis=0)

    def columns_kept(inside: Array, gap: Array) -> int:
        # A column counts for the line if it has lost less than half of the line's contrast.
        votes = (gap - median(inside[-scoring.MIN_LENGTH :]) + 0.5).clip(-0.5, 0.5)
        return int(np.r_[0, votes].cumsum().argmax())

    runs = [(round(each.start) - first, round(each.stop) + 1 - first) for each in fragments]
    extended = list(fragments)
    for index, (before, after) in enumerate(pairwise(runs)):
        gap = brightness[before[1] : after[0]]
        forward = columns_kept(brightness[slice(*before)], gap)
        backward = columns_kept(brightness[slice(*after)][::-1], gap[::-1])
        left, right = extended[index : index + 2]
        extended[index] = left.between(left.start, left.stop + forward)
        extended[index + 1] = right.between(right.start - backward, right.stop)
    return extended


def _without_specks(pieces: list[Segment]) -> list[Segment]:
    """Return a long line's pieces without the specks in its gaps, such as letters in a cell."""
    if max(piece.length for piece in pieces) < _LONG_FRAGMENT * scoring.MIN_LENGTH:
        return pieces
    kept = []
    for are_short, group in groupby(pieces, lambda piece: piece.length < scoring.MIN_LENGTH):
        neighbours = list(group)
        if not are_short or _are_evenly_spaced(neighbours):
            kept += neighbours
    return kept
