"""Reading an image along straight tracks, between its pixels."""

from collections.abc import Callable
from functools import cache

import numpy as np

from adrt_cli.transform import kernels
from adrt_cli.transform.shapes import Array

_ONE = 2**30  # rows are counted in fixed point, which needs no rounding from column to column


def means_along(
    values: Array, rows: Array, tilts: Array, first: int, count: int, stretch: int
) -> Array:
    """(tracks, count) means, each of `stretch` columns, from column `first` on.

    Track k is at row `rows[k] + tilts[k] * column`. Values are interpolated between rows, and
    beyond the border they are the border's own. They must be float32 or int16.
    """
    means = np.empty((len(rows), count), np.float32)
    _kernel(kernels.active().name)(values, rows, tilts, first, stretch, means)
    return means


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


@cache
def _kernel(transform_kernels: str) -> Callable[[Array, Array, Array, int, int, Array], None]:
    """The native one, if it is built and the transform is native too."""
    try:
        from adrt_cli.analysis.lines import _native
    except ImportError:
        return defined_means
    return defined_means if transform_kernels == "numpy" else _native.means_along
