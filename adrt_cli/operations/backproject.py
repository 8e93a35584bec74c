"""`backproject`: the adjoint of the transform, and the type in which it is added up."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from adrt_cli.arrays import FLOAT32, FLOAT64, Array
from adrt_cli.errors import AdrtError
from adrt_cli.operations.context import Context
from adrt_cli.operations.sinograms import Sinograms
from adrt_cli.operations.totals import check_integer_totals, convert_totals
from adrt_cli.shapes import Layout
from adrt_cli.transform.backproject import adjoint_type, backproject, backproject_batch
from adrt_cli.transform.forward import WHOLE_LIMIT
from adrt_cli.transform.kernels import workspace_bytes


def result_type(planes: Array, layout: Layout, dtype: np.dtype[Any] | None) -> np.dtype[Any]:
    """Return the type of an array's backprojection. Raise if `dtype` cannot hold it exactly."""
    if dtype is None:
        return adjoint_type(planes.dtype)
    lines_per_pixel = len(layout.quadrants) * layout.line_length
    if dtype.kind != "f" and check_integer_totals(planes, lines_per_pixel, dtype) >= WHOLE_LIMIT:
        raise AdrtError("its totals could reach 2^53, and are exact only below that")
    return dtype


def backproject_block(planes: Array, images: Array, layout: Layout, threads: int) -> None:
    """Fill images (B, height, width) with the backprojection of planes (B, Q, rows, columns)."""
    totals = images if images.dtype in (FLOAT32, FLOAT64) else np.empty(images.shape, FLOAT64)
    backproject_batch(planes, totals, layout.quadrants, threads, layout.section)
    if totals is not images:
        convert_totals(totals, images)


def backproject_each(
    sinograms: Sinograms, dtype: np.dtype[Any], context: Context
) -> Iterator[Array]:
    """Yield each image's backprojection in the float type `dtype`, reading a plane at a time."""
    size, quadrants, section = sinograms.layout
    for index in range(sinograms.image_count):
        context.progress(index / sinograms.image_count)
        totals = backproject(sinograms.reader(index), quadrants, size, context.threads, section)
        with np.errstate(over="ignore"):
            image = totals.astype(dtype, copy=False)
        if image is not totals and not np.isfinite(image).all():
            raise AdrtError(f"its backprojection overflows {dtype}; it needs a sinogram of float64")
        del totals  # Free these before the next image's are made.
        yield image


def memory_needed(layout: Layout, sum_type: np.dtype[Any]) -> int:
    """Return the bytes that `backproject_each` allocates, beside the plane that it reads."""
    lane = adjoint_type(sum_type).itemsize
    needed = lane * math.prod(layout.size) + workspace_bytes(layout.size, layout.section, lane)
    if sum_type.kind != "f":  # Integer sums may have to be copied as floats.
        needed += lane * math.prod(layout.plane_shape)
    return needed
