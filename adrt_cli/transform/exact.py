"""The exact inverse (Rim 2020): split in wrapping integers, and trust only what transforms back."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from adrt_cli.arrays import FLOAT32, FLOAT64, INT32, Array, Size, contiguous, peak_of, row_blocks
from adrt_cli.errors import AdrtError
from adrt_cli.shapes import PlaneReader
from adrt_cli.transform import kernels
from adrt_cli.transform.forward import (
    INT32_LIMIT,
    LEAST_EXPONENT,
    WHOLE_LIMIT,
    is_narrow,
    sum_type,
    summable,
)

_STEP_BITS = 62  # a sum may be this many bits above its step, and still fit a signed 64-bit lane
_UINT8_MAX, _UINT16_MAX, _INT16_MIN = 255, 65535, -32768


def as_sums(plane: Array) -> Array:
    """A plane of any real type in one that the kernels read, its values unchanged."""
    if plane.dtype.kind == "f":
        return contiguous(plane, FLOAT32 if plane.itemsize <= 4 else FLOAT64)
    if np.can_cast(plane.dtype, INT32):
        return contiguous(plane, INT32)
    if peak_of(plane) >= WHOLE_LIMIT:
        raise AdrtError("its sums reach 2^53, and integers are exact only below that")
    return contiguous(plane, FLOAT64)


def exact_inverse(
    planes: Array, quadrants: tuple[int, ...], size: Size, threads: int, section: int = 0
) -> Array | None:
    """The images with exactly these planes ([B,] Q, rows, columns), if there are such.

    They have the narrowest type that holds them all.
    """
    for images in _candidates(planes, quadrants, size, threads, section):
        if verifies(images, planes, quadrants, threads, section):
            return images
    return None


def agreed_inverse(
    read: PlaneReader, quadrants: tuple[int, ...], size: Size, threads: int, section: int = 0
) -> tuple[Array | None, tuple[int, ...]]:
    """The image that most of the quadrants give exactly, and which those are."""
    best: Array | None = None
    verified: tuple[int, ...] = ()
    for source in quadrants:
        image = exact_inverse(read(source)[np.newaxis], (source,), size, threads, section)
        if image is None:
            continue
        agreeing = tuple(
            q
            for q in quadrants
            if q == source or verifies(image, read(q)[np.newaxis], (q,), threads, section)
        )
        if len(agreeing) > len(verified):
            best, verified = image, agreeing
        if 2 * len(verified) >= len(quadrants):
            break
    return best, verified


def are_quadrants(read: PlaneReader, quadrant: int, size: Size, threads: int) -> bool:
    """Whether four planes are provably the quadrants of one image, rather than a stack of four.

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
    images: Array, planes: Array, quadrants: tuple[int, ...], threads: int, section: int = 0
) -> bool:
    """Whether planes ([B,] Q, rows, columns) are exactly those quadrants of the images."""
    peak = 0.0 if is_narrow(images.dtype) else peak_of(images)
    pixels = summable(images, sum_type(images.dtype, peak, section or planes.shape[-1]))
    if pixels.dtype == FLOAT64:
        planes = contiguous(planes, FLOAT64)
    return kernels.active().matches(pixels, planes, quadrants, threads, section)


def _candidates(
    planes: Array, quadrants: tuple[int, ...], size: Size, threads: int, section: int
) -> Iterator[Array]:
    """Unverified images from the first quadrant, in the narrowest lanes, the fastest, first."""

    def in_lanes(lanes: type[np.integer[Any]], step: float = 1.0) -> Array:
        images = np.empty(planes.shape[:-3] + size, lanes)
        kernels.active().inverse(images, planes, quadrants, threads, step, section)
        return images

    # One plane's sums at slope 0 are a cheap look at which lanes stand a chance.
    sample = planes[(0,) * (planes.ndim - 2)]
    length = section or sample.shape[1]
    level = sample[: len(sample) - length + 1, 0]
    low, high = float(level.min()), float(level.max())
    if low.is_integer() and high.is_integer():
        if low >= 0 and high <= _UINT8_MAX * length:
            yield in_lanes(np.uint8)
        if low >= _INT16_MIN * length and high <= _UINT16_MAX * length:
            images = in_lanes(np.uint16)
            if low >= 0:
                yield images
            yield images.view(np.int16)
    if _totals_agree(sample[:, :length]) and (step := _common_step(planes[..., 0, :, :])):
        yield _scaled(in_lanes(np.int64, step), step)


def _totals_agree(plane: Array) -> bool:
    """Every slope covers each pixel once, so noise shows in the totals of any two."""
    try:
        return math.fsum(plane[:, 0].tolist()) == math.fsum(plane[:, -1].tolist())
    except (OverflowError, ValueError):  # too large to tell
        return True


def _common_step(planes: Array) -> float | None:
    """The coarsest power of two that all the sums are multiples of, and so the pixels too."""
    if planes.dtype == INT32:
        return 1.0
    peak = peak_of(planes)
    if not math.isfinite(peak):
        return None
    finest = math.ldexp(1, max(math.frexp(peak)[1] - _STEP_BITS, LEAST_EXPONENT))
    bits = 0
    for block in row_blocks(planes):
        multiples = np.divide(planes[block], finest, dtype=FLOAT64).astype(np.int64)
        bits |= int(np.bitwise_or.reduce(multiples, axis=None))
    lowest_bit = bits & -bits
    return finest * max(lowest_bit, 1)


def _scaled(multiples: Array, step: float) -> Array:
    low, high = float(multiples.min()) * step, float(multiples.max()) * step
    if step < 1 or max(high, -low) >= WHOLE_LIMIT:
        with np.errstate(over="ignore"):
            return multiples * step
    if high or low:  # for zeros, the step may be any size
        multiples *= int(step)
    return multiples.astype(np.int32) if max(high, -low) < INT32_LIMIT else multiples
