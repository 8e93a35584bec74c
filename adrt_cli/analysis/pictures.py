"""Arrays as something to look at."""

import numpy as np

from adrt_cli.transform.forward import finite_peak
from adrt_cli.transform.shapes import Array, PlaneReader, Size, plane_shape

LONGEST_PICTURE = 4096


def strip_shape(quadrants: tuple[int, ...], side: int) -> Size:
    return (3 * side - 2, 4 * side) if len(quadrants) == 4 else plane_shape(side)


def shrink_factor(quadrants: tuple[int, ...], side: int) -> int:
    """The power of two by which the strip is scaled down."""
    return 1 << ((max(strip_shape(quadrants, side)) - 1) // LONGEST_PICTURE).bit_length()


def strip(read: PlaneReader, quadrants: tuple[int, ...], side: int) -> Array:
    """The quadrants side by side, joined so that the angle runs on from -90 to 90 degrees."""
    factor, (height, width) = shrink_factor(quadrants, side), strip_shape(quadrants, side)
    joined, across = np.zeros((-(-height // factor), width // factor)), side // factor
    for place, quadrant in enumerate(quadrants):
        plane = read(quadrant)
        finite_peak(plane, "sums")
        top = side - 1 if place >= 2 else 0
        narrow = plane.reshape(len(plane), across, factor).mean(axis=2, dtype=np.float64)
        column = np.zeros((len(joined) * factor, across))
        column[top : top + len(plane)] = narrow[::-1, ::-1] if place % 2 else narrow
        joined[:, place * across :][:, :across] = column.reshape(-1, factor, across).mean(axis=1)
    return joined


def display_range(values: Array) -> tuple[float, float]:
    """Black and white points that a few outliers, or a wide empty margin, do not spoil."""
    sample = values.ravel()[:: values.size // 2**20 | 1].astype(np.float64)
    sample = sample[sample != 0]
    low, high = np.quantile(sample, [0.001, 0.999]) if sample.size else (values.min(), values.max())
    return min(float(low), 0), max(float(high), 0)


def to_bytes(values: Array, low: float, high: float) -> Array:
    fraction = np.subtract(values, low, dtype=np.float64) / (high - low or 1)
    levels: Array = np.rint(fraction.clip(0, 1) * 255)
    return levels.astype(np.uint8)
