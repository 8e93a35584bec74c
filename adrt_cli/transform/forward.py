"""The forward transform without rounding error: which type holds the sums, and the float step."""

import math
from typing import Any

import numpy as np

from adrt_cli.errors import AdrtError
from adrt_cli.transform import kernels
from adrt_cli.transform.shapes import Array, contiguous, padded_side, plane_shape, row_blocks

FLOAT32, INT32, FLOAT64 = np.dtype(np.float32), np.dtype(np.int32), np.dtype(np.float64)
WHOLE_LIMIT = 2**53  # float64 holds every integer up to here


def peak_of(values: Array) -> float:
    """The largest magnitude, or NaN if there is one."""
    return max(float(values.max()), -float(values.min()))


def finite_peak(values: Array, noun: str) -> float:
    """The largest magnitude. NaN and infinity are refused."""
    peak = peak_of(values)
    if not math.isfinite(peak):
        count = values.size - np.count_nonzero(np.abs(values) <= np.finfo(FLOAT64).max)
        raise AdrtError(f"{count} of its {noun} are NaN or infinite; replace them first")
    return peak


def is_narrow(pixel_type: np.dtype[Any]) -> bool:
    """Whether the type alone settles how its sums are held, whatever the values."""
    return pixel_type.kind != "f" and pixel_type.itemsize <= 2


def sum_type(pixel_type: np.dtype[Any], peak: float, side: int) -> np.dtype[Any]:
    """The type that holds every sum exactly. `peak` matters only for wide integers."""
    if is_narrow(pixel_type):
        return FLOAT32 if pixel_type.itemsize == 1 else INT32
    return INT32 if pixel_type.kind != "f" and peak * side < 2**31 else FLOAT64


def float_step(peak: float, side: int) -> float:
    """The finest power of two at which the sum of any `side` pixels fits 53 bits."""
    return math.ldexp(1, max(math.frexp(peak)[1] + side.bit_length() - 1 - 53, -1074))


def error_bound(pixel_type: np.dtype[Any], peak: float, side: int) -> float:
    """The most that a round trip may change a pixel by."""
    return peak * (side * 2.0**-52) if pixel_type.kind == "f" else 0.0


def summable(image: Array, sums: np.dtype[Any]) -> Array:
    """A 2-D image in a type from which the kernels make `sums`, its values unchanged."""
    if not is_narrow(image.dtype):
        return contiguous(image, FLOAT64 if sums == FLOAT64 else INT32)
    if image.dtype.kind == "i":
        return contiguous(image, np.int16)
    return contiguous(image, np.uint8 if image.itemsize == 1 else np.uint16)


class ForwardTransform:
    """One 2-D image, ready to have its lines summed exactly in the type `sums`."""

    def __init__(self, image: Array, sums: np.dtype[Any], threads: int) -> None:
        self._threads = threads
        self._may_overflow = False
        if image.dtype.kind == "f":
            side, peak = padded_side(image.shape), finite_peak(image, "pixels")
            self._may_overflow = math.isinf(2 * peak * side)
            self._pixels = _on_grid(image, float_step(peak, side))
            return
        self._pixels = summable(image, sums)
        if self._pixels.dtype == FLOAT64:
            self._check_whole_sums_fit()

    def forward(self, planes: Array, first_quadrant: int) -> None:
        """Fill `planes`, which are those of consecutive quadrants."""
        kernels.active().forward(self._pixels, planes, first_quadrant, self._threads)
        if self._may_overflow and not math.isfinite(peak_of(planes)):
            raise AdrtError("its line sums overflow float64; scale the image down")

    def _check_whole_sums_fit(self) -> None:
        side = padded_side(self._pixels.shape)
        if peak_of(self._pixels) * side < WHOLE_LIMIT:
            return
        # A few large pixels may still fit. Sums of magnitudes bound every partial sum.
        magnitudes, plane = np.abs(self._pixels), np.empty((1, *plane_shape(side)))
        for quadrant in range(4):
            kernels.active().forward(magnitudes, plane, quadrant, self._threads)
            if plane.max() >= WHOLE_LIMIT:
                raise AdrtError(
                    f"its line sums reach {plane.max():.3g}, and integers are exact only below "
                    "2^53; convert the image to floats to accept rounding"
                )


def _on_grid(image: Array, step: float) -> Array:
    """Round to multiples of `step`, after which floats add like integers."""
    rounded = np.empty(image.shape, FLOAT64)
    with np.errstate(over="ignore", under="ignore"):
        for rows in row_blocks(image):
            block = rounded[rows]
            np.divide(image[rows], step, out=block, dtype=FLOAT64, casting="same_kind")
            np.rint(block, out=block)
            block *= step
            block += 0.0  # makes -0.0 plain zero, which every kernel sums to the same bits
    return rounded
