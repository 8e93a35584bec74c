"""Following a candidate both ways, over any gaps, for as long as its evidence lasts."""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines.candidates import OFFSETS_PER_PEAK, Candidate
from adrt_cli.analysis.lines.evidence import SIGMA, Frame
from adrt_cli.analysis.lines.loops import best_run, means_along
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.arrays import Array

# However strong a candidate is, the rest of its line is expected to have no more evidence than
# this many sigmas. That is the usual limit of noise.
_MAX_EXPECTED = 3.0
# A column of a gap costs at most these log-odds. A column of a strong line gains 3 * 3 / 2, so a
# dash carries the line over a gap of nine times its length.
GAP_COST = 0.5
# A line is followed, or joined to another, up to this many times its length away. By judgement.
LOOK_AHEAD = 4
# A candidate must keep more than half of its score once other lines have claimed their evidence.
# Without this, the F1 on cables falls by 0.005.
_UNCLAIMED_SHARE = 0.55
# Another round follows while the length or the strength grows by this factor. Without the test of
# strength, the F1 falls by 0.004. With a round fewer, a drawn tapered bar comes out wrong.
_GROWTH, _MAX_ROUNDS = 1.5, 4
# A trace claims the evidence in this many rows to each side, as far as a thin line's response goes.
_CLAIMED_ROWS = 2
# A neighbour that lies in these rows to either side may have been hidden by a line's own peak. It
# is traced if it has this score in sigmas, which is by judgement. Without that, one faint line in
# six is lost beside a strong one.
_NEIGHBOUR_ROWS = np.outer([-1, 1], np.arange(_CLAIMED_ROWS + 1.0, OFFSETS_PER_PEAK))
_MIN_NEIGHBOUR_SCORE = 10.0
# Each round tries tracks that are shifted by these rows, and turned by these rows over the length
# so far. Fitting makes up for the coarse steps, but without the shifts a faint streak is lost. The
# smallest moves come first, to win ties.
_SHIFTS, _TURNS = (
    grid.ravel() for grid in np.meshgrid([0, -0.6, 0.6], sorted(np.arange(-6, 7) * 0.4, key=abs))
)


class Trace(NamedTuple):
    """A segment along which one frame has evidence of a line."""

    frame: Frame
    sign: int  # 1 for a bright line, and -1 for a dark one
    segment: Segment  # a whole number of the frame's stretches
    present: Array  # for each stretch, false in a gap
    relative_noise: float | None = None  # a clean edge's noise, as a share of its contrast

    def part(self, first: int, present: Array) -> "Trace":
        """Return the trace from stretch `first` on, for as many stretches as `present` has."""
        stretch = self.frame.stretch * self.frame.scale
        start = self.segment.start + first * stretch
        stop = start + len(present) * stretch - self.frame.scale
        return self._replace(segment=self.segment.between(start, stop), present=present)


def unclaimed_strength(candidate: Candidate) -> float:
    """Return its mean evidence in sigmas, or 0 if other lines have claimed too much of that."""
    frame = candidate.frame
    _, row, tilt, start, stop = candidate.segment.reduced(frame.scale)
    columns = round(stop) - round(start) + 1
    if columns < 1:
        return 0.0
    mean = means_along(frame.evidence, np.array([row]), np.array([tilt]), round(start), 1, columns)
    strength: float = candidate.sign * mean.item() / SIGMA
    return strength if strength * math.sqrt(columns) >= _UNCLAIMED_SHARE * candidate.score else 0.0


def follow(candidate: Candidate, strength: float) -> Trace | None:
    """Return the likeliest segment near a candidate whose mean evidence is `strength`."""
    frame, stretch = candidate.frame, candidate.frame.stretch
    segment = candidate.segment.reduced(frame.scale)
    for _ in range(_MAX_ROUNDS):
        span, expected = max(segment.span, stretch), min(strength, _MAX_EXPECTED)
        ahead = segment.extended(LOOK_AHEAD * span).inside(*frame.evidence.shape)
        first = round(ahead.start)
        count = max(math.ceil((ahead.stop - first) / stretch), 1)
        rows = segment.row + _SHIFTS - _TURNS * (segment.middle / span)
        tilts = segment.tilt + _TURNS / span
        means = means_along(frame.evidence, rows, tilts, first, count, stretch)
        means *= candidate.sign / SIGMA
        # These are the log-odds, per column, of the expected evidence against none.
        odds = (means - expected / 2) * expected
        best, begin, end = best_run(np.maximum(odds, -GAP_COST))
        if end - begin < 2:
            return None
        start, stop = first + begin * stretch, first + end * stretch - 1
        segment = Segment(frame.steep, rows.item(best), tilts.item(best), start, stop)
        # Only a clear gap is left out. To leave out what is merely low would flatter noise.
        present = odds[best, begin:end] > -2 * GAP_COST
        strength = _strength(means[best, begin:end][present], frame.texture**2 / stretch)
        if segment.span < _GROWTH * span and strength < _GROWTH * expected:
            break
    return Trace(frame, candidate.sign, segment.enlarged(frame.scale), present)


def _strength(means: Array, variance: float) -> float:
    """Return the mean evidence of an even line, or the evidence in the dashes of an uneven one."""
    total = float(means.sum())
    if total <= 0:
        return 0.0
    # The second mean weights each value by itself, less twice what noise would add to that.
    return max(total / len(means), (float(means @ means) - 2 * variance * len(means)) / total)


def neighbours(trace: Trace) -> list[Candidate]:
    """Return candidates for lines that run close beside a claimed trace."""
    frame, segment = trace.frame, trace.segment
    _, row, tilt, start, stop = segment.reduced(frame.scale)
    rows, columns = row + _NEIGHBOUR_ROWS.ravel(), round(stop - start) + 1
    means = means_along(frame.evidence, rows, np.full(len(rows), tilt), round(start), 1, columns)
    scores = means.reshape(2, -1) * (trace.sign * math.sqrt(columns) / SIGMA / frame.texture)
    found = []
    for shifts, side in zip(_NEIGHBOUR_ROWS, scores, strict=True):
        if (score := float(side.max())) > _MIN_NEIGHBOUR_SCORE:
            shifted = segment._replace(row=segment.row + shifts.item(side.argmax()) * frame.scale)
            found.append(Candidate(score, trace.sign, frame, shifted))
    return found


def claim(frame: Frame, segment: Segment) -> None:
    """Erase a frame's evidence along a segment, so that it cannot count towards another line."""
    evidence = frame.evidence
    _, row, tilt, start, stop = segment.reduced(frame.scale)
    columns = np.arange(max(round(start), 0), min(round(stop) + 1, evidence.shape[1]))
    across = np.arange(-_CLAIMED_ROWS, _CLAIMED_ROWS + 1)[:, np.newaxis]
    rows = (row + 0.5 + tilt * columns).astype(np.intp) + across
    evidence.put(np.ravel_multi_index((rows, columns), evidence.shape, "clip"), 0)


def claim_in_other_frames(frames: list[Frame], trace: Trace, segment: Segment) -> None:
    """Claim a confirmed edge up to the next coarser level, so that it is not traced again."""
    # The gaps of a signed trace may hold an edge of the other sign, which an unsigned frame shows.
    is_whole = trace.frame.unsigned or trace.present.all()
    for frame in frames:
        is_near = frame.steep == trace.frame.steep and frame.scale <= 2 * trace.frame.scale
        if is_near and frame is not trace.frame and (is_whole or not frame.unsigned):
            claim(frame, segment)
