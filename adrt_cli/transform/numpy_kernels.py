"""The kernels in plain NumPy: the definition, and the fallback where there is no compiler.

Each takes an unpadded image (height, width) and its planes (quadrants, rows, columns), or a batch
of each. The planes are those of consecutive quadrants. `section` is the width at which joining
stops, or 0 to pad the image to a square and join it all.

Work is held as `sums[image, section, slope, offset]`, with the first two axes merged.
Neighbouring sections L and R join into one of twice the width (Brady 1998; Rim 2020, eq. 2.2):

    S[2t,     r] = L[t, r] + R[t, r - t]
    S[2t + 1, r] = L[t, r] + R[t, r - t - 1]
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from adrt_cli.transform.shapes import Array, padded_size

# Fills slope t of two halves from slopes 2t and 2t + 1 of the whole: (even, odd, t, left, right).
Split: TypeAlias = Callable[[Array, Array, int, Array, Array], None]


def forward(
    image: Array, planes: Array, first_quadrant: int, threads: int, section: int = 0
) -> None:
    """Write the line sums of `image` into `planes`."""
    for quadrant, plane in _by_quadrant(planes, first_quadrant):
        plane[...] = _join_all(image, plane, quadrant, section)


def matches(
    image: Array, planes: Array, first_quadrant: int, threads: int, section: int = 0
) -> bool:
    """Say whether `planes` are exactly the line sums of `image`."""
    return all(
        np.array_equal(plane, _join_all(image, plane, quadrant, section))
        for quadrant, plane in _by_quadrant(planes, first_quadrant)
    )


def inverse(
    image: Array,
    planes: Array,
    first_quadrant: int,
    threads: int,
    step: float = 1.0,
    section: int = 0,
) -> None:
    """Invert the first plane, in units of `step`, wrapping in the image's type. Unverified."""
    quadrant, plane = next(_by_quadrant(planes, first_quadrant))
    with np.errstate(invalid="ignore"):  # what does not fit fails verification later
        lanes = (plane / np.float64(step)).astype(np.int64).astype(image.dtype)
    image[...] = _cropped(split_all(lanes, quadrant, section, _inverse_split), image)


def backproject(
    image: Array, planes: Array, first_quadrant: int, threads: int, section: int = 0
) -> None:
    """Add to each pixel the sums of all the lines through it."""
    for quadrant, plane in _by_quadrant(planes, first_quadrant):
        image += _cropped(split_all(plane, quadrant, section, _adjoint_split), image)


def _by_quadrant(planes: Array, first_quadrant: int) -> Iterator[tuple[int, Array]]:
    return enumerate(np.moveaxis(planes, -3, 0), first_quadrant)


def _cropped(padded: Array, image: Array) -> Array:
    return padded[..., : image.shape[-2], : image.shape[-1]]


def _columns(padded: Array, quadrant: int) -> Array:
    """The view [..., column, row] of a padded image, turned so that the lines rise gently."""
    if quadrant == 0:
        return padded[..., ::-1]
    if quadrant == 1:
        return padded[..., ::-1, :].mT
    return padded.mT if quadrant == 2 else padded[..., ::-1, ::-1]


def _join_all(image: Array, plane: Array, quadrant: int, section: int) -> Array:
    """The sums that belong in `plane`."""
    size = padded_size(plane.shape[-2:], quadrant, section)
    padded = np.zeros(image.shape[:-2] + size, image.dtype if image.dtype.kind == "f" else np.int32)
    _cropped(padded, image)[...] = image
    columns = _columns(padded, quadrant)
    sums = columns.reshape(-1, 1, columns.shape[-1])  # a section of width 1 is its column
    with np.errstate(over="ignore", invalid="ignore"):  # the callers look for overflow
        while sums.shape[1] < (section or plane.shape[-1]):
            sums = _join(sums[0::2], sums[1::2])
    return sums.reshape(plane.mT.shape).mT


def _join(left: Array, right: Array) -> Array:
    sections, width, offsets = left.shape
    joined = np.zeros((sections, 2 * width, offsets + width), left.dtype)
    joined[:, 0::2, :offsets] = joined[:, 1::2, :offsets] = left
    for t in range(width):
        joined[:, 2 * t, t : t + offsets] += right[:, t]
        joined[:, 2 * t + 1, t + 1 : t + 1 + offsets] += right[:, t]
    return joined


def split_all(plane: Array, quadrant: int, section: int, split: Split) -> Array:
    """Take a plane apart into columns, and put those back as the padded image had them."""
    sums = plane.mT.reshape(-1, section or plane.shape[-1], plane.shape[-2])
    while (width := sums.shape[1] // 2) > 0:
        halves = np.empty((2 * len(sums), width, sums.shape[2] - width), sums.dtype)
        for t in range(width):
            split(sums[:, 2 * t], sums[:, 2 * t + 1], t, halves[0::2, t], halves[1::2, t])
        sums = halves
    size = padded_size(plane.shape[-2:], quadrant, section)
    padded = np.empty(plane.shape[:-2] + size, plane.dtype)
    columns = _columns(padded, quadrant)
    columns[...] = sums.reshape(columns.shape)
    return padded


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
