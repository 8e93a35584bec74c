"""The image along a traced segment, straightened, with the shape of its cross-section."""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines import profiles
from adrt_cli.analysis.lines.evidence import median
from adrt_cli.analysis.lines.loops import means_along
from adrt_cli.analysis.lines.profiles import ACROSS, PER_PIXEL, REACH, Shape, step_for
from adrt_cli.analysis.lines.pyramid import Level, Pyramid
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.analysis.lines.tracing import Trace
from adrt_cli.arrays import Array

END_REACH = 3  # stretches to each side of a traced end
_SIDE = 6  # samples to each side of an edge that tell which is the brighter


class Band(NamedTuple):
    """Only the stretches where the line is present, each negated if that makes the line bright."""

    trace: Trace
    samples: Array  # (across, stretches)
    sign: float  # -1 if most of them were negated
    columns: Array  # by stretch: its middle, in the image
    clutter: Array  # by stretch: the sigma of a pixel's mean over it
    gradient: float  # of the background, from one sample across to the next
    shape: Shape
    measures: Array  # (2, stretches): both measures of the contrast
    contrasts: Array  # by stretch: their mean
    noise_gain: float  # from the sigma of pixels to that of the contrast

    @property
    def step(self) -> float:
        return step_for(self.trace.frame.scale)

    @property
    def stretch(self) -> int:
        """In columns of the image."""
        return self.trace.frame.stretch * self.trace.frame.scale

    @property
    def width(self) -> float:
        """The line's, in pixels."""
        return self.shape.width * self.step / self.trace.segment.slant


def cut_band(pyramid: Pyramid, trace: Trace, edges: bool) -> Band | None:
    """None if its cross-section is not that of a line, or with `edges` that of an edge."""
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
    measures = shape.contrasts.dot(samples) - gradient * shape.contrasts.dot(ACROSS)[:, np.newaxis]
    gain = profiles.noise_gain(shape.mean_contrast, step_for(frame.scale))
    mean = (measures[0] + measures[1]) / 2
    return Band(trace, samples, sign, columns, clutter, gradient, shape, measures, mean, gain)


def detailed_level(pyramid: Pyramid, scale: int) -> Level:
    """Where to look closely at what was found at this scale."""
    return pyramid.level(max(scale // PER_PIXEL, 1))


def sample_across(
    pyramid: Pyramid,
    segment: Segment,
    scale: int,
    first: float,
    count: int,
    stretch: int,
    across: Array = ACROSS,
) -> Array:
    """(across, count) means, each of `stretch` columns of the image, from column `first` on."""
    level = detailed_level(pyramid, scale)
    return means_along(
        level.pixels.T if segment.steep else level.pixels,
        segment.reduced(level.scale).row + across * (step_for(scale) / level.scale),
        np.full(len(across), segment.tilt),
        max(round(first / level.scale), 0),
        count,
        stretch // level.scale,
    )


class Course(NamedTuple):
    """A line's contrast column by column, as finely as is worthwhile."""

    first: int  # counted in `pixel`s
    pixel: int  # the columns of the image in each
    contrasts: Array
    noise: float  # the sigma of one

    def between(self, start: float, stop: float) -> tuple[Array, Array]:
        """Columns of the image, and the contrast in each."""
        first = max(round(start) // self.pixel - self.first, 0)
        contrasts = self.contrasts[first : max(round(stop) // self.pixel + 1 - self.first, 0)]
        places = np.arange(self.first + first, self.first + first + len(contrasts))
        return places * self.pixel + (self.pixel - 1) / 2, contrasts


def course_of(pyramid: Pyramid, band: Band) -> Course:
    """It runs on past both ends, as far as the true ones may be."""
    segment, frame = band.trace.segment, band.trace.frame
    reached = segment.extended(END_REACH * band.stretch)
    pixel = detailed_level(pyramid, frame.scale).scale
    first = max(round(reached.start), 0) // pixel
    count = round(reached.stop) // pixel + 1 - first
    weights = band.shape.mean_contrast
    # Only the samples that count are read, unless others must tell the brighter side.
    used = slice(None) if frame.unsigned else weights.nonzero()[0]
    samples = sample_across(
        pyramid, segment, frame.scale, first * pixel, count, pixel, ACROSS[used]
    )
    _make_bright(samples, band.trace)
    contrasts = weights[used].dot(samples) - band.gradient * weights.dot(ACROSS)
    noise = median(band.clutter) * band.noise_gain * math.sqrt(band.stretch / pixel)
    return Course(first, pixel, contrasts, noise)


def _make_bright(samples: Array, trace: Trace) -> float:
    """Negate the stretches where a line is dark, or an edge darker above. -1 if that is most."""
    if not trace.frame.unsigned:
        samples *= trace.sign
        return trace.sign
    above, below = samples[REACH - _SIDE : REACH], samples[REACH + 1 : REACH + _SIDE + 1]
    signs = np.copysign(1, (above - below).sum(axis=0))
    samples *= signs
    return math.copysign(1, signs.sum())
