"""Checking what callers pass, and making sense of a sinogram array's axes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from adrt_cli.arrays import Array, Size, empty_planes
from adrt_cli.checks import check_size
from adrt_cli.errors import AdrtError
from adrt_cli.native.threads import thread_count
from adrt_cli.pixel_types import check_real
from adrt_cli.shapes import (
    ALL_QUADRANTS,
    DEFAULT_QUADRANT,
    PlaneReader,
    check_quadrant,
    check_section,
    is_sinogram_shape,
    padded_size,
    sinogram_plane_shape,
)
from adrt_cli.transform.exact import are_quadrants
from adrt_cli.transform.inverse import reader

_TOTALS_TOLERANCE = 1e-9  # far above what adding up a column in float64 can lose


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


def real_type(dtype: DTypeLike) -> np.dtype[Any]:
    """The argument `dtype`, which must be a type of real numbers."""
    try:
        checked = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        raise AdrtError(f"dtype must be a NumPy type such as float32, not {dtype!r}") from None
    if checked.kind not in "buif":
        raise AdrtError(f"dtype must be a type of real numbers, not {checked}")
    return checked


def result_array(
    out: Array | None, shape: tuple[int, ...], dtype: np.dtype[Any], source: Array
) -> Array:
    """Where a result goes: a new array, or `out` if it can take what is computed from `source`."""
    if out is None:
        return empty_planes(shape, dtype)
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray | np.matrix):
        raise AdrtError(f"out must be a plain NumPy array, not a {type(out).__name__}")
    if out.shape != shape:
        raise AdrtError(f"out must have shape {shape}, not {out.shape}")
    if out.dtype != dtype:
        raise AdrtError(
            f"out must have type {dtype}, not {out.dtype}; dtype= sets the type of the result"
        )
    flags = out.flags
    if not (flags.c_contiguous and flags.aligned):
        raise AdrtError("out must be C-contiguous and aligned, as numpy.empty makes it")
    if not flags.writeable:
        raise AdrtError("out is read-only")
    if np.may_share_memory(out, source):
        raise AdrtError("out overlaps the input in memory; give it an array of its own")
    return out


class SinogramArray:
    """A sinogram array, understood as `planes` (B, Q, rows, columns) of a `batch` of any shape."""

    def __init__(
        self,
        sinogram: ArrayLike,
        quadrant: int | None,
        shape: Size | None,
        threads: int | None,
        section: int | None = None,
    ) -> None:
        self.array = array = real_array(sinogram)
        self.threads = thread_count(threads)
        self.section = None if section is None else check_section(section)
        chosen = DEFAULT_QUADRANT if quadrant is None else check_quadrant(quadrant)
        self.quadrants: tuple[int, ...] = (chosen,)
        shape = None if shape is None else check_size("shape", shape)
        if self.section:
            self.size = _size_in_sections(array.shape, chosen, self.section, shape)
        else:
            self.size = _size_in_square(array.shape, shape)

        self.batch = array.shape[:-2]
        if not self.section and array.shape[-3:-2] == (len(ALL_QUADRANTS),):
            if quadrant is None:
                self.batch, self.quadrants = array.shape[:-3], ALL_QUADRANTS
            elif self._has_quadrant_axis(chosen):
                self.batch, array = array.shape[:-3], array[..., chosen, :, :]
        self.planes = array.reshape(-1, len(self.quadrants), *array.shape[-2:])

    def map(self, function: Callable[[PlaneReader], Array]) -> Array:
        """Apply a function to each member of the batch."""
        results = [function(reader(member, self.quadrants)) for member in self.planes]
        if not self.batch:
            return results[0]
        return np.stack(results).reshape(self.batch + results[0].shape)

    def _has_quadrant_axis(self, quadrant: int) -> bool:
        """Whether any four planes along the axis of 4 are provably the quadrants of one image."""
        fours = self.array.reshape(-1, *self.array.shape[-3:])
        # Those share the image's total, which rules out most of a long batch at once.
        with np.errstate(over="ignore", invalid="ignore"):
            level = fours[..., 0].astype(np.float64)
            totals, scales = level.sum(axis=-1), np.abs(level).sum(axis=-1)
            gaps = np.abs(totals - totals[:, [quadrant]])
            differs = gaps > _TOTALS_TOLERANCE * (scales + scales[:, [quadrant]])
        differs[:, quadrant] = True
        return any(
            are_quadrants(reader(fours[i], ALL_QUADRANTS), quadrant, self.size, self.threads)
            for i in np.flatnonzero(~differs.all(axis=1))
        )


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
