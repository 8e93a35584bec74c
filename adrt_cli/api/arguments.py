"""Checking what callers pass, and making sense of a sinogram array's axes."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from adrt_cli.errors import AdrtError
from adrt_cli.transform.checks import check_size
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
    check_section,
    is_sinogram_shape,
    padded_size,
    sinogram_plane_shape,
)


def real_array(values: ArrayLike) -> Array:
    """An array of real numbers that is not empty."""
    if type(values) is np.ndarray:
        array = values
    elif np.ma.is_masked(values):
        raise AdrtError("the array has masked values; fill them first")
    else:
        try:
            array = np.asarray(values)
        except ValueError as error:  # rows of different lengths
            raise AdrtError(f"this is not an array: {error}") from None
    check_real(array.dtype)
    if array.size == 0:
        raise AdrtError(f"the array is empty: its shape is {array.shape}")
    return array


class SinogramArray:
    """A sinogram array, understood as (batch..., quadrant, offset, slope)."""

    def __init__(
        self,
        sinogram: ArrayLike,
        quadrant: int | None,
        shape: Size | None,
        threads: int | None,
        section: int | None = None,
    ) -> None:
        self._array = array = real_array(sinogram)
        self.threads = thread_count(threads)
        self.section = None if section is None else check_section(section)
        self.quadrants: tuple[int, ...] = (
            DEFAULT_QUADRANT if quadrant is None else check_quadrant(quadrant),
        )
        shape = None if shape is None else check_size("shape", shape)
        if self.section:
            self.size = _size_in_sections(array.shape, self.quadrants[0], self.section, shape)
        else:
            self.size = _size_in_square(array.shape, shape)
        self._has_quadrant_axis = not self.section and array.shape[-3:-2] == (4,)
        if self._has_quadrant_axis and quadrant is None:
            self.quadrants = ALL_QUADRANTS
        elif self._has_quadrant_axis:
            self._has_quadrant_axis = any(
                are_quadrants(self._reader(index), self.quadrants[0], self.size, self.threads)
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


def _size_in_square(sinogram: tuple[int, ...], shape: Size | None) -> Size:
    if not is_sinogram_shape(sinogram):
        raise AdrtError(
            f"shape {sinogram} does not end in (2N - 1, N), N a power of two; "
            "if it was made with section=, pass that"
        )
    side = sinogram[-1]
    if shape is not None and max(shape) > side:
        raise AdrtError(f"shape must be a (height, width) within {side} x {side}, not {shape}")
    return shape or (side, side)


def _size_in_sections(
    sinogram: tuple[int, ...], quadrant: int, section: int, shape: Size | None
) -> Size:
    if len(sinogram) < 2 or sinogram[-2] < section or sinogram[-1] % section:
        raise AdrtError(
            f"shape {sinogram} is not that of sections of {section}: they have at least "
            f"{section} rows, and a multiple of {section} columns"
        )
    plane = sinogram[-2], sinogram[-1]
    if shape is None:
        return padded_size(plane, quadrant, section)
    expected = sinogram_plane_shape(shape, quadrant, section)
    if plane != expected:
        raise AdrtError(
            f"an image of shape {shape} has planes of {expected} in quadrant {quadrant} with "
            f"sections of {section}, and these are {plane}"
        )
    return shape
