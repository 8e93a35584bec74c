"""The search's inner loops. Each is defined in NumPy, and runs natively where that is built."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.transform import kernels

_ONE = 2**30  # rows are counted in fixed point, which needs no rounding from column to column


def means_along(
    values: Array, rows: Array, tilts: Array, first: int, count: int, stretch: int
) -> Array:
    """(tracks, count) means, each of `stretch` columns, from column `first` on.

    Track k is at row `rows[k] + tilts[k] * column`. Values are interpolated between rows, and
    beyond the border they are the border's own. They must be float32 or int16.
    """
    means = np.empty((len(rows), count), np.float32)
    _loops().means_along(values, rows, tilts, first, stretch, means)
    return means


def best_run(gains: Array) -> tuple[int, int, int]:
    """(row, start, stop) of the slice of a row of float32 gains that has the greatest sum."""
    return _loops().best_run(gains)


def extremes(plane: Array, height: int, width: int) -> Array:
    """(2, cells): the flat index of the greatest and of the least in each whole cell of a plane.

    The plane is int32, and a whole number of cells wide. Of equal values the first is taken.
    """
    places = np.empty((2, len(plane) // height * (plane.shape[1] // width)), np.int64)
    _loops().extremes(plane, height, width, places)
    return places


def defined_means(
    values: Array, rows: Array, tilts: Array, first: int, stretch: int, means: Array
) -> None:
    """The definition of the native kernel, and its stand-in where there is no compiler."""
    columns = first + np.arange(means.shape[1] * stretch)
    start, rise = (np.floor(part[:, np.newaxis] * _ONE).astype(np.int64) for part in (rows, tilts))
    at = (start + rise * columns).clip(0, (len(values) - 1) * _ONE - 1)
    above, beyond = np.divmod(at, _ONE)
    columns = np.minimum(columns, values.shape[1] - 1)
    upper, lower = (values[row, columns].astype(np.float32) for row in (above, above + 1))
    samples = upper + beyond.astype(np.float32) / np.float32(_ONE) * (lower - upper)
    means[...] = sum(samples[:, column::stretch] for column in range(stretch)) / np.float32(stretch)


def defined_run(gains: Array) -> tuple[int, int, int]:
    """Likewise for `best_run`. Of equal runs it takes the first."""
    totals = np.zeros((len(gains), gains.shape[1] + 1), np.float32)
    np.cumsum(gains, axis=1, out=totals[:, 1:])
    rises = totals - np.minimum.accumulate(totals, axis=1)
    row, stop = divmod(int(rises.argmax()), rises.shape[1])
    return row, int(totals[row, : stop + 1].argmin()), stop


def defined_extremes(plane: Array, height: int, width: int, places: Array) -> None:
    """Likewise for `extremes`."""
    columns = plane.shape[1]
    by_band = places.reshape(2, len(plane) // height, columns // width)
    for band, found in enumerate(by_band.swapaxes(0, 1)):
        rows = plane[band * height : (band + 1) * height]
        cells = rows.reshape(height, -1, width).swapaxes(0, 1).reshape(-1, height * width)
        row, column = np.divmod([cells.argmax(axis=1), cells.argmin(axis=1)], width)
        found[...] = (band * height + row) * columns + np.arange(0, columns, width) + column


class _Loops(NamedTuple):
    means_along: Callable[[Array, Array, Array, int, int, Array], None]
    best_run: Callable[[Array], tuple[int, int, int]]
    extremes: Callable[[Array, int, int, Array], None]


def _loops() -> _Loops:
    return _loops_beside(kernels.active().name)


@cache
def _loops_beside(transform_kernels: str) -> _Loops:
    """The native ones, if they are built and the transform is native too. They give the same."""
    with suppress(ImportError):
        from adrt_cli.analysis.lines import _native

        if transform_kernels != "numpy":
            return _Loops(_native.means_along, _native.best_run, _native.extremes)
    return _Loops(defined_means, defined_run, defined_extremes)
