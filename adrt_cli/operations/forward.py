"""`forward` and `full`: the type that the sums get, and the order in which they are made."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from adrt_cli.arrays import FLOAT32, FLOAT64, INT32, Array, Size, empty_planes, peak_of
from adrt_cli.operations.context import Context
from adrt_cli.operations.layout import LayoutOptions
from adrt_cli.operations.sinograms import page_runs
from adrt_cli.operations.totals import check_integer_totals, convert_totals
from adrt_cli.shapes import STEEP_QUADRANTS, Layout
from adrt_cli.transform import bands
from adrt_cli.transform.forward import (
    ForwardTransform,
    is_narrow,
    is_wide_integer,
    kernel_pixel_type,
    sum_images,
    sum_type,
)
from adrt_cli.transform.grid import float_step
from adrt_cli.transform.kernels import KERNEL_SUM_TYPES, workspace_bytes

# From this size, a far smaller layout is worth a warning before the work starts.
_LARGE_SINOGRAM_BYTES = 10**9
# Storing sums as float32 changes them by less than this share of the largest.
_FLOAT32_ROUNDING = 2.0**-22
# To tell whether one vast value swamps an image, look at a grid of about this many pixels a side.
_SAMPLE_SIDE = 64
# The other pixels are swamped if they are below this share of the peak, and also lie within this
# many steps of the grid to which floats are rounded.
_SWAMPED_SHARE_OF_PEAK = 2.0**-20
_SWAMPED_STEPS = 256
# If the other pixels take no more values than this, they are a mask and not a picture.
_MASK_VALUES = 2


class Pages(NamedTuple):
    """The pages of an image file, which are read on demand."""

    page_count: int
    channels: int
    read: Callable[[int], Array]  # returns a page as (height, width, channels)


class Plan(NamedTuple):
    """All that is decided about an array's sums before its values are looked at."""

    layout: Layout
    images_shape: tuple[int, ...]  # This shape and the next are those that `sum_block` takes.
    planes_shape: tuple[int, ...]
    result_shape: tuple[int, ...]
    dtype: np.dtype[Any] | None  # If this is None, `result_type` must look at the pixels.
    is_exact: bool


@lru_cache(256)
def plan_for(
    shape: tuple[int, ...],
    pixel_type: np.dtype[Any],
    quadrants: tuple[int, ...],
    section: int | None,
    requested: np.dtype[Any] | None,
) -> Plan:
    """Return the plan for an array. It is kept, since planning takes as long as a small sum."""
    layout = Layout((shape[-2], shape[-1]), quadrants, section)
    quadrant_axis = (len(quadrants),) if len(quadrants) > 1 else ()
    is_exact = requested is None or requested.kind != "f"
    dtype = None if is_exact else requested
    if requested is None and not is_wide_integer(pixel_type):
        dtype = sum_type(pixel_type, 0, layout.line_length)
    return Plan(
        layout,
        images_shape=(-1, *layout.size),
        planes_shape=(-1, len(quadrants), *layout.plane_shape),
        result_shape=(*shape[:-2], *quadrant_axis, *layout.plane_shape),
        dtype=dtype,
        is_exact=is_exact,
    )


def result_type(pixels: Array, layout: Layout, dtype: np.dtype[Any] | None) -> np.dtype[Any]:
    """Return the type of an array's sums: `dtype` if it is given, or else one that is exact."""
    if dtype is None:
        peak = peak_of(pixels) if is_wide_integer(pixels.dtype) else 0
        return sum_type(pixels.dtype, peak, layout.line_length)
    if dtype.kind != "f":
        check_integer_totals(pixels, layout.line_length, dtype)
    return dtype


def stored_type(exact_type: np.dtype[Any], dtype: str | None, is_tiff: bool) -> np.dtype[Any]:
    """Return the type of the sums in a file. Unless asked, a TIFF holds only 32-bit samples."""
    if dtype is not None:
        return np.dtype(dtype)
    return FLOAT32 if is_tiff and exact_type == FLOAT64 else exact_type


def sum_block(images: Array, planes: Array, layout: Layout, exact: bool, threads: int) -> None:
    """Fill planes (B, Q, rows, columns) with the sums of images (B, height, width).

    Exact sums of floats round the pixels first, so that the inverse can verify them. Otherwise
    they are ordinary float sums, in the type of `planes`.
    """
    sums = planes
    if planes.dtype not in KERNEL_SUM_TYPES:
        kernel_type = FLOAT64 if planes.dtype.kind == "f" else result_type(images, layout, None)
        sums = np.empty(planes.shape, kernel_type)
    if exact and is_wide_integer(images.dtype):
        transform = ForwardTransform(images, sums.dtype, threads, layout.section)
        transform.forward(sums, layout.quadrants[0])
    else:
        sum_images(images, sums, layout.quadrants, threads, layout.section, round_floats=exact)
    if sums is not planes:
        convert_totals(sums, planes)


def sum_pages(
    pages: Pages, layout: Layout, dtype: np.dtype[Any], context: Context
) -> Iterator[Array]:
    """Yield the exact sums of every page, in blocks that each reuse the memory of the last.

    A block is several small planes, or one band of the rows of a large plane.
    """
    runs = page_runs(pages.page_count, dtype.itemsize * pages.channels * layout.sums_per_image)
    if len(runs[0]) == 1:
        yield from _sum_plane_by_plane(pages, layout, dtype, context)
        return
    shape = (len(runs[0]) * pages.channels, len(layout.quadrants), *layout.plane_shape)
    block = empty_planes(shape, dtype)
    for run in runs:
        stack = np.stack([pages.read(index) for index in run])
        images = np.moveaxis(stack, -1, 1).reshape(-1, *layout.size)
        sum_block(images, block[: len(images)], layout, True, context.threads)
        yield block[: len(images)]
        context.progress(run.stop / pages.page_count)


def _sum_plane_by_plane(
    pages: Pages, layout: Layout, dtype: np.dtype[Any], context: Context
) -> Iterator[Array]:
    buffers = empty_planes(bands.buffer_shape(layout.plane_shape, layout.section), dtype)
    total, done = pages.page_count * pages.channels * layout.sums_per_image, 0
    for index in range(pages.page_count):
        for channel in np.moveaxis(pages.read(index), -1, 0):
            transform = ForwardTransform(channel, dtype, context.threads, layout.section)
            for quadrant in layout.quadrants:
                for band in transform.bands(quadrant, buffers):
                    yield band
                    done += band.size
                    context.progress(done / total)
            del transform  # Free this channel's copy before the next one is made.


def could_be_sums_of(image: Array, plane: Array, layout: Layout) -> bool:
    """Return whether a plane of the layout's first quadrant has this image's sums at slope 0.

    Those lines are the image's rows or columns, so this tells one picture from another at little
    cost. Sorting the sums spares us turning the image as the quadrant does.
    """
    along_lines = 0 if layout.quadrants[0] in STEEP_QUADRANTS else 1
    stored = plane[:, :: layout.line_length].sum(axis=1, dtype=FLOAT64)
    expected = np.zeros_like(stored)
    expected[: image.shape[1 - along_lines]] = image.sum(axis=along_lines, dtype=FLOAT64)
    rounding = _FLOAT32_ROUNDING * np.abs(expected).max()
    return bool(np.abs(np.sort(stored) - np.sort(expected)).max() <= rounding)


def lane_bytes(pixel_type: np.dtype[Any]) -> int:
    """Return the most bytes that the kernels use for one partial sum of such pixels."""
    return 2 * pixel_type.itemsize if is_narrow(pixel_type) else FLOAT64.itemsize


def sum_bytes(pixel_type: np.dtype[Any]) -> int:
    """Return the most bytes that one finished sum of such pixels takes."""
    return max(lane_bytes(pixel_type), FLOAT32.itemsize)


def memory_needed(layout: Layout, pixel_type: np.dtype[Any], channels: int, lane: int) -> int:
    """Return the bytes that `sum_pages` allocates, if each partial sum takes `lane` bytes."""
    dtype = FLOAT64 if lane == FLOAT64.itemsize else INT32
    sums = dtype.itemsize * math.prod(bands.buffer_shape(layout.plane_shape, layout.section))
    summed_as = kernel_pixel_type(pixel_type, dtype)
    is_copied = channels > 1 or summed_as != pixel_type
    copy_of_channel = summed_as.itemsize * math.prod(layout.size) if is_copied else 0
    return sums + copy_of_channel + workspace_bytes(layout.size, layout.section, lane)


def announce_work(
    options: LayoutOptions, size: Size, images: int, pixel_type: np.dtype[Any], context: Context
) -> None:
    """Warn at once if summing this many images will be needlessly large or slow."""
    sums = images * options.for_size(size).sums_per_image
    advice = options.advice(size, images, sum_bytes(pixel_type))
    if advice and sums * sum_bytes(pixel_type) >= _LARGE_SINOGRAM_BYTES:
        context.notice_now(advice)
    context.expect_work(sums)


def is_swamped(image: Array, peak: float, line_length: int) -> bool:
    """Return whether one vast value makes the float grid too coarse for the picture around it."""
    down, across = (length // _SAMPLE_SIDE + 1 for length in image.shape)
    sample = np.abs(image[::down, ::across], dtype=np.float64)
    others = sample[sample < peak]
    limit = min(_SWAMPED_STEPS * float_step(peak, line_length), _SWAMPED_SHARE_OF_PEAK * peak)
    return others.size > 0 and others.max() < limit and len(np.unique(others)) > _MASK_VALUES


def report_swamping(peak: float, context: Context) -> None:
    context.notice(
        f"beside a magnitude of {peak:.3g}, its other pixels are rounded away in the sums, though "
        "the exact inverse still gives them back; if that value marks missing data, make it NaN, "
        "which the sums leave out or --fill replaces"
    )


def report_rounding(dtype: np.dtype[Any], context: Context) -> None:
    context.notice(
        f"its sums were rounded to {dtype}, so the exact image is lost; "
        f"leave out {context.option('dtype')} to keep it"
    )
