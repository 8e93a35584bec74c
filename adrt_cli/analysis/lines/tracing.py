"""Following a candidate both ways, over any gaps, for as long as its evidence lasts."""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines.candidates import Candidate
from adrt_cli.analysis.lines.evidence import SIGMA, Frame
from adrt_cli.analysis.lines.loops import best_run, means_along
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.arrays import Array

# Gains are log-likelihood ratios. A column of a strong line gains 4.5 or more, and one of a gap
# costs this at most, so a dash carries the line over a gap some ten times its length.
GAP_COST = 0.5
_STRONG = 3.0  # sigmas of evidence: no more is expected of the rest of a line, however strong
_LOOK_AHEAD = 4  # times the length so far
_UNCLAIMED, _LEAST_SCORE = 0.55, 3.0  # what a candidate must keep of its score, and in sigmas
_ROUNDS = 4
_GROWTH = 1.5  # what makes another round worthwhile
_CLAIM = 2  # rows to each side
_BESIDE = np.outer([-1, 1], np.arange(_CLAIM + 1.0, 8))  # rows where a neighbour could be hidden
_NEIGHBOUR = 10.0  # the least score of one, in sigmas
# The tracks tried, in rows: moved at the middle, and turned over the length so far. The least
# moves come first, to win ties.
_SHIFTS, _TURNS = (
    grid.ravel() for grid in np.meshgrid([0, -0.6, 0.6], sorted(np.arange(-6, 7) * 0.4, key=abs))
)


class Trace(NamedTuple):
    frame: Frame
    sign: int
    segment: Segment  # a whole number of the frame's stretches
    present: Array  # by stretch: false in a gap


def strength_left(candidate: Candidate) -> float:
    """Its mean evidence in sigmas, or 0 if other lines have claimed too much of that."""
    frame = candidate.frame
    _, row, tilt, start, stop = candidate.segment.reduced(frame.scale)
    columns = round(stop) - round(start) + 1
    if columns < 1:
        return 0.0
    mean = means_along(frame.evidence, np.array([row]), np.array([tilt]), round(start), 1, columns)
    strength: float = candidate.sign * mean.item() / SIGMA
    score = strength * math.sqrt(columns)
    return strength if score >= max(_UNCLAIMED * candidate.score, _LEAST_SCORE) else 0.0


def follow(candidate: Candidate, strength: float) -> Trace | None:
    """The likeliest segment near a candidate whose mean evidence is `strength`."""
    frame, stretch = candidate.frame, candidate.frame.stretch
    segment = candidate.segment.reduced(frame.scale)
    for _ in range(_ROUNDS):
        span, expected = max(segment.span, stretch), min(strength, _STRONG)
        _, row, tilt, start, stop = segment.extended(_LOOK_AHEAD * span).inside(
            *frame.evidence.shape
        )
        first = round(start)
        count = max(math.ceil((stop - first) / stretch), 1)
        rows, tilts = row + _SHIFTS - _TURNS * (segment.middle / span), tilt + _TURNS / span
        means = means_along(frame.evidence, rows, tilts, first, count, stretch)
        means *= candidate.sign / SIGMA
        gains = (means - expected / 2) * expected
        best, begin, end = best_run(np.maximum(gains, -GAP_COST))
        if end - begin < 2:
            return None
        start, stop = first + begin * stretch, first + end * stretch - 1
        segment = Segment(frame.steep, rows.item(best), tilts.item(best), start, stop)
        # Only a clear gap counts as one: to leave out what is merely low would flatter noise.
        present = gains[best, begin:end] > -2 * GAP_COST
        strength = level_of(means[best, begin:end][present], frame.texture**2 / stretch)
        if segment.span < _GROWTH * span and strength < _GROWTH * expected:
            break
    return Trace(frame, candidate.sign, segment.enlarged(frame.scale), present)


def level_of(means: Array, variance: float) -> float:
    """The evidence where a line is: its mean if that is even, and its dashes' own if it is not."""
    total = float(means.sum())
    if total <= 0:
        return 0.0
    # Weighted by itself, less twice what noise of this variance would add to that.
    return max(total / len(means), (float(means @ means) - 2 * variance * len(means)) / total)


def neighbours(traced: Trace) -> list[Candidate]:
    """Any that run close beside a claimed line, which the choice of candidates may have hidden."""
    frame = traced.frame
    _, row, tilt, start, stop = traced.segment.reduced(frame.scale)
    rows, columns = row + _BESIDE.ravel(), round(stop - start) + 1
    means = means_along(frame.evidence, rows, np.full(len(rows), tilt), round(start), 1, columns)
    scores = means.reshape(2, -1) * (traced.sign * math.sqrt(columns) / SIGMA / frame.texture)
    found = []
    for shifts, side in zip(_BESIDE, scores, strict=True):
        if (score := float(side.max())) > _NEIGHBOUR:
            shifted = traced.segment.row + shifts.item(side.argmax()) * frame.scale
            found.append(Candidate(score, traced.sign, frame, traced.segment._replace(row=shifted)))
    return found


def claim(traced: Trace) -> None:
    """Keep a segment's evidence from counting towards another in its frame."""
    evidence = traced.frame.evidence
    _, row, tilt, start, stop = traced.segment.reduced(traced.frame.scale)
    columns = np.arange(round(start), min(round(stop) + 1, evidence.shape[1]))
    rows = (row + 0.5 + tilt * columns).astype(np.intp) + np.arange(-_CLAIM, _CLAIM + 1)[:, None]
    evidence.put(np.ravel_multi_index((rows, columns), evidence.shape, "clip"), 0)
