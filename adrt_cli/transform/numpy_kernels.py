"""The kernels in plain NumPy: the definition, and the fallback where there is no compiler.

Each takes an unpadded image (height, width) and the planes (quadrants, 2N - 1, N) of
consecutive quadrants. Work is held as `sums[section, slope, offset]`. Neighbouring sections
L and R join into one of twice the width:

    S[2t,     r] = L[t, r] + R[t, r - t]
    S[2t + 1, r] = L[t, r] + R[t, r - t - 1]
"""

from collections.abc import Callable, Iterator

import numpy as np

from adrt_cli.transform.shapes import Array


def forward(image: Array, planes: Array, first_quadrant: int, threads: int) -> None:
    """Write the line sums of `image` into `planes`."""
    for plane, sums in zip(planes, _line_sums(image, planes, first_quadrant), strict=True):
        plane[...] = sums


def matches(image: Array, planes: Array, first_quadrant: int, threads: int) -> bool:
    """Say whether `planes` are exactly the line sums of `image`."""
    return all(map(np.array_equal, planes, _line_sums(image, planes, first_quadrant)))


def inverse(
    image: Array, planes: Array, first_quadrant: int, threads: int, step: float = 1.0
) -> None:
    """Invert one plane, in units of `step`, wrapping in the image's type. Nothing is verified."""
    with np.errstate(invalid="ignore"):  # what does not fit fails verification later
        lanes = (planes[0] / np.float64(step)).astype(np.int64).astype(image.dtype)
    image[...] = _split_all(lanes, first_quadrant, _inverse_split)[: len(image), : image.shape[1]]


def backproject(image: Array, planes: Array, first_quadrant: int, threads: int) -> None:
    """Add to each pixel the sums of all the lines through it."""
    for quadrant, plane in enumerate(planes, first_quadrant):
        image += _split_all(plane, quadrant, _adjoint_split)[: len(image), : image.shape[1]]


def _turned(square: Array, quadrant: int) -> Array:
    """The view of a padded image in which the quadrant's lines rise gently to the right."""
    return (square[:, ::-1].T, square[::-1], square, square[::-1, ::-1].T)[quadrant]


def _line_sums(image: Array, planes: Array, first_quadrant: int) -> Iterator[Array]:
    side = planes.shape[-1]
    square = np.zeros((side, side), image.dtype if image.dtype.kind == "f" else np.int32)
    square[: len(image), : image.shape[1]] = image
    for quadrant in range(first_quadrant, first_quadrant + len(planes)):
        sums = _turned(square, quadrant).T[:, np.newaxis]  # a section of width 1 is its column
        with np.errstate(over="ignore", invalid="ignore"):  # the callers look for overflow
            while len(sums) > 1:
                sums = _join(sums[0::2], sums[1::2])
        yield sums[0].T


def _join(left: Array, right: Array) -> Array:
    sections, width, offsets = left.shape
    joined = np.zeros((sections, 2 * width, offsets + width), left.dtype)
    joined[:, 0::2, :offsets] = joined[:, 1::2, :offsets] = left
    for t in range(width):
        joined[:, 2 * t, t : t + offsets] += right[:, t]
        joined[:, 2 * t + 1, t + 1 : t + 1 + offsets] += right[:, t]
    return joined


def _split_all(
    plane: Array, quadrant: int, split: Callable[[Array, Array, int, Array, Array], None]
) -> Array:
    """Take a plane apart into columns, and put those back as the padded image had them."""
    sums = plane.T[np.newaxis]
    while (width := sums.shape[1] // 2) > 0:
        halves = np.empty((2 * len(sums), width, sums.shape[2] - width), sums.dtype)
        for t in range(width):
            split(sums[:, 2 * t], sums[:, 2 * t + 1], t, halves[0::2, t], halves[1::2, t])
        sums = halves
    square = np.empty_like(sums[:, 0])
    _turned(square, quadrant)[...] = sums[:, 0].T
    return square


def _inverse_split(even: Array, odd: Array, t: int, left: Array, right: Array) -> None:
    offsets = left.shape[1]
    # The two slopes differ by R[t, k] - R[t, k - 1], so a running sum gives R.
    np.cumsum((even - odd)[:, t : t + offsets], axis=1, dtype=right.dtype, out=right)
    left[...] = even[:, :offsets]
    left[:, t:] -= right[:, : offsets - t]


def _adjoint_split(even: Array, odd: Array, t: int, left: Array, right: Array) -> None:
    offsets = left.shape[1]
    left[...] = even[:, :offsets] + odd[:, :offsets]
    right[...] = even[:, t : t + offsets] + odd[:, t + 1 : t + 1 + offsets]
