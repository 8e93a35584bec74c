"""Sinograms as something to look at."""

import math
from dataclasses import dataclass

import numpy as np

from adrt_cli.arrays import INT32, Array, Size, finite_peak, row_blocks
from adrt_cli.shapes import ALL_QUADRANTS, Layout, PlaneReader, next_power_of_two
from adrt_cli.transform.forward import ForwardTransform

LONGEST_PICTURE = 4096
_RANGE_SAMPLES = 2**20  # values from which the black and white points are taken
# The share of those at either end that may be beyond them. Short lines have wild means.
_OUTLYING_SUMS, _OUTLYING_MEANS = 0.001, 0.01
_FLOAT32_NOISE = 1e-6  # a relative spread that rounding alone could make


@dataclass(frozen=True)
class Strip:
    """One plane, or four side by side, joined so that the angle runs on from -90 to 90 degrees."""

    quadrants: tuple[int, ...]
    plane_shape: Size

    @property
    def shape(self) -> Size:
        """Before it is scaled down."""
        rows, columns = self.plane_shape
        return (rows + columns - 1, 4 * columns) if self._is_joined else self.plane_shape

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
    def _is_joined(self) -> bool:
        return self.quadrants == ALL_QUADRANTS

    def draw(self, read: PlaneReader) -> Array:
        """The mean of the sums under each pixel of the picture."""
        (down, across), columns = self.factors, self.plane_shape[1]
        width = math.ceil(columns / across)
        picture = np.zeros(self.shown_shape)
        for place, quadrant in enumerate(self.quadrants):
            plane = read(quadrant)
            finite_peak(plane, "sums")
            plane = plane[::-1, ::-1] if place % 2 else plane
            top = columns - 1 if place >= 2 else 0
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
    """The image's mean: the lines of a plane cover every pixel equally often."""
    return float(sums.sum(dtype=np.float64) / max(counts.sum(dtype=np.float64), 1))


def line_excess(sums: Array, counts: Array, mean: float) -> Array:
    """How far the mean along each line is above `mean`; 0 if the line misses the image."""
    excess = np.full(sums.shape, mean)
    np.divide(sums, counts, out=excess, where=counts > 0.5, dtype=np.float64)
    excess -= mean
    return excess


def range_of_sums(sums: Array) -> tuple[float, float]:
    """Black and white points, around 0, that a few outliers or an empty margin do not spoil."""
    sample = _sample(sums)
    sample = sample[sample != 0] if sample.any() else sums
    low, high = np.quantile(sample, [_OUTLYING_SUMS, 1 - _OUTLYING_SUMS])
    return min(float(low), 0), max(float(high), 0)


def range_of_means(means: Array) -> tuple[float, float]:
    """The same for means, whose contrast is stretched."""
    for low, high in (
        np.quantile(_sample(means), [_OUTLYING_MEANS, 1 - _OUTLYING_MEANS]),
        (means.min(), means.max()),
    ):
        if not math.isclose(low, high, rel_tol=_FLOAT32_NOISE):
            return float(low), float(high)
    margin = abs(float(high)) or 1.0  # a flat image is shown in one grey
    return float(high) - 2 * margin, float(high) + margin


def _sample(values: Array) -> Array:
    stride = 2 * (values.size // _RANGE_SAMPLES // 2) + 1  # odd, or it would keep to a few columns
    return values.ravel()[::stride]


def to_bytes(values: Array, low: float, high: float) -> Array:
    levels = np.empty(values.shape, np.uint8)
    for rows in row_blocks(values):
        fraction = np.subtract(values[rows], low, dtype=np.float64) / (high - low or 1)
        levels[rows] = np.rint(fraction.clip(0, 1) * 255)
    return levels
