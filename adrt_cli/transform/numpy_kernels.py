"""The kernels in plain NumPy: the definition, and the fallback where there is no compiler.

Each takes an unpadded image (height, width) and its planes (quadrants, rows, columns), or a batch
of each. `quadrants` says which quadrant each plane is; one number stands for consecutive ones from
that one on. `section` is the width at which joining stops, or 0 to pad the image to a square and
join it all.

The native kernels take one more argument, for a band of a plane; see bands.py.

Work is held as `sums[image, section, slope, offset]`, with the first two axes merged.
Neighbouring sections L and R join into one of twice the width:

    S[2t,     r] = L[t, r] + R[t, r - t]
    S[2t + 1, r] = L[t, r] + R[t, r - t - 1]

The transform is Brady's (1998), and the inverse of a join is Rim's (2020); docs/paper.md has
the references. The join is Rim's equation 2.2, with offsets that run the other way.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import as_strided

from adrt_cli.arrays import Array, peak_of
from adrt_cli.shapes import Quadrants, padded_size, sinogram_plane_shape
from adrt_cli.transform.grid import on_grid
from adrt_cli.transform.kernels import ON_GRID, UNCHECKED

# A split takes (even, odd, left, right), and fills each section's halves from its slopes.
Split: TypeAlias = Callable[[Array, Array, Array, Array], None]


def forward(
    image: Array,
    planes: Array,
    quadrants: Quadrants,
    threads: int,
    section: int = 0,
    floats: int = UNCHECKED,
) -> bool:
    """Write the line sums of `image` into `planes`. kernels.py explains `floats`."""
    is_safe = True
    if image.dtype.kind == "f" and floats != UNCHECKED:
        peak, length = peak_of(image), section or planes.shape[-1]
        if not math.isfinite(peak):
            return False
        # Twice the bound on a sum allows for its rounding.
        is_safe = 2 * peak * length <= float(np.finfo(planes.dtype).max)
        if floats == ON_GRID:
            image = on_grid(image, length)
    for quadrant, plane in _by_quadrant(planes, quadrants):
        plane[...] = _join_all(image, plane, quadrant, section)
    return is_safe


def matches(
    image: Array, planes: Array, quadrants: Quadrants, threads: int, section: int = 0
) -> bool:
    """Return whether `planes` are exactly the line sums of `image`."""
    return all(
        np.array_equal(plane, _join_all(image, plane, quadrant, section))
        for quadrant, plane in _by_quadrant(planes, quadrants)
    )


def inverse(
    image: Array,
    planes: Array,
    quadrants: Quadrants,
    threads: int,
    step: float = 1.0,
    section: int = 0,
) -> None:
    """Invert the first plane, in units of `step`, wrapping in the image's type. Unverified."""
    quadrant, plane = next(_by_quadrant(planes, quadrants))
    with np.errstate(invalid="ignore", over="ignore"):  # What does not fit will fail verification.
        lanes = (plane / np.float64(step)).astype(np.int64).astype(image.dtype)
    image[...] = _cropped(split_all(lanes, quadrant, section, _inverse_split), image)


def backproject(
    image: Array,
    planes: Array,
    quadrants: Quadrants,
    threads: int,
    section: int = 0,
    floats: int = UNCHECKED,
) -> bool:
    """Add to each pixel the sums of all the lines through it, in the image's type."""
    with np.errstate(over="ignore", invalid="ignore"):  # The callers look for overflow.
        for quadrant, plane in _by_quadrant(planes, quadrants):
            sums = plane.astype(image.dtype, copy=False)
            image += _cropped(split_all(sums, quadrant, section, _adjoint_split), image)
    return floats == UNCHECKED or math.isfinite(peak_of(image))


def normal(
    image: Array, totals: Array, quadrants: Quadrants, threads: int, section: int = 0
) -> None:
    """Add to `totals`, which has the image's shape, the backprojection of the image's sums."""
    for quadrant in quadrants if isinstance(quadrants, tuple) else (quadrants,):
        shape = sinogram_plane_shape(image.shape[-2:], quadrant, section)
        plane = np.empty((*image.shape[:-2], 1, *shape), image.dtype)
        forward(image, plane, quadrant, threads, section)
        backproject(totals, plane, quadrant, threads, section)


def split_all(plane: Array, quadrant: int, section: int, split: Split) -> Array:
    """Take a plane apart into columns, and put those back as the padded image had them."""
    sums = plane.mT.reshape(-1, section or plane.shape[-1], plane.shape[-2])
    while (width := sums.shape[1] // 2) > 0:
        halves = np.empty((2 * len(sums), width, sums.shape[2] - width), sums.dtype)
        split(sums[:, 0::2], sums[:, 1::2], halves[0::2], halves[1::2])
        sums = halves
    size = padded_size(plane.shape[-2:], quadrant, section)
    padded = np.empty(plane.shape[:-2] + size, plane.dtype)
    columns = _columns(padded, quadrant)
    columns[...] = sums.reshape(columns.shape)
    return padded


def at_middle(sums: Array, offsets: int) -> Array:
    """Return the view sums[section, t, r + t], in which r is where a line enters the right half."""
    sections, slopes, available = sums.shape
    assert offsets + slopes - 1 <= available
    per_section, per_slope, per_offset = sums.strides
    strides = per_section, per_slope + per_offset, per_offset
    return as_strided(sums, (sections, slopes, offsets), strides)


def _by_quadrant(planes: Array, quadrants: Quadrants) -> Iterator[tuple[int, Array]]:
    each = np.moveaxis(planes, -3, 0)
    if isinstance(quadrants, tuple):
        return zip(quadrants, each, strict=True)
    return enumerate(each, quadrants)


def _cropped(padded: Array, image: Array) -> Array:
    return padded[..., : image.shape[-2], : image.shape[-1]]


def _columns(padded: Array, quadrant: int) -> Array:
    """Return a padded image as [..., column, row], turned so that the lines rise gently."""
    if quadrant == 0:
        return padded[..., ::-1]
    if quadrant == 1:
        return padded[..., ::-1, :].mT
    return padded.mT if quadrant == 2 else padded[..., ::-1, ::-1]


def _join_all(image: Array, plane: Array, quadrant: int, section: int) -> Array:
    """Return the sums that belong in `plane`."""
    size = padded_size(plane.shape[-2:], quadrant, section)
    padded = np.zeros(image.shape[:-2] + size, plane.dtype if image.dtype.kind == "f" else np.int32)
    _cropped(padded, image)[...] += image  # Adding to zero makes -0.0 plain zero.
    columns = _columns(padded, quadrant)
    sums = columns.reshape(-1, 1, columns.shape[-1])  # A section of width 1 is its column.
    with np.errstate(over="ignore", invalid="ignore"):  # The callers look for overflow.
        while sums.shape[1] < (section or plane.shape[-1]):
            sums = _join(sums[0::2], sums[1::2])
    return sums.reshape(plane.mT.shape).mT


def _join(left: Array, right: Array) -> Array:
    sections, width, offsets = left.shape
    joined = np.zeros((sections, 2 * width, offsets + width), left.dtype)
    even, odd = joined[:, 0::2], joined[:, 1::2]
    even[..., :offsets] = odd[..., :offsets] = left
    at_middle(even, offsets)[...] += right
    at_middle(odd[..., 1:], offsets)[...] += right
    return joined


def _inverse_split(even: Array, odd: Array, left: Array, right: Array) -> None:
    offsets = left.shape[-1]
    # The differences of each half down its offsets: Rim's equations 2.6 and 2.7.
    left[..., 0] = odd[..., 0]
    np.subtract(odd[..., 1:offsets], even[..., : offsets - 1], out=left[..., 1:])
    np.subtract(at_middle(even, offsets), at_middle(odd, offsets), out=right)
    for half in (left, right):
        np.cumsum(half, axis=-1, dtype=half.dtype, out=half)  # equation 2.8


def _adjoint_split(even: Array, odd: Array, left: Array, right: Array) -> None:
    offsets = left.shape[-1]
    np.add(even[..., :offsets], odd[..., :offsets], out=left)
    np.add(at_middle(even, offsets), at_middle(odd[..., 1:], offsets), out=right)
