"""The search's inner loops. Each is defined in NumPy, and runs natively where that is built."""

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.native.choice import fastest

# Rows are counted in fixed point, which needs no rounding from one column to the next.
_ONE = 2**30


def means_along(
    values: Array, rows: Array, tilts: Array, first: int, count: int, stretch: int
) -> Array:
    """Return (tracks, count) means, each of `stretch` columns, from column `first` on.

    Track k is at row `rows[k] + tilts[k] * column`. Values are interpolated between rows, and
    beyond the border they are the border's own. They must be float32 or int16.
    """
    means = np.empty((len(rows), count), np.float32)
    fastest("means_along", defined_means)(values, rows, tilts, first, stretch, means)
    return means


def best_run(gains: Array) -> tuple[int, int, int]:
    """Return (row, start, stop) of the slice of any row of float32 gains with the greatest sum."""
    return fastest("best_run", defined_run)(gains)


def extremes(plane: Array, height: int, width: int) -> Array:
    """Return the flat index of the greatest and of the least value in each whole cell of a plane.

    The result has shape (2, cells). The plane is int32, and a whole number of cells wide. Of equal
    values the first is taken.
    """
    places = np.empty((2, len(plane) // height * (plane.shape[1] // width)), np.int64)
    fastest("extremes", defined_extremes)(plane, height, width, places)
    return places


def defined_means(
    values: Array, rows: Array, tilts: Array, first: int, stretch: int, means: Array
) -> None:
    """Fill `means` in NumPy. This defines the native `means_along`, and stands in for it."""
    columns = first + np.arange(means.shape[1] * stretch)
    start, rise = (np.floor(part[:, np.newaxis] * _ONE).astype(np.int64) for part in (rows, tilts))
    positions = (start + rise * columns).clip(0, (len(values) - 1) * _ONE - 1)
    above, fraction = np.divmod(positions, _ONE)
    columns = np.minimum(columns, values.shape[1] - 1)
    upper, lower = (values[row, columns].astype(np.float32) for row in (above, above + 1))
    samples = upper + fraction.astype(np.float32) / np.float32(_ONE) * (lower - upper)
    means[...] = sum(samples[:, column::stretch] for column in range(stretch)) / np.float32(stretch)


def defined_run(gains: Array) -> tuple[int, int, int]:
    """Compute `best_run` in NumPy. Of equal runs it takes the first."""
    totals = np.zeros((len(gains), gains.shape[1] + 1), np.float32)
    np.cumsum(gains, axis=1, out=totals[:, 1:])
    rises = totals - np.minimum.accumulate(totals, axis=1)
    row, stop = divmod(int(rises.argmax()), rises.shape[1])
    return row, int(totals[row, : stop + 1].argmin()), stop


def defined_extremes(plane: Array, height: int, width: int, places: Array) -> None:
    """Fill `places` with the result of `extremes`, in NumPy."""
    columns = plane.shape[1]
    by_band = places.reshape(2, len(plane) // height, columns // width)
    for band, found in enumerate(by_band.swapaxes(0, 1)):
        rows = plane[band * height : (band + 1) * height]
        cells = rows.reshape(height, -1, width).swapaxes(0, 1).reshape(-1, height * width)
        row, column = np.divmod([cells.argmax(axis=1), cells.argmin(axis=1)], width)
        found[...] = (band * height + row) * columns + np.arange(0, columns, width) + column
