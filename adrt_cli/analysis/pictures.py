"""Sinograms as something to look at."""

import math
from dataclasses import dataclass

import numpy as np

from adrt_cli.arrays import INT32, Array, Size, finite_peak, row_blocks
from adrt_cli.shapes import ALL_QUADRANTS, Layout, PlaneReader, next_power_of_two
from adrt_cli.transform import stitching
from adrt_cli.transform.forward import ForwardTransform

LONGEST_PICTURE = 4096
# The black and white points are taken from a sample of about this many values.
_RANGE_SAMPLES = 2**20
# This share of the values may lie beyond each of those points. It is larger for means, because
# the shortest lines have too few pixels for their means to be steady.
_OUTLYING_SUMS = 0.001
_OUTLYING_MEANS = 0.01
# Rounding to float32 alone can spread equal values by this share.
_FLOAT32_NOISE = 1e-6


@dataclass(frozen=True)
class Strip:
    """The area that a picture shows: one plane, or the four quadrants stitched together."""

    quadrants: tuple[int, ...]
    plane_shape: Size

    @property
    def shape(self) -> Size:
        """The strip's shape before it is scaled down."""
        return stitching.strip_shape(self.plane_shape[1]) if self._is_stitched else self.plane_shape

    @property
    def factors(self) -> Size:
        """The powers of two by which it is scaled down, in height and in width."""
        factor = next_power_of_two(math.ceil(max(self.shape) / LONGEST_PICTURE))
        # The short side of a long strip keeps its pixels, or there would be nothing to see.
        down, across = (factor if length > LONGEST_PICTURE / 4 else 1 for length in self.shape)
        return down, across

    @property
    def shown_shape(self) -> Size:
        (height, width), (down, across) = self.shape, self.factors
        return math.ceil(height / down), math.ceil(width / across)

    @property
    def _is_stitched(self) -> bool:
        return self.quadrants == ALL_QUADRANTS

    def draw(self, read: PlaneReader) -> Array:
        """Return the mean of the sums under each pixel of the picture.

        The planes are read and scaled down one at a time, so the strip never exists whole.
        """
        (down, across), columns = self.factors, self.plane_shape[1]
        width = math.ceil(columns / across)
        picture = np.zeros(self.shown_shape)
        for place, quadrant in enumerate(self.quadrants):
            plane = read(quadrant)
            finite_peak(plane, "sums")
            top = 0
            if self._is_stitched:
                plane = stitching.turned(plane, quadrant)
                top = stitching.top_row(quadrant, columns)
            part = picture[:, place * width : (place + 1) * width]
            for rows in row_blocks(plane):
                narrow = np.add.reduceat(plane[rows], range(0, columns, across), 1, np.float64)
                shown_rows = (top + rows.start + np.arange(len(narrow))) // down
                starts = np.flatnonzero(np.diff(shown_rows, prepend=-1))
                part[shown_rows[starts]] += np.add.reduceat(narrow, starts)
        picture /= down * across
        return picture


def pixel_counts(present: Array, layout: Layout, threads: int) -> PlaneReader:
    """Return a reader of planes that count each line's pixels, of those set in `present`."""
    transform = ForwardTransform(present, INT32, threads, layout.section)
    counts = np.empty((1, *layout.plane_shape), INT32)

    def read(quadrant: int) -> Array:
        transform.forward(counts, quadrant)
        return np.asarray(counts[0])

    return read


def mean_pixel(sums: Array, counts: Array) -> float:
    """Return the image's mean, which a plane gives since it covers each pixel equally often."""
    return float(sums.sum(dtype=np.float64) / max(counts.sum(dtype=np.float64), 1))


def line_excess(sums: Array, counts: Array, mean: float) -> Array:
    """Return how far the mean along each line is above `mean`, or 0 for a line with no pixels."""
    excess = np.full(sums.shape, mean)
    np.divide(sums, counts, out=excess, where=counts > 0.5, dtype=np.float64)
    excess -= mean
    return excess


def range_of_sums(sums: Array) -> tuple[float, float]:
    """Return the sums to show as black and white. The range includes 0, but not outliers."""
    sample = _sample(sums)
    sample = sample[sample != 0] if sample.any() else sums
    low, high = np.quantile(sample, [_OUTLYING_SUMS, 1 - _OUTLYING_SUMS])
    return min(float(low), 0), max(float(high), 0)


def range_of_means(means: Array) -> tuple[float, float]:
    """Return the means to show as black and white, stretching the contrast between them."""
    for low, high in (
        np.quantile(_sample(means), [_OUTLYING_MEANS, 1 - _OUTLYING_MEANS]),
        (means.min(), means.max()),
    ):
        if not math.isclose(low, high, rel_tol=_FLOAT32_NOISE):
            return float(low), float(high)
    margin = abs(float(high)) or 1.0  # A flat image is shown in one grey.
    return float(high) - 2 * margin, float(high) + margin


def _sample(values: Array) -> Array:
    # The stride is odd, because an even one could land in the same few columns of every row.
    stride = 2 * (values.size // _RANGE_SAMPLES // 2) + 1
    return values.ravel()[::stride]


def to_bytes(values: Array, low: float, high: float) -> Array:
    """Return 8-bit levels in which `low` is black and `high` is white."""
    levels = np.empty(values.shape, np.uint8)
    for rows in row_blocks(values):
        fraction = np.subtract(values[rows], low, dtype=np.float64) / (high - low or 1)
        levels[rows] = np.rint(fraction.clip(0, 1) * 255)
    return levels
