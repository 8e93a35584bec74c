"""The transform's part: the evidence summed along every segment of a few lengths at once.

Stopped at sections of W columns, the transform holds the sum along every line across each of
them. So it finds what is too short to show in a sum across the whole image.
"""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines.evidence import MEDIAN_TO_SIGMA, SIGMA, Frame, median
from adrt_cli.analysis.lines.loops import extremes
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.arrays import Array, Size
from adrt_cli.shapes import sinogram_plane_shape
from adrt_cli.transform import kernels

_NARROWEST, _WIDEST = 32, 2048  # sections
_OBLONG = 4  # the most that a section is wider than the image is high
_STEP = 4  # from one width to the next, which loses at most 30% of a segment's significance
_OFFSETS = 8  # neighbouring ones, of whose lines only the best is taken
_THRESHOLD = 4.0  # sigmas: well below a line's score, which gains by tracing and fitting
_MOST = 64  # of each sign from one plane, unless more lines than that are asked for
_TEXTURE_SAMPLES = 2000
_MOST_TEXTURE = 2.0  # more than this comes from many true lines, as on ruled paper


class Candidate(NamedTuple):
    score: float  # in sigmas
    sign: int
    frame: Frame
    segment: Segment


class Candidates:
    """Best first. There are thousands and few are traced, so they are kept as arrays."""

    def __init__(self, frames: list[Frame], count: int, threads: int) -> None:
        tables = [standing_out(frame, count, threads) for frame in frames]
        table = np.concatenate(tables, axis=1)
        order = np.argsort(-table[0], kind="stable")
        self._frames = frames
        self._homes = np.repeat(np.arange(len(frames)), [each.shape[1] for each in tables])[order]
        self._scores, self.signs, row, tilt, start, stop = table[:, order]
        facts = np.array([(frame.scale, frame.steep, *frame.evidence.shape) for frame in frames])
        self.scales, steep, rows, columns = facts[self._homes].T
        with np.errstate(divide="ignore"):  # a level line enters and leaves at infinity
            enter, leave = np.sort([(-0.5 - row) / tilt, (rows - 0.5 - row) / tilt], axis=0)
        start, stop = np.maximum(start, enter), np.minimum(np.minimum(stop, columns - 1), leave)
        self._tracks = np.array([row, tilt, start, stop]).T
        ends = np.array([start, row + tilt * start, stop, row + tilt * stop])
        ends = (ends + 0.5) * self.scales - 0.5
        self.ends = np.where(steep, ends[[1, 0, 3, 2]], ends)  # (x0, y0, x1, y1) in the image

    def __len__(self) -> int:
        return len(self._scores)

    def __getitem__(self, index: int) -> Candidate:
        frame = self._frames[self._homes[index]]
        segment = Segment(frame.steep, *self._tracks[index].tolist()).enlarged(frame.scale)
        return Candidate(self._scores.item(index), int(self.signs[index]), frame, segment)


def section_widths(rows: int, columns: int) -> list[int]:
    """Widest first. One nearly as wide as the image would leave a second that is mostly padding.

    In one much wider than the image is high, most lines would miss the image.
    """
    widest = min(3 * columns // 4, _OBLONG * rows, _WIDEST)
    widths = [1 << (widest.bit_length() - 1)]
    while widths[-1] // _STEP >= _NARROWEST:
        widths.append(widths[-1] // _STEP)
    return widths


def transform_bytes(size: Size) -> int:
    """The most that finding the candidates of an image holds at once."""

    def of_frame(rows: int, columns: int) -> int:
        width = section_widths(rows, columns)[0]
        plane = 4 * math.prod(_plane_shape(rows, columns, width))
        return plane + kernels.workspace_bytes((rows, columns), width, 4)

    return max(of_frame(*size), of_frame(*size[::-1]))


def _plane_shape(rows: int, columns: int, width: int) -> Size:
    return sinogram_plane_shape((rows, columns), 2, width)


def standing_out(frame: Frame, count: int, threads: int) -> Array:
    """(6, n): score, sign, row, tilt, start and stop of the segments with the greatest sums.

    They are in the frame's own pixels. It measures the frame's `texture` on the way.
    """
    found = [np.empty((6, 0))]
    rows, columns = frame.evidence.shape
    for width in section_widths(rows, columns):
        planes = np.empty((1, *_plane_shape(rows, columns, width)), np.int32)
        textures = []
        for quadrant in (1, 2):
            kernels.active().forward(frame.evidence, planes, quadrant, threads, width)
            textures.append(texture(planes[0], width, columns))
            noise = SIGMA * math.sqrt(width) * textures[-1]
            total, row, section, slope = peaks(
                planes[0], width, _THRESHOLD * noise, max(count, _MOST), not frame.unsigned
            )
            tilt, start = slope / (1 - width), section * width
            if quadrant == 1:  # which turns the image upside down
                row, tilt = rows - 1 - row, -tilt
            track = row - tilt * start, tilt, start, start + (width - 1)
            found.append(np.array([np.abs(total) / noise, np.sign(total), *track]))
        del planes  # before the next is made
        frame.texture = sum(textures) / 2  # that of the narrowest sections stays
    return np.concatenate(found, axis=1)


def texture(plane: Array, width: int, columns: int) -> float:
    """How many times further the typical sum is from zero than in white noise."""
    inside = plane[width // 2 : len(plane) - width // 2, : columns // width * width]
    if not inside.size:
        return 1.0
    stride = math.isqrt(inside.size // _TEXTURE_SAMPLES) | 1
    spread = MEDIAN_TO_SIGMA * median(np.abs(inside[::stride, ::stride]))
    return min(max(spread / (SIGMA * math.sqrt(width)), 1), _MOST_TEXTURE)


def peaks(plane: Array, width: int, threshold: float, most: int, signed: bool) -> Array:
    """(4, n): sum, offset, section and slope of the best lines in each band of a section's offsets.

    They are the `most` greatest sums beyond the threshold, and if `signed` as many of the least.
    """
    places = extremes(plane, _OFFSETS, width)
    chosen = []
    for side, sign in enumerate((1, -1) if signed else (1,)):
        sizes = sign * plane.take(places[side])
        (beyond,) = (sizes > threshold).nonzero()
        chosen.append(places[side, beyond[(-sizes[beyond]).argsort(kind="stable")[:most]]])
    place = np.concatenate(chosen)
    offset, column = np.divmod(place, plane.shape[1])
    return np.array([plane.take(place), offset, *np.divmod(column, width)])
