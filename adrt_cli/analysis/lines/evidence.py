"""How much each pixel looks like part of a line, or of an edge, that runs along the rows."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines.pyramid import Level, Pyramid, enlarged, sums_of_four
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.arrays import Array

SIGMA = 16  # evidence is held in integers, of which this many are a standard deviation
# In standard deviations. Beyond the knee a response counts for less, and at last for no more: a few
# strong pixels cannot make a line, yet bright dashes outweigh a faint seam beside them.
_KNEE, _CEILING, _COMPRESSION = 4, 10, 12
MEDIAN_TO_SIGMA = 1.4826  # from the median magnitude of a normal distribution
CELL = 8  # the side of the squares in which clutter is measured
_NOISE_SAMPLES = 4000
_THREADED_FROM = 2**21  # pixels; in fewer, the threads mostly wait for the GIL
_BLOCK = 8 * CELL  # rows filtered at a time, so that the work stays in cache


class Filter(NamedTuple):
    """A short filter across the rows."""

    respond: Callable[[Array], Array]
    reach: int  # rows to each side, which the response lacks
    # The response's mean magnitude and its standard deviation, in white noise of sigma 1.
    magnitude: float
    sigma: float


@dataclass
class Frame:
    """One level of the pyramid, transposed if `steep`, so that the lines sought run along rows."""

    steep: bool
    scale: int
    evidence: Array  # int16: positive for bright lines, and for edges that are brighter above
    clutter: Array  # by cell: the sigma of the white noise that would be as confusing
    unsigned: bool = False  # the evidence is for a contrast of either sign
    texture: float = 1.0  # how many times more the evidence adds up along lines than noise does

    @property
    def stretch(self) -> int:
        """The columns that are taken together along a line."""
        return 8 if self.scale == 1 else 4

    def clutter_along(self, segment: Segment, columns: Array) -> Array:
        """At these columns of the full-size image, and as the sigma of its pixels."""
        side = CELL * self.scale
        along = columns / side
        down = segment.row / side + segment.tilt * along
        places = down.astype(np.intp), along.astype(np.intp)
        cells: Array = self.clutter.take(np.ravel_multi_index(places, self.clutter.shape, "clip"))
        return cells * (self.scale * self.texture)


def line_response(pixels: Array) -> Array:
    """By how much a pixel is brighter, or darker, than both of its sides."""
    sides = (pixels[:-1] + pixels[1:]) / 2
    centre = pixels[3:-3]
    return _agreed(centre - sides[:-5], centre - sides[5:])


def edge_response(pixels: Array) -> Array:
    """By how much it is brighter above a pixel than below, both near it and further off."""
    sides = (pixels[:-1] + pixels[1:]) / 2
    near, far = sides[2:-5] - sides[5:-2], sides[:-7] - sides[7:]
    # An even gradient cancels: it gives differences in proportion to their spans, 3 and 7 rows.
    return _agreed((7 * near - 3 * far) / 4, far)


LINE = Filter(line_response, reach=3, magnitude=0.579, sigma=0.863)
EDGE = Filter(edge_response, reach=4, magnitude=0.171, sigma=0.362)


def build_frames(pyramid: Pyramid, edges: bool, threads: int = 1) -> list[Frame]:
    """Those of every level, finest first."""

    def of_levels(steep: bool) -> list[Frame]:
        across = EDGE if edges else LINE
        return [build_frame(level, steep, across, pyramid.rounding) for level in pyramid.levels]

    with ThreadPoolExecutor(2) as pool:
        is_shared = threads > 1 and math.prod(pyramid.size) >= _THREADED_FROM
        both_ways = (pool.map if is_shared else map)(of_levels, (False, True))
        frames = [frame for pair in zip(*both_ways, strict=True) for frame in pair]
    if edges:
        return [each for frame in frames for each in (frame, unsigned(frame, EDGE))]
    return frames


def build_frame(level: Level, steep: bool, across: Filter, rounding: float) -> Frame:
    """The filter's response, in standard deviations of the clutter around each pixel."""
    response = _filtered(level.pixels.T if steep else level.pixels, across)
    blind = None
    if level.missing is not None:
        blind = blind_spots(level.missing.T if steep else level.missing, across.reach)
        response[blind] = 0
    least = max(pixel_noise(level, steep), rounding)
    clutter = np.maximum(local_magnitude(response, blind) / across.magnitude, least)
    gains = SIGMA / (clutter * across.sigma)
    evidence = np.empty(response.shape, np.int16)
    for first in range(0, len(response), _BLOCK):
        block = response[first : first + _BLOCK]
        block *= enlarged(gains[min(first // CELL, len(gains) - 1) :], CELL, block.shape)
        evidence[first : first + _BLOCK] = compressed(block)
    return Frame(steep, level.scale, evidence, clutter)


def compressed(evidence: Array) -> Array:
    plain = evidence.clip(-_KNEE * SIGMA, _KNEE * SIGMA)
    plain += (evidence - plain) / _COMPRESSION
    return plain.clip(-_CEILING * SIGMA, _CEILING * SIGMA, out=plain)


def unsigned(frame: Frame, across: Filter) -> Frame:
    """Evidence that does not cancel along a chessboard's edges: the magnitude, less noise's own."""
    expected = round(SIGMA * across.magnitude / across.sigma)
    return replace(frame, evidence=np.abs(frame.evidence) - np.int16(expected), unsigned=True)


def blind_spots(missing: Array, reach: int) -> Array:
    """The missing pixels, and those from which a filter would reach into a hole."""
    holes = enlarged(sums_of_four(missing.view(np.uint8)) == 4, 2, missing.shape)
    blind = missing | holes
    for rows in range(1, reach + 2):
        blind[rows:] |= holes[:-rows]
        blind[:-rows] |= holes[rows:]
    return blind


def pixel_noise(level: Level, steep: bool) -> float:
    """Its sigma. The filters would understate it on a gradient, which silences them."""
    stride = level.pixels.size // _NOISE_SAMPLES | 1
    pixels = (level.pixels.T if steep else level.pixels)[:, ::stride]
    bends = np.abs(pixels[:-2] - 2 * pixels[1:-1] + pixels[2:])
    if level.missing is not None:
        bends = bends[~(level.missing.T if steep else level.missing)[1:-1, ::stride]]
    return MEDIAN_TO_SIGMA * median(bends) / math.sqrt(6) if bends.size else 0.0


def local_magnitude(response: Array, blind: Array | None) -> Array:
    """By cell, the typical magnitude around it, which a line or a star hardly changes.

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


def medians_of_five(values: Array) -> Array:
    """Of each row and the two to either side of it, mirrored at the border."""
    last = len(values) - 1
    rows = [min(2, last), min(1, last), *range(last + 1), max(last - 1, 0), max(last - 2, 0)]
    padded = values[rows]
    a, b, c, d = padded[:-4], padded[1:-3], padded[3:-1], padded[4:]
    # The least and the greatest of any four cannot be the median of five.
    one = np.maximum(np.minimum(a, b), np.minimum(c, d))
    other = np.minimum(np.maximum(a, b), np.maximum(c, d))
    medians: Array = np.minimum(np.maximum(values, np.minimum(one, other)), np.maximum(one, other))
    return medians


def median(values: Array) -> float:
    """The upper one. For a few values `np.median` takes ten times as long."""
    ordered = values.flatten()
    ordered.sort()
    return float(ordered.item(len(ordered) // 2))


def _filtered(pixels: Array, across: Filter) -> Array:
    response, reach = np.zeros(pixels.shape, np.float32), across.reach
    for first in range(0, len(pixels) - 2 * reach, _BLOCK):
        block = np.ascontiguousarray(pixels[first : first + _BLOCK + 2 * reach])
        response[first + reach : first + len(block) - reach] = across.respond(block)
    return response


def _agreed(first: Array, second: Array) -> Array:
    """The one nearer to zero, or zero if their signs differ."""
    agreed: Array = np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), 0))
    return agreed


def _cell_magnitudes(values: Array) -> Array:
    """The mean magnitude in each whole cell."""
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
