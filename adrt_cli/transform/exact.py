"""The exact inverse (Rim 2020): split in wrapping integers, and trust only what transforms back."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from adrt_cli.arrays import (
    FLOAT32,
    FLOAT64,
    INT32,
    Array,
    Size,
    StoredPlane,
    contiguous,
    peak_of,
    row_blocks,
)
from adrt_cli.errors import AdrtError
from adrt_cli.shapes import PlaneReader
from adrt_cli.transform import bands, kernels
from adrt_cli.transform.forward import INT32_LIMIT, WHOLE_LIMIT, is_narrow, sum_type, summable
from adrt_cli.transform.grid import LEAST_EXPONENT

_STEP_BITS = 62  # A sum may be this many bits above its step, and still fit a signed 64-bit lane.
_UINT8_MAX, _UINT16_MAX, _INT16_MIN = 255, 65535, -32768
_SAMPLE_ROWS = 8  # This many rows of a stored plane are read to judge which lanes to try.


def as_sums(plane: Array) -> Array:
    """Return a plane of any real type in one that the kernels read, with the same values."""
    if plane.dtype.kind == "f":
        return contiguous(plane, FLOAT32 if plane.itemsize <= 4 else FLOAT64)
    if np.can_cast(plane.dtype, INT32):
        return contiguous(plane, INT32)
    if peak_of(plane) >= WHOLE_LIMIT:
        raise AdrtError("its sums reach 2^53, and integers are exact only below that")
    return contiguous(plane, FLOAT64)


def exact_inverse(
    planes: Array | StoredPlane,
    quadrants: tuple[int, ...],
    size: Size,
    threads: int,
    section: int = 0,
) -> Array | None:
    """Return the images with exactly these planes ([B,] Q, rows, columns), or None.

    The images have the narrowest type that holds them all. A stored plane is one quadrant of one
    image. It must be one that `bands.is_banded`, of a type that `as_sums` would leave as it is.
    """
    for images in _candidates(planes, quadrants, size, threads, section):
        if verifies(images, planes, quadrants, threads, section):
            return images
    return None


def agreed_inverse(
    read: Callable[[int], Array | StoredPlane],
    quadrants: tuple[int, ...],
    size: Size,
    threads: int,
    section: int = 0,
) -> tuple[Array | None, tuple[int, ...]]:
    """Return the image that most of the quadrants give exactly, and which quadrants those are."""

    def planes(quadrant: int) -> Array | StoredPlane:
        plane = read(quadrant)
        return plane if isinstance(plane, StoredPlane) else plane[np.newaxis]

    best: Array | None = None
    verified: tuple[int, ...] = ()
    for source in quadrants:
        image = exact_inverse(planes(source), (source,), size, threads, section)
        if image is None:
            continue
        agreeing = tuple(
            q
            for q in quadrants
            if q == source or verifies(image, planes(q), (q,), threads, section)
        )
        if len(agreeing) > len(verified):
            best, verified = image, agreeing
        if 2 * len(verified) >= len(quadrants):
            break
    return best, verified


def are_quadrants(read: PlaneReader, quadrant: int, size: Size, threads: int) -> bool:
    """Return whether four planes are provably the quadrants of one image, and not a stack of four.

    Either way each plane inverts on its own, so the wrong reading would go unnoticed.
    """
    chosen = read(quadrant).copy()
    image = exact_inverse(chosen[np.newaxis], (quadrant,), size, threads)
    return image is not None and any(
        not np.array_equal(plane := read(q), chosen)
        and verifies(image, plane[np.newaxis], (q,), threads)
        for q in range(4)
    )


def verifies(
    images: Array,
    planes: Array | StoredPlane,
    quadrants: tuple[int, ...],
    threads: int,
    section: int = 0,
) -> bool:
    """Return whether planes ([B,] Q, rows, columns) are exactly those quadrants of the images."""
    peak = 0.0 if is_narrow(images.dtype) else peak_of(images)
    pixels = summable(images, sum_type(images.dtype, peak, section or planes.shape[-1]))
    if isinstance(planes, StoredPlane):
        return bands.matches(pixels, planes, quadrants[0], threads, section)
    return kernels.matches(pixels, planes, quadrants, threads, section)


def _candidates(
    planes: Array | StoredPlane, quadrants: tuple[int, ...], size: Size, threads: int, section: int
) -> Iterator[Array]:
    """Yield unverified images from the first quadrant. Narrow lanes are faster, and go first."""

    def in_lanes(lanes: type[np.integer[Any]], step: float = 1.0) -> Array:
        images = np.empty(planes.shape[:-3] + size, lanes)
        if isinstance(planes, StoredPlane):
            bands.inverse(images, planes, quadrants[0], threads, step, section)
        else:
            kernels.active().inverse(images, planes, quadrants, threads, step, section)
        return images

    # A few of the sums are a cheap way to rule out lanes that cannot hold the image.
    length = section or planes.shape[-1]
    if isinstance(planes, StoredPlane):
        sample = _spaced_rows(planes, bands.reached_rows(size, quadrants[0], section))
    else:
        first_plane = planes[(0,) * (planes.ndim - 2)]
        sample = first_plane[: len(first_plane) - length + 1, 0]
    # On a small plane, `min` and `max` would take several times as long as these.
    low, high = float(sample.flat[sample.argmin()]), float(sample.flat[sample.argmax()])
    if low.is_integer() and high.is_integer():
        if low >= 0 and high <= _UINT8_MAX * length:
            yield in_lanes(np.uint8)
        if low >= _INT16_MIN * length and high <= _UINT16_MAX * length:
            images = in_lanes(np.uint16)
            if low >= 0:
                yield images
            yield images.view(np.int16)
            del images
    if isinstance(planes, StoredPlane):
        step = _common_step(planes)
    elif _totals_agree(first_plane[:, :length]):
        step = _common_step(planes[..., 0, :, :])
    else:
        return
    if step:
        yield _scaled(in_lanes(np.int64, step), step)


def _spaced_rows(plane: StoredPlane, rows: range) -> Array:
    chosen = rows[:: math.ceil(len(rows) / _SAMPLE_ROWS)]
    sample = np.empty((len(chosen), 1, plane.shape[1]), plane.dtype)
    for row, values in zip(chosen, sample, strict=True):
        plane.read_rows(row, values)
    return sample


def _totals_agree(plane: Array) -> bool:
    """Return whether two slopes have the same total, as they must: each covers every pixel once."""
    try:
        return math.fsum(plane[:, 0].tolist()) == math.fsum(plane[:, -1].tolist())
    except (OverflowError, ValueError):  # The sums are too large to tell.
        return True


def _common_step(planes: Array | StoredPlane) -> float | None:
    """Return the coarsest power of two that divides all the sums, and so the pixels too.

    If a sum is not finite, it returns None.
    """
    if planes.dtype == INT32:
        return 1.0
    peak = peak_of(np.array([peak_of(part) for part in bands.read_bands(planes)]))
    if not math.isfinite(peak):
        return None
    finest = math.ldexp(1, max(math.frexp(peak)[1] - _STEP_BITS, LEAST_EXPONENT))
    bits = 0
    for part in bands.read_bands(planes):
        for rows in row_blocks(part):
            multiples = np.divide(part[rows], finest, dtype=FLOAT64).astype(np.int64)
            bits |= int(np.bitwise_or.reduce(multiples, axis=None))
    lowest_bit = bits & -bits
    return finest * max(lowest_bit, 1)


def _scaled(multiples: Array, step: float) -> Array:
    """Return multiples of a step as their values: in int32 or int64 if possible, else float64."""
    low, high = float(multiples.min()) * step, float(multiples.max()) * step
    if step < 1 or max(high, -low) >= WHOLE_LIMIT:
        with np.errstate(over="ignore"):
            return multiples * step
    if high or low:  # An image of zeros may have a step too large for an integer.
        multiples *= int(step)
    return multiples.astype(np.int32) if max(high, -low) < INT32_LIMIT else multiples
