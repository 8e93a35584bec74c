"""Filtered backprojection in N² log N.

Backprojection smears each filtered projection across the image. The adjoint of the transform
does that for all slopes at once, so each projection is laid on the digital lines of the slope
nearest its angle. Digital lines stray from straight ones by about a pixel, so this is done on a
finer grid, of which only the image's own pixels are kept.

The fine grid is worked in tiles, at most 8 x 8 of them. That keeps it in cache, shares it among
threads, and spares a size just over a power of two from costing four times as much.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from adrt_cli.analysis.reconstruction.filters import ProjectionFilter
from adrt_cli.analysis.reconstruction.scan import Scan
from adrt_cli.analysis.reconstruction.spreading import fastest_spread
from adrt_cli.arrays import Array, Size, empty_planes
from adrt_cli.errors import AdrtError
from adrt_cli.shapes import ALL_QUADRANTS, padded_side, plane_shape
from adrt_cli.transform import kernels
from adrt_cli.transform.geometry import from_image, line_index, to_image

# The fine grid has this many pixels across each of the image's. Against exact backprojection,
# 2 loses about 0.8 dB, 3 loses 0.3 dB and 4 loses 0.1 dB.
_FINENESS = 4
# The plane of a tile with this side takes 8 MB, which stays in cache.
_CACHED_TILE = 256
# Every tile reads every projection, so the number of tiles must stay bounded.
_MOST_TILES_ACROSS = 8
_PROJECTIONS_PER_BLOCK = 64


@dataclass(frozen=True)
class _Lines:
    """Where one quadrant's projections go, in a tile whose first pixel is on the axis."""

    quadrant: int
    rows: slice  # its rows among the filtered projections
    slopes: Array
    starts: Array  # the distance from the axis of each projection's line at offset 0
    steps: Array  # the change in that distance from one offset to the next
    cos: Array
    sin: Array


class Reconstructor:
    """Reconstructs any number of slices of one scan. The axis is at (height // 2, width // 2).

    The image is 0 further than `radius` from the axis.
    """

    def __init__(
        self, scan: Scan, filter_name: str | None, size: Size, radius: float, threads: int
    ) -> None:
        self._scan, self._filter_name, self._size = scan, filter_name, size
        self._radius = min(radius, math.hypot(*size) / 2)
        self._tile = _tile_side(size)
        self._side = self._tile * _FINENESS
        self._corners = list(product(*(range(0, length, self._tile) for length in size)))
        self._threads = min(threads, len(self._corners))
        self._order, self._lines = _lay_out(scan.angles.degrees, self._side)
        self._idle_workspaces: list[tuple[Array, Array]] = []

    @property
    def sums(self) -> int:
        """The number of line sums that are backprojected for one slice."""
        return len(self._corners) * len(self._lines) * math.prod(plane_shape(self._side))

    def __call__(self, projections: Array, progress: Callable[[float], None]) -> Array:
        """Return the float32 image of finite projections (angle, distance)."""
        blur = _straying_variance(self._tile)
        with np.errstate(all="ignore"):
            ramp = ProjectionFilter(projections, self._scan, self._filter_name, self._radius, blur)
        filtered = np.empty((len(self._order), ramp.samples), np.float32)
        image = np.zeros(self._size, np.float32)

        def filter_block(first: int) -> None:
            rows = slice(first, first + _PROJECTIONS_PER_BLOCK)
            with np.errstate(over="ignore", invalid="ignore"):
                filtered[rows] = ramp(self._order[rows])

        with ThreadPoolExecutor(self._threads) as pool:
            list(pool.map(filter_block, range(0, len(filtered), _PROJECTIONS_PER_BLOCK)))
            fill_tile = partial(self._fill_tile, image, filtered, ramp.center)
            for done, _ in enumerate(pool.map(fill_tile, self._corners), 1):
                progress(done / len(self._corners))
        if not np.isfinite(image).all():
            raise AdrtError("its reconstruction overflows float32; scale it down")
        return image

    def _fill_tile(
        self, image: Array, filtered: Array, center: float, corner: tuple[int, int]
    ) -> None:
        """Backproject into one tile. The axis is at `center` in the filtered projections."""
        top, left = corner
        tile = image[top : top + self._tile, left : left + self._tile]
        y = np.arange(len(tile)) + (top - self._size[0] // 2)
        x = np.arange(tile.shape[1]) + (left - self._size[1] // 2)
        seen = y[:, np.newaxis] ** 2 + x**2 <= self._radius**2
        if not seen.any():
            return
        memory, plane = workspace = self._workspace()
        fine = memory[: tile.size * _FINENESS**2].reshape(len(tile) * _FINENESS, -1)
        fine[...] = 0
        spread = fastest_spread()
        with np.errstate(over="ignore", invalid="ignore"):
            for lines in self._lines:
                starts = lines.starts + (center + x[0] * lines.cos - y[0] * lines.sin)
                spread(plane[0], filtered[lines.rows], lines.slopes, starts, lines.steps)
                kernels.active().backproject(fine, plane, lines.quadrant, 1)
        np.copyto(tile, fine[::_FINENESS, ::_FINENESS], where=seen)
        self._idle_workspaces.append(workspace)

    def _workspace(self) -> tuple[Array, Array]:
        """Return memory for a fine tile and a plane. Fresh pages would cost a fifth of the time."""
        try:
            return self._idle_workspaces.pop()
        except IndexError:
            plane = empty_planes((1, *plane_shape(self._side)), np.float32)
            return np.empty(self._side**2, np.float32), plane


def working_memory(angles: int, size: Size, threads: int) -> int:
    """Return the bytes that a `Reconstructor` takes for one slice, the image included."""
    tile = _tile_side(size)
    tiles = math.prod(math.ceil(length / tile) for length in size)
    # A thread holds a plane, which is two fine tiles, then the tile and the kernels' own work.
    fine_tiles = min(threads, tiles) * (12 if kernels.active().name == "numpy" else 4)
    filtered = angles * math.ceil(math.hypot(*size))
    return 4 * (filtered + math.prod(size) + fine_tiles * (tile * _FINENESS) ** 2)


def _tile_side(size: Size) -> int:
    """Return the side of the tiles, in pixels: a power of two that leaves work for four threads."""
    side = padded_side(size)
    return max(min(side // 2, _CACHED_TILE), side // _MOST_TILES_ACROSS, 1)


def _straying_variance(tile: int) -> float:
    """Return the variance, in square pixels, of a digital line's distance from the straight one.

    Each time two halves of a line are joined, the rise between them is rounded, with a variance
    of 1/12. That moves each half by half as much, which is a quarter of the variance.
    """
    return math.log2(tile) / 48 / _FINENESS**2


def _lay_out(theta: Array, side: int) -> tuple[Array, list[_Lines]]:
    """Return the order that groups projections by quadrant, and each used quadrant's lines."""
    # A projection's rays run a quarter turn from its theta.
    quadrants, _, exact_slopes = line_index(theta - 90, 0, (side, side))
    order = np.argsort(quadrants, kind="stable")
    bounds = np.searchsorted(quadrants[order], range(len(ALL_QUADRANTS) + 1))
    lines = []
    for quadrant in np.unique(quadrants).tolist():
        rows = slice(bounds[quadrant], bounds[quadrant + 1])
        slopes = np.rint(exact_slopes[order[rows]]).astype(np.int32)
        radians = np.radians(theta[order[rows]])
        cos, sin = np.cos(radians), np.sin(radians)
        rise, column = _middle_of_kept(quadrant, slopes, side)
        x, y = to_image(quadrant, [-rise, 1 - rise], column, side - 1)
        starts, nexts = (x * cos - y * sin) / _FINENESS
        lines.append(_Lines(quadrant, rows, slopes, starts, nexts - starts, cos, sin))
    return order, lines


def _middle_of_kept(quadrant: int, slopes: Array, side: int) -> tuple[Array, float]:
    """Return the mean (rise, column) of each digital line's pixels in the kept fine columns.

    The first column of every `_FINENESS` is kept, or in a mirrored quadrant the last.
    """
    section_rise = slopes * _FINENESS // side
    is_mirrored = from_image(quadrant, 0, 0, side - 1)[1] > 0
    towards = 1 if is_mirrored else -1
    return (slopes + towards * section_rise) / 2, (side - 1 + towards * (_FINENESS - 1)) / 2
