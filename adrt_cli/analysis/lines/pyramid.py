"""The image at full size, at half, at a quarter...: a thick line is thin in one of them."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.arrays import Array, Size, row_blocks

# A reduced level keeps at least this side, which is about twice the 9 rows of the edge filter.
_MIN_SIDE = 20
# A line is the rim of a hole if this share of the places probed along it have missing pixels
# within a few pixels. Pixels that are lost at random do not reach that share. By judgement.
_RIM_SHARE, _RIM_PROBES, _RIM_PIXELS = 0.7, 64, 2
# This many missing pixels in a row are a hole, since a tenth lost at random give one in 10,000.
_MIN_HOLE = 4
# The 0.001 quantile of this many pixels has 16 below it.
_QUANTILE_SAMPLES = 2**14
# Rounding is taken to be at least this share of the unit, which is 84 times float32's epsilon, and
# at most the second share, so that a picture of zeros and ones can have lines.
_MIN_ROUNDING, _MAX_ROUNDING = 1e-5, 0.1


@dataclass(frozen=True)
class Level:
    """The image at one size."""

    scale: int  # the image's pixels in one of this level's, each way
    pixels: Array  # float32, with the missing ones painted over
    missing: Array | None

    def oriented(self, steep: bool) -> "Level":
        """Return the level, transposed if `steep`, so that steep lines run along its rows."""
        if not steep:
            return self
        return Level(self.scale, self.pixels.T, None if self.missing is None else self.missing.T)


@dataclass(frozen=True)
class Pyramid:
    """The levels, finest first, scaled so that the image's range is about 2."""

    levels: list[Level]
    unit: float  # the difference in the image that is 1 in the levels
    rounding: float  # the most that storing a pixel changed it by, in those units

    @property
    def size(self) -> Size:
        height, width = self.levels[0].pixels.shape
        return height, width

    def clipped(self, segment: Segment) -> Segment:
        """Return the part of a segment that is inside the image."""
        return segment.inside(*(self.size[::-1] if segment.steep else self.size))

    def is_rim(self, segment: Segment, width: float, is_edge: bool) -> bool:
        """Return whether missing pixels run along most of a line, or just beside it."""
        if (missing := self.levels[0].oriented(segment.steep).missing) is None:
            return False
        reach = math.ceil((width / 2 + _RIM_PIXELS) * segment.slant)
        columns = np.linspace(segment.start, segment.stop, _RIM_PROBES).round().astype(np.intp)
        rows = segment.row + segment.tilt * columns + np.arange(-reach, reach + 1)[:, np.newaxis]
        beside = missing[rows.round().astype(np.intp).clip(0, len(missing) - 1), columns]
        along_a_crack = beside.mean(axis=1).max()
        in_a_hole = sliding_window_view(beside, _MIN_HOLE, axis=0).all(axis=2).any(axis=0).mean()
        # The paint in a wide hole has steps of its own, which need not be parallel to its rim. So
        # at least half of an edge must be clear of holes.
        return bool(along_a_crack > _RIM_SHARE or in_a_hole > (0.5 if is_edge else _RIM_SHARE))

    def level(self, scale: int) -> Level:
        return self.levels[scale.bit_length() - 1]


def build_pyramid(image: Array, missing: Array | None) -> Pyramid | None:
    """Return the image's pyramid, or None if the image is blank."""
    known = image if missing is None else image[~missing]
    if not known.size or (low := float(known.min())) == (high := float(known.max())):
        return None
    sample = np.sort(known.flat[:: known.size // _QUANTILE_SAMPLES | 1].astype(np.float64))
    del known
    # The range leaves out its outliers, so that one vast pixel does not flatten the rest.
    dark, middle, light = (float(sample[int(len(sample) * q)]) for q in (0.001, 0.5, 0.999))
    unit = light / 2 - dark / 2 or high / 2 - low / 2 or high - low
    is_float = image.dtype.kind == "f"
    rounding = float(np.finfo(image.dtype).eps) * max(light, -dark) if is_float else 0.5

    levels = [Level(1, _standardised(image, middle, unit, missing), missing)]
    while min(levels[-1].pixels.shape) >= 2 * _MIN_SIDE:
        levels.append(_halved(levels[-1]))
    _paint_over(levels)
    return Pyramid(levels, unit, min(max(rounding / unit, _MIN_ROUNDING), _MAX_ROUNDING))


def enlarged(values: Array, factor: int, shape: tuple[int, ...]) -> Array:
    """Repeat each value `factor` times each way, and the last ones until they fill the shape."""
    rows, columns = np.arange(shape[0]) // factor, np.arange(shape[1]) // factor
    wide = values[: rows[-1] + 1].take(columns, axis=1, mode="clip")
    repeated: Array = wide.take(rows, axis=0, mode="clip")
    return repeated


def _standardised(image: Array, middle: float, unit: float, missing: Array | None) -> Array:
    """Return (image - middle) / unit in float32, with 0 in the holes."""
    pixels = np.empty(image.shape, np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for rows in row_blocks(image):
            block = np.subtract(image[rows], middle, dtype=np.float64)
            block /= unit
            # Beyond this a pixel would swallow its neighbours in a float32 sum.
            pixels[rows] = block.clip(-1 / _MIN_ROUNDING, 1 / _MIN_ROUNDING, out=block)
    if missing is not None:
        pixels[missing] = 0
    return pixels


def _halved(level: Level) -> Level:
    """Return the next level: the mean of the known pixels in each square of four."""
    sums = sums_of_four(level.pixels)
    if level.missing is None:
        return Level(2 * level.scale, sums / 4, None)
    known = 4 - sums_of_four(level.missing.view(np.uint8))
    return Level(2 * level.scale, sums / np.maximum(known, 1), known == 0)


def sums_of_four(values: Array) -> Array:
    """Return the sum of each whole square of 2 by 2 values."""
    pairs = values[:-1:2] + values[1::2]
    sums: Array = pairs[:, :-1:2] + pairs[:, 1::2]
    return sums


def _paint_over(levels: list[Level]) -> None:
    """Give each missing pixel the mean of the nearest known ones."""
    for fine, coarse in reversed(list(pairwise(levels))):
        if fine.missing is not None:
            np.copyto(
                fine.pixels, enlarged(coarse.pixels, 2, fine.pixels.shape), where=fine.missing
            )
