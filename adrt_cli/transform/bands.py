"""Summing, inverting and verifying a large plane in bands of offsets, so that it is never whole.

The native kernels keep their partial sums between the bands of a plane. Planes that are small, or
in several sections, and all planes on the NumPy kernels, are a single band.
"""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

from adrt_cli.arrays import Array, Size, StoredPlane, empty_planes, zero_rows
from adrt_cli.native.choice import chosen_instruction_set, native_function
from adrt_cli.shapes import sinogram_plane_shape, turned_size
from adrt_cli.transform import kernels

# A band is at least as high as one of the kernels' tiles. It is higher if that leaves it no more
# sums than this, as it then still fits the processor's last cache.
_LEAST_ROWS, _BAND_SUMS = 256, 2**21


class Band(NamedTuple):
    """The last argument of a native kernel whose planes are only one band of a plane."""

    workspace: object  # It keeps the partial sums, and is the same for all the bands of a plane.
    first_offset: int
    is_first: bool  # The forward kernels then run their first pass, over the whole image.
    is_last: bool  # The inverse then undoes that pass, and writes the image.


def is_banded(plane: Size, section: int | None) -> bool:
    """Return whether a plane of this shape is handled in more than one band."""
    rows, columns = plane
    is_one_long_section = (section or columns) == columns > kernels.WIDEST_PASS
    return is_one_long_section and rows > _height(columns) and chosen_instruction_set() is not None


def buffer_shape(plane: Size, section: int | None) -> tuple[int, int, int, int]:
    """Return the shape of the memory for a plane: two bands, or else the whole of it."""
    rows, columns = plane
    if is_banded(plane, section):
        return 2, 1, _height(columns) + kernels.section_count(columns), columns
    return 1, 1, rows, columns


def reached_rows(size: Size, quadrant: int, section: int | None) -> range:
    """Return the offsets of the lines that can cross an image. All other rows are zero."""
    rows, columns = sinogram_plane_shape(size, quadrant, section)
    across, along = turned_size(size, quadrant)
    length = section or columns
    # The image lies in the top left of its padded square, and each quadrant turns that square.
    first_row = 0 if quadrant == 2 else rows - length + 1 - across
    last_column = columns - 1 if quadrant == 3 else along - 1
    # A line has risen by at most c rows at column c of its section.
    return range(first_row, first_row + across + min(last_column, length - 1))


def summed_bands(
    fill: Callable[[Array, int, Band], None],
    reached: range,
    rows: int,
    buffers: Array,
    threads: int,
) -> Iterator[Array]:
    """Yield a plane's `rows` in bands (rows, columns), each valid until the next is asked for.

    `fill(sums, threads, band)` runs the forward kernel. Bands that lie outside the `reached` rows
    are not summed, and come as `zero_rows`. All bands but the last have the same height, which is
    a power of two.
    """
    columns = buffers.shape[-1]
    bands = _cut(range(rows), columns)
    summed = [band for band in bands if _overlap(band, reached)]
    arguments = _arguments(summed)

    def sum_band(index: int, sums: Array) -> None:
        fill(sums, _spare(threads) if index else threads, arguments[index])

    with closing(_one_ahead(sum_band, summed, buffers, threads)) as each:
        for band in bands:
            yield next(each)[0] if band in summed else zero_rows(len(band), columns, buffers.dtype)


def inverse(
    image: Array, plane: StoredPlane, quadrant: int, threads: int, step: float, section: int
) -> None:
    """Run the `inverse` kernel on a stored plane, reading only the rows that the image reaches."""
    columns = plane.shape[1]
    reached = reached_rows((image.shape[0], image.shape[1]), quadrant, section)
    bands = _cut(reached, columns, overlap=kernels.section_count(columns))
    with closing(_read_ahead(plane, bands, threads)) as each:
        for sums, band in zip(each, _arguments(bands), strict=True):
            working = threads if band.is_last else _spare(threads)
            kernels.active().inverse(image, sums, quadrant, working, step, section, band)


def matches(image: Array, plane: StoredPlane, quadrant: int, threads: int, section: int) -> bool:
    """Return whether every row of a stored plane is exactly that of the image."""
    reached = reached_rows((image.shape[0], image.shape[1]), quadrant, section)
    # A hole is known to be zeros, and reading it would cost more than reading data that is cached.
    bands = [
        band
        for band in _cut(range(plane.shape[0]), plane.shape[1])
        if _overlap(band, reached) or not plane.is_hole(band)
    ]
    with closing(_read_ahead(plane, bands, threads)) as each:
        for sums, band in zip(each, _arguments(bands), strict=True):
            working = threads if band.is_first else _spare(threads)
            if not kernels.matches(image, sums, quadrant, working, section, band):
                return False
    return True


def read_bands(plane: Array | StoredPlane) -> Iterator[Array]:
    """Yield a stored plane in bands, each valid until the next is asked for; or an array whole."""
    if not isinstance(plane, StoredPlane):
        return iter([plane])
    bands = _cut(range(plane.shape[0]), plane.shape[1])
    return (sums[0] for sums in _read_ahead(plane, bands, threads=1))


def _overlap(a: range, b: range) -> bool:
    return a.start < b.stop and b.start < a.stop


def _spare(threads: int) -> int:
    """Return the threads for a kernel while another thread is reading or writing a band."""
    return max(threads - 1, 1)


def _height(columns: int) -> int:
    return max(_LEAST_ROWS, _BAND_SUMS // columns)


def _cut(rows: range, columns: int, overlap: int = 0) -> list[range]:
    """Cut rows into bands, of which each shares `overlap` rows with the next."""
    height = _height(columns)
    starts = range(rows.start, rows.stop, height)
    # A band that would lie wholly inside the one before it is left out.
    starts = starts[: max(math.ceil((len(rows) - overlap) / height), 1)]
    return [range(start, min(start + height + overlap, rows.stop)) for start in starts]


def _arguments(bands: Sequence[range]) -> list[Band]:
    workspace, last = native_function("new_workspace")(), len(bands) - 1
    return [Band(workspace, band.start, i == 0, i == last) for i, band in enumerate(bands)]


def _read_ahead(
    plane: StoredPlane, bands: Sequence[range], threads: int
) -> Generator[Array, None, None]:
    def read(index: int, sums: Array) -> None:
        plane.read_rows(bands[index].start, sums[0])

    buffers = empty_planes((2, 1, max(map(len, bands)), plane.shape[1]), plane.dtype)
    return _one_ahead(read, bands, buffers, threads)


def _one_ahead(
    fill: Callable[[int, Array], None],
    bands: Sequence[range],
    buffers: Array,
    threads: int,
) -> Generator[Array, None, None]:
    """Yield each band as an array (1, rows, columns) that `fill(index, array)` has filled.

    Given more than one thread, it fills the next band while the caller works on this one.
    """
    from concurrent.futures import ThreadPoolExecutor

    def filled(index: int) -> Array:
        array = buffers[index % min(threads, 2), :, : len(bands[index])]
        fill(index, array)
        return array

    if threads == 1:
        yield from map(filled, range(len(bands)))
        return
    with ThreadPoolExecutor(1) as helper:
        ready = filled(0)
        for index in range(1, len(bands)):
            coming = helper.submit(filled, index)
            yield ready
            ready = coming.result()
        yield ready
