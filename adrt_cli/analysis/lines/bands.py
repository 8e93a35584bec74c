"""The image along a traced segment, straightened, with the shape of its cross-section."""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines import profiles
from adrt_cli.analysis.lines.loops import means_along
from adrt_cli.analysis.lines.profiles import ACROSS, REACH, SAMPLES_PER_PIXEL, Shape, step_for
from adrt_cli.analysis.lines.pyramid import Level, Pyramid
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.analysis.lines.statistics import median
from adrt_cli.analysis.lines.tracing import Trace
from adrt_cli.arrays import Array

# A line's true end is looked for within this many stretches of the traced one. By judgement.
END_REACH = 3
# This many samples on each side of an edge tell which side is brighter. At full size they span
# the 3 pixels of the edge filter's nearer difference.
_SIDE_SAMPLES = 6


class Band(NamedTuple):
    """The stretches in which a line is present, each negated if that makes the line bright."""

    trace: Trace
    samples: Array  # (across, stretches)
    sign: float  # -1 if most stretches were negated
    columns: Array  # for each stretch, the image's column at its middle
    clutter: Array  # for each stretch, the sigma of the mean of a row of its pixels
    max_clutter: float  # the limit that a clean edge sets to that, or infinity
    gradient: float  # the background's change from one sample across to the next
    shape: Shape
    both_contrasts: Array  # (2, stretches), by each of the shape's two measures
    contrasts: Array  # for each stretch, the mean of both
    contrast: float  # their median
    noise_gain: float  # the sigma of a contrast over the sigma of the clutter

    @property
    def step(self) -> float:
        """The image's rows from one sample to the next."""
        return step_for(self.trace.frame.scale)

    @property
    def stretch(self) -> int:
        """The image's columns in a stretch."""
        return self.trace.frame.stretch * self.trace.frame.scale

    @property
    def width(self) -> float:
        """The line's width in pixels."""
        return self.shape.width * self.step / self.trace.segment.slant


def cut_band(pyramid: Pyramid, trace: Trace, edges: bool) -> Band | None:
    """Return the band along a trace, or None if its cross-section is not a line's or an edge's."""
    frame, segment = trace.frame, trace.segment
    stretch, kept = frame.stretch * frame.scale, trace.present.nonzero()[0]
    first = segment.start - (frame.scale - 1) / 2
    samples = sample_across(pyramid, segment, frame.scale, first, len(trace.present), stretch)
    samples = samples.take(kept, axis=1).astype(np.float64)
    sign = _make_bright(samples, trace)
    columns = first + kept * stretch + (stretch - 1) / 2
    clutter = frame.clutter_along(segment, columns) / math.sqrt(stretch)
    error = float(clutter.sum()) / len(kept) / math.sqrt(len(kept) * frame.scale)
    profile, gradient = profiles.mean_profile(samples)
    shape = (profiles.edge_shape if edges else profiles.line_shape)(profile, frame.scale, error)
    if shape is None:
        return None
    both = shape.weights.dot(samples) - gradient * shape.weights.dot(ACROSS)[:, np.newaxis]
    contrasts = (both[0] + both[1]) / 2
    gain = profiles.noise_gain(shape.mean_weights, step_for(frame.scale))
    contrast, limit = median(contrasts), math.inf
    if trace.relative_noise is not None:
        limit = max(trace.relative_noise * abs(contrast) / gain, pyramid.rounding)
        clutter = np.minimum(clutter, limit)
    return Band(
        trace,
        samples,
        sign,
        columns,
        clutter,
        limit,
        gradient,
        shape,
        both,
        contrasts,
        contrast,
        gain,
    )


def _detailed_level(pyramid: Pyramid, scale: int) -> Level:
    """Return the level in which to look closely at a line that was found at this scale."""
    return pyramid.level(max(scale // SAMPLES_PER_PIXEL, 1))


def sample_across(
    pyramid: Pyramid,
    segment: Segment,
    scale: int,
    first: float,
    count: int,
    stretch: int,
    across: Array = ACROSS,
) -> Array:
    """Return (across, count) means, each of `stretch` of the image's columns, from `first` on."""
    level = _detailed_level(pyramid, scale)
    return means_along(
        level.pixels.T if segment.steep else level.pixels,
        segment.reduced(level.scale).row + across * (step_for(scale) / level.scale),
        np.full(len(across), segment.tilt),
        max(round(first / level.scale), 0),
        count,
        stretch // level.scale,
    )


class Columns(NamedTuple):
    """A line's contrast in each column of a level of the pyramid."""

    scale: int  # the image's columns in each of the level's
    first: int  # the level's column that the contrasts start in
    contrasts: Array
    noise: float  # the sigma of one contrast

    def between(self, start: float, stop: float) -> tuple[Array, Array]:
        """Return the places and the contrasts between two of the image's columns."""
        begin = max(round(start) // self.scale - self.first, 0)
        contrasts = self.contrasts[begin : max(round(stop) // self.scale + 1 - self.first, 0)]
        places = np.arange(self.first + begin, self.first + begin + len(contrasts))
        return places * self.scale + (self.scale - 1) / 2, contrasts


def sample_columns(pyramid: Pyramid, band: Band) -> Columns:
    """Return the contrast column by column, on past both traced ends to where the true may be."""
    segment, frame = band.trace.segment, band.trace.frame
    reached = segment.extended(END_REACH * band.stretch)
    scale = _detailed_level(pyramid, frame.scale).scale
    first = max(round(reached.start), 0) // scale
    count = round(reached.stop) // scale + 1 - first
    weights = band.shape.mean_weights
    # Only samples that have a weight are read, unless the others must tell the brighter side.
    used = slice(None) if frame.unsigned else weights.nonzero()[0]
    samples = sample_across(
        pyramid, segment, frame.scale, first * scale, count, scale, ACROSS[used]
    )
    _make_bright(samples, band.trace)
    contrasts = weights[used].dot(samples) - band.gradient * weights.dot(ACROSS)
    noise = median(band.clutter) * band.noise_gain * math.sqrt(band.stretch / scale)
    return Columns(scale, first, contrasts, noise)


def _make_bright(samples: Array, trace: Trace) -> float:
    """Negate the stretches where a line is dark, or an edge darker above. Return the usual sign."""
    if not trace.frame.unsigned:
        samples *= trace.sign
        return trace.sign
    above = samples[REACH - _SIDE_SAMPLES : REACH]
    below = samples[REACH + 1 : REACH + _SIDE_SAMPLES + 1]
    signs = np.copysign(1, (above - below).sum(axis=0))
    samples *= signs
    return math.copysign(1, signs.sum())
