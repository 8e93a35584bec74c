"""Adding up in the type that a caller asks for: which kernels do it, and what must be refused."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from adrt_cli.api.arguments import SinogramArray, real_array, real_type, result_array
from adrt_cli.arrays import FLOAT32, FLOAT64, INT32, Array, peak_of
from adrt_cli.errors import AdrtError
from adrt_cli.native.threads import thread_count
from adrt_cli.pixel_types import value_range
from adrt_cli.shapes import sinogram_plane_shape
from adrt_cli.transform.backproject import adjoint_type, backproject_batch
from adrt_cli.transform.forward import (
    WHOLE_LIMIT,
    ForwardTransform,
    is_narrow,
    plain_sums,
    sum_type,
)

_FEW_SUMS = 2**15  # the kernels give these one thread, and counting the cores would show


def sinogram_of(
    image: ArrayLike,
    first_quadrant: int,
    quadrant_axis: tuple[int, ...],
    section: int | None,
    dtype: DTypeLike | None,
    out: Array | None,
    threads: int | None,
) -> Array:
    """The result of `forward`, or with a `quadrant_axis` of `full`."""
    pixels = real_array(image)
    if pixels.ndim < 2:
        raise AdrtError(f"an image needs two axes, and this has shape {pixels.shape}")
    size = pixels.shape[-2:]
    plane = sinogram_plane_shape(size, first_quadrant, section)
    length = section or plane[1]
    images = pixels.reshape(-1, *size)
    is_small = len(images) * plane[0] * plane[1] <= _FEW_SUMS
    threads = 1 if threads is None and is_small else thread_count(threads)
    wanted = _exact_type(pixels, length) if dtype is None else real_type(dtype)
    if dtype is not None and wanted.kind != "f":
        _check_whole_totals_fit(pixels, length, wanted)

    result = result_array(out, pixels.shape[:-2] + quadrant_axis + plane, wanted, pixels)
    planes = sums = result.reshape(len(images), -1, *plane)
    if dtype is not None and wanted not in (FLOAT32, FLOAT64, INT32):
        lanes = FLOAT64 if wanted.kind == "f" else _exact_type(pixels, length)
        sums = np.empty(planes.shape, lanes)
    if is_narrow(pixels.dtype) or (dtype is not None and wanted.kind == "f"):
        plain_sums(images, sums, first_quadrant, threads, section)
    else:
        ForwardTransform(images, sums.dtype, threads, section).forward(sums, first_quadrant)
    if sums is not planes:
        _convert(sums, planes)
    return result


def backprojection_of(given: SinogramArray, dtype: DTypeLike | None, out: Array | None) -> Array:
    """The result of `backproject`."""
    planes = given.planes
    wanted = adjoint_type(planes.dtype) if dtype is None else real_type(dtype)
    if wanted.kind != "f":
        lines_per_pixel = len(given.quadrants) * (given.section or planes.shape[-1])
        if _check_whole_totals_fit(planes, lines_per_pixel, wanted) >= WHOLE_LIMIT:
            raise AdrtError("its totals could reach 2^53, and are exact only below that")
    result = result_array(out, given.batch + given.size, wanted, given.array)
    images = result.reshape(-1, *given.size)
    totals = images if wanted in (FLOAT32, FLOAT64) else np.empty(images.shape, FLOAT64)
    backproject_batch(planes, totals, given.quadrants, given.threads, given.section)
    if totals is not images:
        _convert(totals, images)
    return result


def _exact_type(pixels: Array, length: int) -> np.dtype[Any]:
    is_wide_integer = pixels.dtype.kind != "f" and not is_narrow(pixels.dtype)
    return sum_type(pixels.dtype, peak_of(pixels) if is_wide_integer else 0, length)


def _check_whole_totals_fit(values: Array, terms: int, dtype: np.dtype[Any]) -> float:
    """The largest magnitude of a total of this many values, which must fit an integer type."""
    if values.dtype.kind == "f":
        raise AdrtError(f"dtype={dtype} needs integers to add up, and these are {values.dtype}")
    if is_narrow(values.dtype):
        low, high = value_range(values.dtype)
    else:
        low, high = int(values.min()), int(values.max())
    least, most = value_range(dtype)
    for total in (low * terms, high * terms):
        if not least <= total <= most:
            raise AdrtError(
                f"dtype={dtype} could overflow: {terms} of these {values.dtype} values may add "
                f"up to {total}; choose a type that holds that, or leave dtype out"
            )
    return max(high, -low) * terms


def _convert(totals: Array, result: Array) -> None:
    """For the types that the kernels do not write themselves."""
    with np.errstate(over="ignore"):
        result[...] = totals
    if not math.isfinite(peak_of(result)):
        raise AdrtError(f"the result overflows {result.dtype}; choose a wider dtype")
