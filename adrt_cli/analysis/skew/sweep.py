"""How well an image's marks line up at each slope, from one transform of it.

A profile is the image summed along parallel lines. Summed along the text, ink gives a profile that
jumps at the top and the foot of each line of print; summed any other way it gives a flat one. A
slope's score is the sum of the squares of those jumps. The transform is taken in sections, so that
columns of text, whose lines need not meet, do not interfere.
"""

import math

import numpy as np

from adrt_cli.analysis.skew.page import quantile, reduced, reduction
from adrt_cli.arrays import Array, Size, contiguous, row_blocks
from adrt_cli.shapes import sinogram_plane_shape
from adrt_cli.transform import kernels

# An image is shrunk to this many pixels, where lines of small print are still 8 pixels apart.
_MAX_PIXELS = 900_000
# A section is about as wide as a column of text. It sets the step between slopes, 0.22 degrees.
_SECTION = 256
_RISES = np.arange(1 - _SECTION, _SECTION)  # the rows by which each slope rises in one section
ANGLES = np.degrees(np.arctan(_RISES / (_SECTION - 1)))
PEAK_REACH = 20  # a peak is the best of the slopes that are this near, 2 to 4 degrees
_CELL = 32  # the side of the squares that `local_scores` tells apart, about two lines of print
_FALLING, _RISING = 1, 2  # the quadrants within 45 degrees of level
# Neighbouring rows are averaged this many times. Then dither and the pixel grid favour no slope.
_BLURS = 4
# This share of the image's energy is added to the typical score, so that on a nearly flat image a
# faint ripple does not stand out.
_MIN_TYPICAL_SCORE = 0.01


class Sweep:
    """An image's profile and score at each slope. A slope is an index into `ANGLES`."""

    def __init__(self, image: Array, threads: int, cells: Array | None = None) -> None:
        """Sweep the image, or only those of its `cells` that are true."""
        # The transform is linear, so the jumps can be taken first. Then the edges of the image and
        # of the cells make none.
        jumps = _blurred_jumps(image)
        if cells is not None:
            mask = mask_of(cells, image.shape)
            jumps, image = jumps * mask[: len(jumps)], image * mask
        planes = np.empty((2, *sinogram_plane_shape(jumps.shape, _RISING, _SECTION)), np.float32)
        for quadrant, plane in zip((_FALLING, _RISING), planes, strict=True):
            kernels.active().forward(jumps, plane[np.newaxis], quadrant, threads, _SECTION)
        self.cells = cells
        self._size = image.shape
        self._planes = planes.reshape(2, planes.shape[1], -1, _SECTION)
        # The axes are quadrant, offset, section and rise. Squares are summed over each band of
        # offsets apart, so that `local_scores` can tell where on the page a score comes from.
        bands = np.split(self._planes, range(_CELL, planes.shape[1], _CELL), axis=1)
        energies = [np.einsum("qojr,qojr->qjr", band, band) for band in bands]
        falling, rising = np.stack(energies, axis=1)
        # Offsets are closer together across a steep line, and so its jumps are smaller.
        steepness = np.cos(np.radians(ANGLES), dtype=np.float32) ** -2
        self._band_scores = np.concatenate([falling[..., :0:-1], rising], axis=-1) * steepness
        self.scores = self._band_scores.sum(axis=(0, 1))
        floor = _MIN_TYPICAL_SCORE * np.einsum("ij,ij", image, image)
        self._typical_score = float(quantile(self.scores) + floor) or math.inf

    def clarity(self, slope: int) -> float:
        """Return how many times higher this slope scores than a typical one."""
        return float(self.scores[slope]) / self._typical_score

    def best_near(self, slope: int) -> int:
        """Return the slope that scores best within a few degrees of this one."""
        first = max(slope - PEAK_REACH, 0)
        return first + int(self.scores[first : slope + PEAK_REACH + 1].argmax())

    def jumps(self, slope: int) -> Array:
        """Return the jumps of this slope's profile, as (offset, section)."""
        rise = _RISES[slope]
        return self._planes[int(rise >= 0), ..., abs(rise)]

    def local_scores(self) -> Array:
        """Return the score of the lines through each whole cell, as (row, column, slope)."""
        rows, columns = (np.arange(_CELL // 2, size - _CELL // 2 + 1, _CELL) for size in self._size)
        rows, columns = rows[:, np.newaxis, np.newaxis], columns[:, np.newaxis]
        # A line's offset is its row at the left of its section, from the foot if the line falls.
        offsets = np.where(_RISES < 0, self._size[0] - rows, rows)
        offsets = offsets + columns % _SECTION * np.abs(_RISES) // _SECTION
        # Each band is joined by its neighbours, so that it matters little where a line falls.
        padded = np.pad(self._band_scores, [(1, 2), (0, 0), (0, 0)])
        scores = padded[:-2] + padded[1:-1] + padded[2:]
        local: Array = scores[offsets // _CELL, columns // _SECTION, np.arange(len(ANGLES))]
        return local


def mirrored(slope: int) -> int:
    """Return the slope of the transposed image that is at right angles to this one."""
    return len(ANGLES) - 1 - slope


def sweep_reduction(size: Size) -> int:
    """Return the factor by which an image of this size is shrunk before it is swept."""
    return reduction(size, _MAX_PIXELS)


def both_sweeps(image: Array, threads: int) -> tuple[Sweep, Sweep]:
    """Return the sweeps of the image and of its transpose, which cover every direction."""
    small = reduced(image, sweep_reduction(image.shape))
    return Sweep(small, threads), Sweep(contiguous(small.T), threads)


def mask_of(cells: Array, size: Size, factor: int = 1) -> Array:
    """Return which pixels are in the true cells, on an image `factor` times the swept size."""
    side = _CELL * factor
    return np.pad(cells, (0, 1)).repeat(side, axis=0).repeat(side, axis=1)[: size[0], : size[1]]


def _blurred_jumps(image: Array) -> Array:
    """Return the differences between neighbouring rows, blurred downwards."""
    jumps = np.empty((len(image) - _BLURS - 1, image.shape[1]), np.float32)
    for rows in row_blocks(jumps):
        block = np.diff(image[rows.start : rows.stop + _BLURS + 1], axis=0)
        for _ in range(_BLURS):
            block = block[1:] + block[:-1]
        np.divide(block, 2**_BLURS, out=jumps[rows])
    return jumps
