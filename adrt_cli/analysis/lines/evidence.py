"""How much each pixel looks like part of a line, or of an edge, that runs along the rows."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines.pyramid import Level, Pyramid, enlarged, sums_of_four
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.analysis.lines.statistics import MEDIAN_TO_SIGMA, median, medians_of_five
from adrt_cli.arrays import Array

# Evidence is held in int16, as this many steps to a sigma. That is far finer than its noise.
SIGMA = 16
# Above the knee, in sigmas, evidence grows this many times more slowly, up to the ceiling. So a few
# strong pixels cannot make a line, yet bright dashes outweigh a faint seam beside them, which they
# did not when evidence was simply clipped at the knee.
_KNEE, _COMPRESSION, _CEILING = 4, 12, 10
# Clutter is measured in square cells of this side, which is about the filters' span.
CELL = 8
# A fine chessboard is all clutter to the edge filter. So an edge's evidence is divided by no more
# clutter than this, in the pyramid's units. On drawn boards, 0.3 finds a sixth more than 0.6.
_MAX_EDGE_CLUTTER = 0.3
# The median of this many samples gives the noise to about 2%.
_NOISE_SAMPLES = 4000
# In fewer pixels than this, a second thread mostly waits for the GIL.
_MIN_THREADED_PIXELS = 2**21
# This many rows are filtered at a time, so that the work stays in cache.
_BLOCK = 8 * CELL


class Filter(NamedTuple):
    """A short filter across the rows."""

    respond: Callable[[Array], Array]
    reach: int  # the rows that it reads to each side, which its response lacks at the border
    # These are the response's mean magnitude and its sigma, measured in white noise of sigma 1.
    magnitude: float
    sigma: float


@dataclass
class Frame:
    """The evidence in one level, transposed if `steep` so that the lines sought run along rows."""

    steep: bool
    scale: int
    evidence: Array  # int16: positive for bright lines, and for edges that are brighter above
    clutter: Array  # for each cell, the sigma of the white noise that would be as confusing
    unsigned: bool = False  # whether the evidence is for a contrast of either sign
    texture: float = 1.0  # how many times more the evidence adds up along lines than noise does

    @property
    def stretch(self) -> int:
        """The columns that are taken together along a line."""
        return 8 if self.scale == 1 else 4

    def clutter_along(self, segment: Segment, columns: Array) -> Array:
        """Return the clutter at these columns of a segment, as a sigma of full-size pixels."""
        side = CELL * self.scale
        along = columns / side
        down = segment.row / side + segment.tilt * along
        places = down.astype(np.intp), along.astype(np.intp)
        cells: Array = self.clutter.take(np.ravel_multi_index(places, self.clutter.shape, "clip"))
        return cells * (self.scale * self.texture)


def line_response(pixels: Array) -> Array:
    """Return by how much each pixel is brighter, or darker, than both of its sides."""
    sides = (pixels[:-1] + pixels[1:]) / 2
    centre = pixels[3:-3]
    return _agreed(centre - sides[:-5], centre - sides[5:])


def edge_response(pixels: Array) -> Array:
    """Return by how much it is brighter above each pixel than below, both near and further."""
    sides = (pixels[:-1] + pixels[1:]) / 2
    near, far = sides[2:-5] - sides[5:-2], sides[:-7] - sides[7:]
    # An even gradient cancels: it gives differences in proportion to their spans, 3 and 7 rows.
    return _agreed((7 * near - 3 * far) / 4, far)


LINE = Filter(line_response, reach=3, magnitude=0.579, sigma=0.863)
EDGE = Filter(edge_response, reach=4, magnitude=0.171, sigma=0.362)


def build_frames(pyramid: Pyramid, edges: bool, threads: int = 1) -> list[Frame]:
    """Return the frames of every level in both directions, finest first."""

    def of_levels(steep: bool) -> list[Frame]:
        return [build_frame(level, steep, edges, pyramid.rounding) for level in pyramid.levels]

    with ThreadPoolExecutor(2) as pool:
        is_shared = threads > 1 and math.prod(pyramid.size) >= _MIN_THREADED_PIXELS
        both_ways = (pool.map if is_shared else map)(of_levels, (False, True))
        frames = [frame for pair in zip(*both_ways, strict=True) for frame in pair]
    if edges:
        return [each for frame in frames for each in (frame, _unsigned(frame))]
    return frames


def build_frame(level: Level, steep: bool, edges: bool, rounding: float) -> Frame:
    """Return the filter's response, in sigmas of the clutter around each pixel."""
    level, row_filter = level.oriented(steep), EDGE if edges else LINE
    response = _filtered(level.pixels, row_filter)
    blind = None
    if level.missing is not None:
        blind = _blind_spots(level.missing, row_filter.reach)
        response[blind] = 0
    noise = max(_pixel_noise(level), rounding)
    clutter = np.maximum(_local_magnitude(response, blind) / row_filter.magnitude, noise)
    divisors = np.minimum(clutter, max(noise, _MAX_EDGE_CLUTTER)) if edges else clutter
    gains = SIGMA / (divisors * row_filter.sigma)
    evidence = np.empty(response.shape, np.int16)
    for first in range(0, len(response), _BLOCK):
        block = response[first : first + _BLOCK]
        block *= enlarged(gains[min(first // CELL, len(gains) - 1) :], CELL, block.shape)
        evidence[first : first + _BLOCK] = _compressed(block)
    return Frame(steep, level.scale, evidence, clutter)


def _compressed(evidence: Array) -> Array:
    """Return the evidence with its large values compressed. The argument is overwritten."""
    plain = evidence.clip(-_KNEE * SIGMA, _KNEE * SIGMA)
    evidence -= plain
    evidence /= _COMPRESSION
    plain += evidence
    return plain.clip(-_CEILING * SIGMA, _CEILING * SIGMA, out=plain)


def _unsigned(frame: Frame) -> Frame:
    """Return a frame whose evidence does not cancel along an edge that keeps changing its sign."""
    # The mean magnitude of noise is taken off, so that noise still sums to zero.
    expected = round(SIGMA * EDGE.magnitude / EDGE.sigma)
    return replace(frame, evidence=np.abs(frame.evidence) - np.int16(expected), unsigned=True)


def _blind_spots(missing: Array, reach: int) -> Array:
    """Return a mask of the missing pixels, and of those whose filter would reach into a hole."""
    holes = enlarged(sums_of_four(missing.view(np.uint8)) == 4, 2, missing.shape)
    blind = missing | holes
    for rows in range(1, reach + 2):
        blind[rows:] |= holes[:-rows]
        blind[:-rows] |= holes[rows:]
    return blind


def _pixel_noise(level: Level) -> float:
    """Return the noise's sigma. The filters would understate it on a gradient, which mutes them."""
    stride = level.pixels.size // _NOISE_SAMPLES | 1
    pixels = level.pixels[:, ::stride]
    bends = np.abs(pixels[:-2] - 2 * pixels[1:-1] + pixels[2:])
    if level.missing is not None:
        bends = bends[~level.missing[1:-1, ::stride]]
    return MEDIAN_TO_SIGMA * median(bends) / math.sqrt(6) if bends.size else 0.0


def _local_magnitude(response: Array, blind: Array | None) -> Array:
    """Return the typical magnitude around each cell, which a line or a star hardly changes.

    It is never below the whole image's, or chance would make the calmest places the likeliest.
    """
    cells = _cell_magnitudes(response)
    if blind is None:
        typical = median(cells)
    else:
        seen = 1 - _cell_magnitudes(blind.view(np.uint8))
        typical = median(cells[seen > 0] / seen[seen > 0]) if seen.any() else 0
        cells = np.where(seen > 0, cells / np.maximum(seen, CELL**-2), typical)
    # Five cells each way are enough that a line through them is in the minority.
    around = medians_of_five(medians_of_five(cells.astype(np.float32).T).T)
    magnitudes: Array = np.maximum(around, typical)
    return magnitudes


def _filtered(pixels: Array, row_filter: Filter) -> Array:
    response, reach = np.zeros(pixels.shape, np.float32), row_filter.reach
    for first in range(0, len(pixels) - 2 * reach, _BLOCK):
        block = np.ascontiguousarray(pixels[first : first + _BLOCK + 2 * reach])
        response[first + reach : first + len(block) - reach] = row_filter.respond(block)
    return response


def _agreed(first: Array, second: Array) -> Array:
    """Return whichever value is nearer to zero, or zero if their signs differ."""
    agreed: Array = np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), 0))
    return agreed


def _cell_magnitudes(values: Array) -> Array:
    """Return the mean magnitude in each whole cell."""
    rows, columns = (size // CELL for size in values.shape)
    whole = values[: rows * CELL, : columns * CELL]
    bands = np.concatenate(
        [
            np.abs(whole[first : first + _BLOCK]).reshape(-1, CELL, columns * CELL).sum(axis=1)
            for first in range(0, len(whole), _BLOCK)
        ]
    )
    means: Array = np.sum([bands[:, column::CELL] for column in range(CELL)], axis=0) / CELL**2
    return means
