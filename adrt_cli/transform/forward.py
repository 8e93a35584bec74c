"""The forward transform (Brady 1998): the type that holds its sums exactly, and float sums."""

import math
from contextlib import nullcontext
from typing import Any

import numpy as np

from adrt_cli.arrays import (
    FLOAT32,
    FLOAT64,
    INT32,
    Array,
    contiguous,
    finite_peak,
    peak_of,
    row_blocks,
)
from adrt_cli.errors import AdrtError
from adrt_cli.shapes import ALL_QUADRANTS, Quadrants, line_length, sinogram_plane_shape
from adrt_cli.transform import kernels

INT32_LIMIT = 2**31
WHOLE_BITS = 53
WHOLE_LIMIT = 2**WHOLE_BITS  # float64 holds every integer up to here
LEAST_EXPONENT = -1074  # that of the smallest float64
_LARGEST = {dtype: float(np.finfo(dtype).max) for dtype in (FLOAT32, FLOAT64)}


def is_narrow(pixel_type: np.dtype[Any]) -> bool:
    """Whether the type alone settles how its sums are held, whatever the values."""
    return pixel_type.kind != "f" and pixel_type.itemsize <= 2


def sum_type(pixel_type: np.dtype[Any], peak: float, side: int) -> np.dtype[Any]:
    """The type that holds every sum exactly. `peak` matters only for wide integers."""
    if is_narrow(pixel_type):
        return FLOAT32 if pixel_type.itemsize == 1 else INT32
    return INT32 if pixel_type.kind != "f" and peak * side < INT32_LIMIT else FLOAT64


def float_step(peak: float, side: int) -> float:
    """The finest power of two at which the sum of any `side` pixels fits 53 bits."""
    return float(_float_steps(np.array(peak), side))


def error_bound(pixel_type: np.dtype[Any], peak: float, side: int) -> float:
    """The most that a round trip may change a pixel by."""
    return peak * (side * 2.0**-52) if pixel_type.kind == "f" else 0.0


def summable(image: Array, sums: np.dtype[Any]) -> Array:
    """An image in a type from which the kernels make `sums`, its values unchanged."""
    if not is_narrow(image.dtype):
        return contiguous(image, FLOAT64 if sums == FLOAT64 else INT32)
    if image.dtype.kind == "i":
        return contiguous(image, np.int16)
    return contiguous(image, np.uint8 if image.itemsize == 1 else np.uint16)


class ForwardTransform:
    """An image (H, W) or a batch (B, H, W), ready to be summed exactly in the type `sums`."""

    def __init__(
        self, image: Array, sums: np.dtype[Any], threads: int, section: int | None = None
    ) -> None:
        self._threads, self._section = threads, section or 0
        self._length = line_length(image.shape[-2:], section)
        self._needs_bounding = self._may_overflow = False
        if image.dtype.kind == "f":
            self._pixels, peak = _on_grid(image, self._length)
            self._may_overflow = math.isinf(2 * peak * self._length)
            return
        self._pixels = summable(image, sums)
        if self._pixels.dtype == FLOAT64:
            self._needs_bounding = peak_of(self._pixels) * self._length >= WHOLE_LIMIT

    def forward(self, planes: Array, first_quadrant: int) -> None:
        """Fill `planes`, which are those of consecutive quadrants: ([B,] Q, rows, columns)."""
        if self._needs_bounding:
            self._check_whole_sums_fit((first_quadrant,) if self._section else ALL_QUADRANTS)
            self._needs_bounding = bool(self._section)
        kernels.active().forward(self._pixels, planes, first_quadrant, self._threads, self._section)
        if self._may_overflow and not math.isfinite(peak_of(planes)):
            raise AdrtError("its line sums overflow float64; scale the image down")

    def _check_whole_sums_fit(self, quadrants: tuple[int, ...]) -> None:
        """A few large pixels may still fit. Sums of magnitudes bound every partial sum."""
        magnitudes = np.abs(self._pixels)
        shape = sinogram_plane_shape(magnitudes.shape[-2:], quadrants[0], self._section)
        plane = np.empty((*magnitudes.shape[:-2], 1, *shape))
        for quadrant in quadrants:
            kernels.active().forward(magnitudes, plane, quadrant, self._threads, self._section)
            if plane.max() >= WHOLE_LIMIT:
                raise AdrtError(
                    f"its line sums reach {plane.max():.3g}, and integers are exact only below "
                    "2^53; convert the image to floats to accept rounding"
                )


def plain_sums(
    images: Array, planes: Array, quadrants: Quadrants, threads: int, section: int | None
) -> None:
    """Fill planes (B, Q, rows, columns) in their own type, rounding where that demands it.

    It is float32 or float64; or int32, for 8-bit and 16-bit images.
    """
    if is_narrow(images.dtype):  # their sums cannot overflow
        pixels = summable(images, planes.dtype)
        kernels.active().forward(pixels, planes, quadrants, threads, section or 0)
        return
    # Twice the bound on a sum, to allow for its rounding.
    bound = 2 * finite_peak(images, "pixels") * planes.shape[-1]
    may_overflow = bound > _LARGEST[planes.dtype]
    with np.errstate(over="ignore") if may_overflow else nullcontext():
        pixels = contiguous(images, planes.dtype)
    kernels.active().forward(pixels, planes, quadrants, threads, section or 0)
    if may_overflow and not math.isfinite(peak_of(planes)):
        raise AdrtError(f"its line sums overflow {planes.dtype}; scale the image down")


def _float_steps(peaks: Array, length: int) -> Array:
    sum_exponents = np.frexp(peaks)[1] + (length.bit_length() - 1)
    steps: Array = np.ldexp(1.0, np.maximum(sum_exponents - WHOLE_BITS, LEAST_EXPONENT))
    return steps


def _on_grid(images: Array, length: int) -> tuple[Array, float]:
    """Each image rounded to multiples of its step, so that it adds like integers; and the peak."""
    batch = images.reshape(-1, images.shape[-2] * images.shape[-1])
    rounded = np.empty(batch.shape, FLOAT64)
    peak = 0.0
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        for some in row_blocks(batch):
            peaks = np.maximum(batch[some].max(axis=1), -batch[some].min(axis=1)).astype(FLOAT64)
            if not math.isfinite(highest := float(peaks.max())):
                finite_peak(images, "pixels")
            peak = max(peak, highest)
            steps = _float_steps(peaks, length)[:, np.newaxis]
            for pixels in row_blocks(batch[0]):
                block = rounded[some, pixels]
                block[...] = batch[some, pixels]
                block /= steps
                np.rint(block, out=block)
                block *= steps
    return rounded.reshape(images.shape), peak
