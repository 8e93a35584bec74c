"""The exact inverse: inverse in wrapping integers, and trust only what transforms back."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from adrt_cli.errors import AdrtError
from adrt_cli.transform import kernels
from adrt_cli.transform.forward import (
    FLOAT32,
    FLOAT64,
    INT32,
    WHOLE_LIMIT,
    is_narrow,
    peak_of,
    sum_type,
    summable,
)
from adrt_cli.transform.shapes import Array, PlaneReader, Size, contiguous, row_blocks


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
    plane: Array, quadrant: int, size: Size, threads: int, section: int = 0
) -> Array | None:
    """The image with exactly this plane, in the narrowest type that holds it, if there is one."""
    for image in _candidates(plane, quadrant, size, threads, section):
        if verifies(image, plane, quadrant, threads, section):
            return image
    return None


def agreed_inverse(
    read: PlaneReader, quadrants: tuple[int, ...], size: Size, threads: int, section: int = 0
) -> tuple[Array | None, tuple[int, ...]]:
    """The image that most of the quadrants give exactly, and which those are."""
    best: Array | None = None
    verified: tuple[int, ...] = ()
    for source in quadrants:
        image = exact_inverse(read(source), source, size, threads, section)
        if image is None:
            continue
        agreeing = tuple(
            q for q in quadrants if q == source or verifies(image, read(q), q, threads, section)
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
    image = exact_inverse(chosen, quadrant, size, threads)
    return image is not None and any(
        not np.array_equal(plane := read(q), chosen) and verifies(image, plane, q, threads)
        for q in range(4)
    )


def verifies(image: Array, plane: Array, quadrant: int, threads: int, section: int = 0) -> bool:
    """Whether `plane` is exactly that quadrant of `image`."""
    peak = 0.0 if is_narrow(image.dtype) else peak_of(image)
    pixels = summable(image, sum_type(image.dtype, peak, section or plane.shape[1]))
    if pixels.dtype == FLOAT64:
        plane = contiguous(plane, FLOAT64)
    return kernels.active().matches(pixels, plane[np.newaxis], quadrant, threads, section)


def _candidates(
    plane: Array, quadrant: int, size: Size, threads: int, section: int
) -> Iterator[Array]:
    """Unverified images, from the narrowest lanes, which are fastest, to the widest."""

    def unwound(lanes: type[np.integer[Any]], step: float = 1.0) -> Array:
        image = np.empty(size, lanes)
        kernels.active().inverse(image, plane[np.newaxis], quadrant, threads, step, section)
        return image

    # The sums at slope 0 are a cheap look at which lanes stand a chance.
    side = section or plane.shape[1]
    level = plane[: len(plane) - side + 1, 0]
    low, high = float(level.min()), float(level.max())
    if low.is_integer() and high.is_integer():
        if low >= 0 and high <= 0xFF * side:
            yield unwound(np.uint8)
        if low >= -0x8000 * side and high <= 0xFFFF * side:
            image = unwound(np.uint16)
            if low >= 0:
                yield image
            yield image.view(np.int16)
    if _totals_agree(plane[:, :side]) and (step := _common_step(plane)):
        yield _scaled(unwound(np.int64, step), step)


def _totals_agree(plane: Array) -> bool:
    """Every slope covers each pixel once, so noise shows in the totals of any two."""
    try:
        return math.fsum(plane[:, 0].tolist()) == math.fsum(plane[:, -1].tolist())
    except (OverflowError, ValueError):  # too large to tell
        return True


def _common_step(plane: Array) -> float | None:
    """The coarsest power of two that all the sums are multiples of, and so the pixels too."""
    if plane.dtype == INT32:
        return 1.0
    peak = peak_of(plane)
    if not math.isfinite(peak):
        return None
    finest = math.ldexp(1, max(math.frexp(peak)[1] - 62, -1074))
    bits = 0
    for rows in row_blocks(plane):
        multiples = np.divide(plane[rows], finest, dtype=FLOAT64).astype(np.int64)
        bits |= int(np.bitwise_or.reduce(multiples, axis=None))
    return finest * (bits & -bits or 1)


def _scaled(multiples: Array, step: float) -> Array:
    low, high = float(multiples.min()) * step, float(multiples.max()) * step
    if step < 1 or max(high, -low) >= WHOLE_LIMIT:
        with np.errstate(over="ignore"):
            return multiples * step
    multiples *= int(step)
    return multiples.astype(np.int32) if max(high, -low) < 2**31 else multiples
