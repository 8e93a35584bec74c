"""Checking what callers pass, and making sense of a sinogram array's axes."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from adrt_cli.errors import AdrtError
from adrt_cli.transform.exact import are_quadrants, as_sums
from adrt_cli.transform.kernels import thread_count
from adrt_cli.transform.pixel_types import check_real
from adrt_cli.transform.shapes import (
    ALL_QUADRANTS,
    DEFAULT_QUADRANT,
    Array,
    PlaneReader,
    Size,
    check_quadrant,
    is_sinogram_shape,
    padded_side,
)


def real_array(values: ArrayLike) -> Array:
    if type(values) is not np.ndarray and np.ma.is_masked(values):
        raise AdrtError("the array has masked values; fill them first")
    array = np.asarray(values)
    check_real(array.dtype)
    if array.size == 0:
        raise AdrtError(f"the array is empty: its shape is {array.shape}")
    return array


class SinogramArray:
    """A sinogram array, understood as (batch..., quadrant, offset, slope)."""

    def __init__(
        self, sinogram: ArrayLike, quadrant: int | None, shape: Size | None, threads: int | None
    ) -> None:
        self._array = array = real_array(sinogram)
        if not is_sinogram_shape(array.shape):
            raise AdrtError(f"shape {array.shape} does not end in (2N - 1, N), N a power of two")
        side = array.shape[-1]
        if shape is not None and (len(shape) != 2 or padded_side(shape) > side):
            raise AdrtError(f"shape must be a (height, width) within {side} x {side}, not {shape}")
        self.size = (side, side) if shape is None else (int(shape[0]), int(shape[1]))
        self.threads = thread_count(threads)
        self._has_quadrant_axis = array.shape[-3:-2] == (4,)
        if quadrant is None:
            self.quadrants = ALL_QUADRANTS if self._has_quadrant_axis else (DEFAULT_QUADRANT,)
            return
        self.quadrants = (check_quadrant(quadrant),)
        self._has_quadrant_axis = self._has_quadrant_axis and any(
            are_quadrants(self._reader(index), quadrant, self.size, self.threads)
            for index in np.ndindex(array.shape[:-3])
        )

    def map(self, function: Callable[[PlaneReader], Array]) -> Array:
        """Apply a function to each member of the batch."""
        batch = self._array.shape[: -3 if self._has_quadrant_axis else -2]
        if not batch:
            return function(self._reader(()))
        results = np.stack([function(self._reader(index)) for index in np.ndindex(batch)])
        return results.reshape(batch + results.shape[1:])

    def _reader(self, index: tuple[int, ...]) -> PlaneReader:
        member = self._array[index]
        return lambda quadrant: as_sums(member[quadrant] if member.ndim == 3 else member)
