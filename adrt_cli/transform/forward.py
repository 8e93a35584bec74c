"""The forward transform (Brady 1998): the type that holds its sums exactly, and float sums."""

import math
from collections.abc import Iterator
from functools import cache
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
)
from adrt_cli.errors import AdrtError
from adrt_cli.shapes import ALL_QUADRANTS, Quadrants, line_length, sinogram_plane_shape
from adrt_cli.transform import bands, kernels
from adrt_cli.transform.grid import WHOLE_BITS
from adrt_cli.transform.kernels import CHECKED, ON_GRID, UNCHECKED

INT32_LIMIT = 2**31
WHOLE_LIMIT = 2**WHOLE_BITS  # float64 holds every integer up to here.


def is_narrow(pixel_type: np.dtype[Any]) -> bool:
    """Return whether pixels are integers of up to 16 bits, whose sums always fit 32 bits."""
    return pixel_type.kind != "f" and pixel_type.itemsize <= 2


def is_wide_integer(pixel_type: np.dtype[Any]) -> bool:
    """Return whether pixels are integers whose values decide which type holds their sums."""
    return pixel_type.kind != "f" and pixel_type.itemsize > 2


def sum_type(pixel_type: np.dtype[Any], peak: float, side: int) -> np.dtype[Any]:
    """Return the type that holds every sum exactly. `peak` matters only for wide integers."""
    if is_narrow(pixel_type):
        return FLOAT32 if pixel_type.itemsize == 1 else INT32
    return INT32 if pixel_type.kind != "f" and peak * side < INT32_LIMIT else FLOAT64


def error_bound(pixel_type: np.dtype[Any], peak: float, side: int) -> float:
    """Return the most that rounding to the grid may change a pixel by."""
    return peak * (side * 2.0**-52) if pixel_type.kind == "f" else 0.0


@cache
def kernel_pixel_type(pixel_type: np.dtype[Any], sums: np.dtype[Any]) -> np.dtype[Any]:
    """Return the type in which the kernels take such pixels, to make sums of the type `sums`."""
    if is_narrow(pixel_type):
        return np.dtype("i2" if pixel_type.kind == "i" else f"u{pixel_type.itemsize}")
    if pixel_type.kind == "f" and pixel_type.itemsize <= FLOAT32.itemsize:
        return FLOAT32
    return sums


def summable(image: Array, sums: np.dtype[Any]) -> Array:
    """Return an image as the kernels take it. A value too large for that type becomes infinite."""
    pixel_type = kernel_pixel_type(image.dtype, sums)
    if image.dtype == pixel_type:
        return contiguous(image)
    with np.errstate(over="ignore"):
        return contiguous(image, pixel_type)


class ForwardTransform:
    """An image (H, W) or a batch (B, H, W), ready to be summed exactly in the type `sums`."""

    def __init__(
        self, image: Array, sums: np.dtype[Any], threads: int, section: int | None = None
    ) -> None:
        self._image, self._threads, self._section = image, threads, section or 0
        self._pixels = summable(image, sums)
        self._floats = ON_GRID if image.dtype.kind == "f" else UNCHECKED
        self._needs_bounding = False
        if image.dtype.kind != "f" and self._pixels.dtype == FLOAT64:
            length = line_length(image.shape[-2:], section)
            self._needs_bounding = peak_of(self._pixels) * length >= WHOLE_LIMIT

    def forward(self, planes: Array, first_quadrant: int) -> None:
        """Fill `planes`, which are those of consecutive quadrants: ([B,] Q, rows, columns)."""
        self._check_whole_sums_fit(first_quadrant)
        arguments = first_quadrant, self._threads, self._section, self._floats
        if not kernels.active().forward(self._pixels, planes, *arguments):
            _check_finite_sums(self._image, self._pixels, planes)

    def bands(self, quadrant: int, buffers: Array) -> Iterator[Array]:
        """Yield one plane of a single image from top to bottom, in arrays (rows, columns).

        They lie in `buffers`, which has `bands.buffer_shape`, so each is valid only until the next
        is asked for. `bands.summed_bands` says more.
        """
        size = self._pixels.shape[0], self._pixels.shape[1]
        shape = sinogram_plane_shape(size, quadrant, self._section)
        if not bands.is_banded(shape, self._section):
            self.forward(buffers[0], quadrant)
            yield buffers[0, 0]
            return
        self._check_whole_sums_fit(quadrant)
        is_safe = True

        def fill(sums: Array, threads: int, band: bands.Band) -> None:
            nonlocal is_safe  # Only the first band looks at the pixels, and it speaks for all.
            arguments = quadrant, threads, self._section, self._floats, band
            is_safe &= kernels.active().forward(self._pixels, sums, *arguments)
            if not is_safe:
                _check_finite_sums(self._image, self._pixels, sums)

        reached = bands.reached_rows(size, quadrant, self._section)
        yield from bands.summed_bands(fill, reached, shape[0], buffers, self._threads)

    def _check_whole_sums_fit(self, quadrant: int) -> None:
        """Refuse integers whose sums float64 would round.

        A few large pixels may still fit, so it sums their magnitudes, which bound every partial
        sum. Without sections, the answer must be the same whichever quadrant is asked for.
        """
        if not self._needs_bounding:
            return
        magnitudes = np.abs(self._pixels)
        shape = sinogram_plane_shape(magnitudes.shape[-2:], quadrant, self._section)
        plane = np.empty((*magnitudes.shape[:-2], 1, *shape))
        for each in (quadrant,) if self._section else ALL_QUADRANTS:
            kernels.active().forward(magnitudes, plane, each, self._threads, self._section)
            if plane.max() >= WHOLE_LIMIT:
                raise AdrtError(
                    f"its line sums reach {plane.max():.3g}, and integers are exact only below "
                    "2^53; convert the image to floats to accept rounding"
                )
        self._needs_bounding = bool(self._section)


def sum_images(
    images: Array,
    planes: Array,
    quadrants: Quadrants,
    threads: int,
    section: int | None,
    round_floats: bool,
) -> None:
    """Fill planes (B, Q, rows, columns) with sums in their own type, which may round.

    That type is float32 or float64; or int32, for 8-bit and 16-bit images. With `round_floats`,
    float pixels are first rounded to their grid, so that float64 sums them exactly.
    """
    pixels = summable(images, planes.dtype)
    floats = ON_GRID if round_floats else CHECKED
    if not kernels.active().forward(pixels, planes, quadrants, threads, section or 0, floats):
        _check_finite_sums(images, pixels, planes)


def _check_finite_sums(images: Array, pixels: Array, sums: Array) -> None:
    """Raise if the images are not finite, or overflowed as the kernel's `pixels` or in `sums`."""
    finite_peak(images, "pixels")
    if not (math.isfinite(peak_of(pixels)) and math.isfinite(peak_of(sums))):
        raise AdrtError(f"its line sums overflow {sums.dtype}; scale the image down")
