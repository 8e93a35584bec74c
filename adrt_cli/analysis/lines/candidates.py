"""The transform's part: the evidence summed along every segment of a few lengths at once.

Stopped at sections of W columns, the transform holds the sum along every line across each of
them. So it finds what is too short to show in a sum across the whole image.
"""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.lines.evidence import SIGMA, Frame
from adrt_cli.analysis.lines.loops import extremes
from adrt_cli.analysis.lines.segment import Segment
from adrt_cli.analysis.lines.statistics import MEDIAN_TO_SIGMA, median
from adrt_cli.arrays import Array, Size
from adrt_cli.shapes import sinogram_plane_shape
from adrt_cli.transform import kernels

# The narrowest section is the power of two above a line's least length. The widest limits memory.
_MIN_SECTION, _MAX_SECTION = 32, 2048
# Each section is this many times narrower than the last. Some section is then within a factor of 2
# of a segment's length, which keeps 1 / sqrt(2) of the segment's significance.
_SECTION_RATIO = 4
# Of the lines at this many neighbouring offsets, only the best is a candidate. It is the span of
# the filters, within which one line gives many large sums.
OFFSETS_PER_PEAK = 8
# A candidate needs this many sigmas. A line of score 7 keeps 5 in its best section, less its noise.
_MIN_SCORE = 4.0
# A plane gives at most this many candidates of each sign, or one for each peak that a section has
# room for if that is more. It saves time, and is by judgement.
_MAX_PEAKS = 64
# The median of this many sums gives the texture to about 3%.
_TEXTURE_SAMPLES = 2000
# More texture than this comes from many true lines, as on ruled paper. By judgement.
_MAX_TEXTURE = 2.0


class Candidate(NamedTuple):
    """A segment along which a frame's evidence has a large sum."""

    score: float  # in sigmas
    sign: int  # 1 for a bright line, and -1 for a dark one
    frame: Frame
    segment: Segment


class Candidates:
    """The candidates of all frames, best first. Few of the thousands leave these arrays."""

    def __init__(self, frames: list[Frame], threads: int) -> None:
        tables = [_strongest_segments(frame, threads) for frame in frames]
        table = np.concatenate(tables, axis=1)
        order = np.argsort(-table[0], kind="stable")
        self._frames = frames
        self._frame_indices = np.repeat(np.arange(len(frames)), [each.shape[1] for each in tables])[
            order
        ]
        self._scores, self.signs, row, tilt, start, stop = table[:, order]
        layouts = np.array(
            [(frame.scale, frame.unsigned, frame.steep, *frame.evidence.shape) for frame in frames]
        )
        self.scales, unsigned, steep, rows, columns = layouts[self._frame_indices].T
        self.unsigned = unsigned.astype(bool)
        with np.errstate(divide="ignore"):  # A level line enters and leaves at infinity.
            enter, leave = np.sort([(-0.5 - row) / tilt, (rows - 0.5 - row) / tilt], axis=0)
        start, stop = np.maximum(start, enter), np.minimum(np.minimum(stop, columns - 1), leave)
        self._tracks = np.array([row, tilt, start, stop]).T
        ends = np.array([start, row + tilt * start, stop, row + tilt * stop])
        ends = (ends + 0.5) * self.scales - 0.5
        self.ends = np.where(steep, ends[[1, 0, 3, 2]], ends)  # (x0, y0, x1, y1) in the image

    def __len__(self) -> int:
        return len(self._scores)

    def __getitem__(self, index: int) -> Candidate:
        frame = self._frames[self._frame_indices[index]]
        segment = Segment(frame.steep, *self._tracks[index].tolist()).enlarged(frame.scale)
        return Candidate(self._scores.item(index), int(self.signs[index]), frame, segment)


def section_widths(rows: int, columns: int) -> list[int]:
    """Return the widths of the sections to transform a frame in, widest first."""
    # A section nearly as wide as the image would leave a second one that is mostly padding. In one
    # much wider than the image is high, most lines would miss the image.
    widest = min(3 * columns // 4, _SECTION_RATIO * rows, _MAX_SECTION)
    widths = [1 << (widest.bit_length() - 1)]
    while widths[-1] // _SECTION_RATIO >= _MIN_SECTION:
        widths.append(widths[-1] // _SECTION_RATIO)
    return widths


def transform_bytes(size: Size) -> int:
    """Return the most bytes that finding an image's candidates holds at once."""

    def of_frame(rows: int, columns: int) -> int:
        width = section_widths(rows, columns)[0]
        plane = 4 * math.prod(_plane_shape(rows, columns, width))
        return plane + kernels.workspace_bytes((rows, columns), width, 4)

    return max(of_frame(*size), of_frame(*size[::-1]))


def _plane_shape(rows: int, columns: int, width: int) -> Size:
    return sinogram_plane_shape((rows, columns), 2, width)


def _strongest_segments(frame: Frame, threads: int) -> Array:
    """Return the segments with the greatest sums, and set the frame's `texture`.

    The result's six rows are score, sign, row, tilt, start and stop, in the frame's own pixels.
    """
    found = [np.empty((6, 0))]
    rows, columns = frame.evidence.shape
    limit = max(_MAX_PEAKS, rows // OFFSETS_PER_PEAK)
    for width in section_widths(rows, columns):
        planes = np.empty((1, *_plane_shape(rows, columns, width)), np.int32)
        textures = []
        for quadrant in (1, 2):
            kernels.active().forward(frame.evidence, planes, quadrant, threads, width)
            textures.append(_texture(planes[0], width, columns))
            noise = SIGMA * math.sqrt(width) * textures[-1]
            total, row, section, slope = _peaks(
                planes[0], width, _MIN_SCORE * noise, limit, not frame.unsigned
            )
            tilt, start = slope / (1 - width), section * width
            if quadrant == 1:  # This quadrant sees the image upside down.
                row, tilt = rows - 1 - row, -tilt
            track = row - tilt * start, tilt, start, start + (width - 1)
            found.append(np.array([np.abs(total) / noise, np.sign(total), *track]))
        del planes  # It is freed before the next is made.
        frame.texture = sum(textures) / 2  # The value from the narrowest sections stays.
    return np.concatenate(found, axis=1)


def _texture(plane: Array, width: int, columns: int) -> float:
    """Return how many times further the typical sum is from zero than in white noise."""
    inside = plane[width // 2 : len(plane) - width // 2, : columns // width * width]
    if not inside.size:
        return 1.0
    stride = math.isqrt(inside.size // _TEXTURE_SAMPLES) | 1
    spread = MEDIAN_TO_SIGMA * median(np.abs(inside[::stride, ::stride]))
    return min(max(spread / (SIGMA * math.sqrt(width)), 1), _MAX_TEXTURE)


def _peaks(plane: Array, width: int, threshold: float, limit: int, signed: bool) -> Array:
    """Return the peaks of a plane that pass the threshold, as rows of sum, offset, section, slope.

    They are the `limit` greatest peaks, and if `signed`, as many of the most negative.
    """
    places = extremes(plane, OFFSETS_PER_PEAK, width)
    chosen = []
    for side, sign in enumerate((1, -1) if signed else (1,)):
        sizes = sign * plane.take(places[side])
        (beyond,) = (sizes > threshold).nonzero()
        chosen.append(places[side, beyond[(-sizes[beyond]).argsort(kind="stable")[:limit]]])
    place = np.concatenate(chosen)
    offset, column = np.divmod(place, plane.shape[1])
    return np.array([plane.take(place), offset, *np.divmod(column, width)])
