"""The image along a traced segment, straightened, with the shape of its cross-section."""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines import profiles
from adrt_cli.analysis.lines.evidence import median
from adrt_cli.analysis.lines.profiles import ACROSS, PER_PIXEL, REACH, Shape, step_for
from adrt_cli.analysis.lines.pyramid import Level, Pyramid
from adrt_cli.analysis.lines.sampling import means_along
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.analysis.lines.tracing import Trace
from adrt_cli.transform.shapes import Array

_SIDE = 6  # samples to each side of an edge that tell which is the brighter


class Band(NamedTuple):
    """Only the stretches where the line is present, each negated if that makes the line bright."""

    trace: Trace
    samples: Array  # (across, stretches)
    signs: Array  # by stretch: -1 if it was negated
    columns: Array  # by stretch: its middle, in the image
    clutter: Array  # by stretch: the sigma of a pixel's mean over it
    gradient: float  # of the background, from one sample across to the next
    shape: Shape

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

    @property
    def noise_gain(self) -> float:
        """From the sigma of pixels to that of the contrast."""
        return profiles.noise_gain(self.shape.contrasts.sum(axis=0) / 2, self.step)

    def contrast(self, samples: Array) -> Array:
        """By stretch, the mean of both measures."""
        mean: Array = self.contrasts(samples).sum(axis=0) / 2
        return mean

    def contrasts(self, samples: Array) -> Array:
        """(2, stretches): both measures of the contrast in its samples, or others like them."""
        weights = self.shape.contrasts
        measured: Array = weights @ samples - self.gradient * (weights @ ACROSS)[:, np.newaxis]
        return measured


def cut_band(pyramid: Pyramid, trace: Trace, edges: bool) -> Band | None:
    """None if its cross-section is not that of a line, or with `edges` that of an edge."""
    frame, segment = trace.frame, trace.segment
    stretch, kept = frame.stretch * frame.scale, np.flatnonzero(trace.present)
    first = segment.start - (frame.scale - 1) / 2
    samples = sample_across(pyramid, segment, frame.scale, first, len(trace.present), stretch)
    samples = samples[:, kept]
    signs = brighter_side(samples) if frame.unsigned else np.full(len(kept), trace.sign, np.float32)
    samples *= signs
    columns = first + kept * stretch + (stretch - 1) / 2
    clutter = frame.clutter_along(segment, columns) / math.sqrt(stretch)
    error = float(clutter.sum()) / len(kept) / math.sqrt(len(kept) * frame.scale)
    profile, gradient = profiles.mean_profile(samples)
    shape = (profiles.edge_shape if edges else profiles.line_shape)(profile, frame.scale, error)
    return shape and Band(trace, samples, signs, columns, clutter, gradient, shape)


def detailed_level(pyramid: Pyramid, scale: int) -> Level:
    """Where to look closely at what was found at this scale."""
    return pyramid.level(max(scale // PER_PIXEL, 1))


def sample_across(
    pyramid: Pyramid, segment: Segment, scale: int, first: float, count: int, stretch: int
) -> Array:
    """(across, count) means, each of `stretch` columns of the image, from column `first` on."""
    level = detailed_level(pyramid, scale)
    return means_along(
        level.pixels.T if segment.steep else level.pixels,
        segment.reduced(level.scale).row + ACROSS * (step_for(scale) / level.scale),
        np.full(len(ACROSS), segment.tilt),
        max(round(first / level.scale), 0),
        count,
        stretch // level.scale,
    )


def contrast_along(
    pyramid: Pyramid, band: Band, start: float, stop: float
) -> tuple[Array, Array, float]:
    """Columns of the image, as finely as is worthwhile; the contrast in each; and its noise."""
    segment, frame = band.trace.segment, band.trace.frame
    pixel = detailed_level(pyramid, frame.scale).scale
    first = max(round(start), 0) // pixel
    columns = np.arange(first, round(stop) // pixel + 1) * pixel
    samples = sample_across(pyramid, segment, frame.scale, first * pixel, len(columns), pixel)
    samples *= brighter_side(samples) if frame.unsigned else band.trace.sign
    noise = median(band.clutter) * band.noise_gain * math.sqrt(band.stretch / pixel)
    return columns + (pixel - 1) / 2, band.contrast(samples), noise


def brighter_side(samples: Array) -> Array:
    """By stretch of an edge, 1 if it is brighter above and -1 if below."""
    above, below = samples[REACH - _SIDE : REACH], samples[REACH + 1 : REACH + _SIDE + 1]
    signs: Array = np.copysign(1, (above - below).sum(axis=0))
    return signs
