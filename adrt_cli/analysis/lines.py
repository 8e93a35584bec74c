"""Finding straight lines.

A short filter across the line takes out the background. The transform then sums what is left
along every line at once, which gives candidates. Each is fitted to a fraction of a pixel, and
kept only if the image's mean profile across it has the shape of a line, or of an edge.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adrt_cli.transform import geometry, kernels
from adrt_cli.transform.shapes import Array, contiguous, padded_side, plane_shape

_REACH = 10  # of a profile, in pixels to each side
_CLAIM = 6  # how far from a line its side effects extend
_CLIP = 3.0  # in sigmas, so that a few strong pixels cannot make a candidate
_CONVINCING = 7.0  # sigmas that noise reaches on none of the largest image's lines
_SHORTEST, _STRETCH = 8, 24  # in columns


def _weights(at: dict[int, float], mirrored: int = 0) -> Array:
    weights = np.zeros(2 * _REACH + 1)
    weights[[_REACH + k for k in at]] = list(at.values())
    return weights + mirrored * weights[::-1]


# Weights across the line, each giving its contrast. The first of a kind is blind to gradients
# and finds the candidates. The others tell a line from an edge: all must agree.
_ONE_SIDE = _weights({0: 1, 3: -1 / 3, 4: -1 / 3, 5: -1 / 3})
_LINE = np.array([(_ONE_SIDE + _ONE_SIDE[::-1]) / 2, _ONE_SIDE, _ONE_SIDE[::-1]])
_EDGE = np.array(
    [
        _weights({1: 18 / 19, 2: 9 / 19, 4: -4 / 19, 5: -4 / 19}, mirrored=-1),
        _weights({4: 1 / 3, 5: 1 / 3, 6: 1 / 3}, mirrored=-1),
    ]
)


@dataclass(frozen=True)
class Line:
    x0: float
    y0: float
    x1: float
    y1: float
    angle: float
    score: float


class _Track(NamedTuple):
    """A line in a frame, as its row in the first column and its change of row per column."""

    row: float
    tilt: float


def find_lines(image: Array, count: int, min_score: float, edges: bool, threads: int) -> list[Line]:
    """The strongest lines in a grey image, strongest first."""
    low, high = float(image.min()), float(image.max())
    if min(image.shape) < _SHORTEST or low == high:
        return []
    middle, swing = low / 2 + high / 2, high / 2 - low / 2 or high - low
    pixels = (np.subtract(image, middle, dtype=np.float64) / swing).astype(np.float32)
    # Without noise, the rounding of the pixels is what a line must stand out from.
    grain = float(np.finfo(image.dtype).eps) * max(high, -low) if image.dtype.kind == "f" else 0.5
    rounding = min(max(grain / swing, 1e-5), 0.1)
    frames = [_Frame(pixels, steep, _EDGE if edges else _LINE, rounding) for steep in (False, True)]
    required = min(min_score, _CONVINCING)
    # A digital line strays from the true one, so the fit gains on a candidate's score.
    candidates = [
        (score, frame, track)
        for frame in frames
        for score, track in frame.candidates(max(required - 2, 3), threads)
    ]
    found: list[Line] = []
    examined = 0
    for _, frame, rough in sorted(candidates, key=lambda candidate: -candidate[0]):
        if examined >= 200 + 4 * count or len(found) >= 20 + 2 * count:
            break
        if frame.is_spent(rough):
            continue
        examined += 1
        track = frame.fit(rough)
        score, steadiness = frame.judge(track)
        if min(score, steadiness) > required and (line := frame.line(track, score)):
            found.append(line)
            for other in frames:
                other.claim(line)
    found.sort(key=lambda line: -line.score)
    return [line for line in found if line.score >= min_score][:count]


class _Frame:
    """The image, transposed for the steep lines, so that those sought run along its rows."""

    def __init__(self, pixels: Array, steep: bool, weights: Array, rounding: float) -> None:
        self._size, self._steep, self._weights = pixels.shape, steep, weights
        self._pixels = contiguous(pixels.T if steep else pixels)
        self._rows, self._columns = self._pixels.shape
        padded = np.pad(self._pixels, ((_REACH, _REACH), (0, 0)), mode="edge")
        self._response = np.zeros_like(self._pixels)
        for k in np.flatnonzero(weights[0]):
            self._response += np.float32(weights[0, k]) * padded[k : k + self._rows]
        self._response[:2] = self._response[-2:] = 0  # the border is not a line
        sample = np.abs(self._response[2:-2].ravel()[:: self._response.size // 2**18 | 1])
        active = sample[sample > rounding / 10]
        self._sigma = max(rounding, _spread(active) if 4 * active.size > sample.size else 0)
        # With no noise to dither it, a gradient is a staircase, whose steps are not edges.
        self._faintest = 2.5 * rounding if weights is _EDGE and self._sigma < 2 * rounding else 0
        self._texture = 1.0
        self._claimed = np.zeros(self._pixels.shape, bool)
        self._tried = np.empty((0, 2))

    def candidates(self, threshold: float, threads: int) -> Iterator[tuple[float, _Track]]:
        """The lines whose sums stand out, in sigmas."""
        evidence = np.clip(self._response / np.float32(self._sigma), -_CLIP, _CLIP)
        evidence = contiguous(evidence.T if self._steep else evidence)
        side = padded_side(self._size)
        sums, lengths = np.empty((2, 1, *plane_shape(side)), np.float32)
        for quadrant in (0, 3) if self._steep else (1, 2):
            kernels.active().forward(evidence, sums, quadrant, threads)
            kernels.active().forward(np.ones(self._size, np.uint8), lengths, quadrant, threads)
            scores, length = np.abs(sums[0], out=sums[0]), lengths[0]
            np.copyto(length, np.inf, where=length < _SHORTEST)
            scores /= np.sqrt(length, out=length)
            # Texture adds up along lines as noise does not; the typical line measures it.
            stride = side // 128 | 1
            texture = max(1, _spread(scores[::stride, ::stride][length[::stride, ::stride] < side]))
            self._texture = max(self._texture, texture)
            for offset, slope in _peaks(scores, threshold * min(texture, _CLIP)):
                x, y = geometry.to_image(
                    quadrant, [offset, offset - slope], [0, side - 1], side - 1
                )
                yield float(scores[offset, slope]) / texture, self._track(x, y)

    def is_spent(self, track: _Track) -> bool:
        """Whether a candidate is only an echo of one that has been examined."""
        columns, rows = self._path(track)
        if len(columns) < _SHORTEST:
            return True
        gaps = self._tried[:, :1] + self._tried[:, 1:] * columns[[0, -1]] - rows[[0, -1]]
        return bool((np.abs(gaps).max(axis=1) <= _CLAIM).any())

    def fit(self, rough: _Track) -> _Track:
        """Move both ends to where the response is strongest."""
        columns, rows = self._path(rough)
        near = _sample(self._response, rows + np.arange(-_CLAIM, _CLAIM + 1)[:, None], columns)
        level = max(_CLIP * self._sigma, np.quantile(np.abs(near).max(axis=0), 0.8))
        track, span = rough, columns[-1] - columns[0]
        along = (columns - columns[0]) / span
        for step, steps in ((1, _CLAIM), (0.25, 4), (0.0625, 3)):
            moves = step * np.array(sorted(range(-steps, steps + 1), key=abs))
            first, last = (grid.reshape(-1, 1) for grid in np.meshgrid(moves, moves))
            tried = track.row + track.tilt * columns + first + (last - first) * along
            # Two samples a pixel apart centre the fit on a thick line.
            totals = sum(
                _sample(self._response, tried + half, columns).clip(-level, level).sum(axis=1)
                for half in (-0.5, 0.5)
            )
            best = np.argmax(np.abs(totals))
            turn = (last[best, 0] - first[best, 0]) / span
            track = _Track(track.row + first[best, 0] - turn * columns[0], track.tilt + turn)
        self._tried = np.vstack([self._tried, rough, track])
        return track

    def judge(self, track: _Track) -> tuple[float, float]:
        """Its contrast in standard errors: of the image's noise, and of its own scatter."""
        columns, rows = self._path(track, most=self._columns)
        if len(columns) < _SHORTEST:
            return 0, 0
        across = np.arange(-_REACH, _REACH + 1)[:, np.newaxis]
        band = _sample(self._pixels, rows + across, columns)
        band -= across * np.median(np.diff(band.mean(axis=1)))
        contrasts = self._weights @ band
        level = max(_CLIP * self._sigma, np.quantile(np.abs(contrasts[0]), 0.9))
        contrasts = contrasts.clip(-level, level)
        contrasts *= np.sign(contrasts[0].mean())
        # They must agree stretch by stretch, or a track that grazes an edge could pass.
        stretches = np.add.reduceat(contrasts, np.arange(0, len(columns), _STRETCH), axis=1)
        contrast = stretches.min(axis=0).sum() / len(columns)
        # A smooth swell has some contrast too, but little beside its whole height.
        swell = np.ptp((band - band[_REACH]).clip(-8 * level, 8 * level).mean(axis=1))
        if contrast <= max(swell / 4, self._faintest):
            return 0, 0
        total = contrast * math.sqrt(len(columns))
        scatter = max(contrasts.std(axis=1).mean(), self._sigma / 100)
        return float(total / (self._sigma * self._texture)), float(total / scatter)

    def line(self, track: _Track, score: float) -> Line | None:
        x, y, dx, dy = (
            (track.row, 0, track.tilt, 1) if self._steep else (0, track.row, 1, track.tilt)
        )
        angle = 90 - (90 + math.degrees(math.atan2(dy, dx))) % 180
        distance = geometry.distance_through(x, y, angle, self._size)
        ends = geometry.line_ends(*geometry.line_index(angle, distance, self._size), self._size)
        x0, y0, x1, y1 = map(float, ends)
        return None if math.isnan(x0) else Line(x0, y0, x1, y1, angle, score)

    def claim(self, line: Line) -> None:
        """Keep a line's pixels, in either frame, from counting towards another."""
        steps = 2 * math.ceil(math.hypot(line.x1 - line.x0, line.y1 - line.y0)) + 1
        x, y = np.linspace([line.x0, line.y0], [line.x1, line.y1], steps).round().astype(int).T
        rows, columns = (x, y) if self._steep else (y, x)
        rows = (rows + np.arange(-_CLAIM, _CLAIM + 1)[:, np.newaxis]).clip(0, self._rows - 1)
        self._claimed[rows, columns] = True
        self._response[rows, columns] = 0

    def _track(self, x: Array, y: Array) -> _Track:
        rows, columns = (x, y) if self._steep else (y, x)
        tilt = (rows[1] - rows[0]) / (columns[1] - columns[0])
        return _Track(rows[0] - tilt * columns[0], tilt)

    def _path(self, track: _Track, most: int = 1024) -> tuple[Array, Array]:
        """Columns, and the track's row in each, where it is inside the image and unclaimed."""
        columns = np.arange(self._columns)
        rows = track.row + track.tilt * columns
        columns = columns[(rows >= 1.5) & (rows <= self._rows - 2.5)]
        columns = columns[~self._claimed[np.rint(rows[columns]).astype(int), columns]]
        columns = columns[:: (len(columns) - 1) // most + 1 or 1]
        return columns, rows[columns]


def _sample(values: Array, rows: Array, columns: Array) -> Array:
    """Interpolated between rows; beyond the border, the border's own."""
    rows = rows.clip(0, len(values) - 1)
    above = np.minimum(rows.astype(int), len(values) - 2)
    upper, lower = values[above, columns], values[above + 1, columns]
    sampled: Array = upper + (rows - above) * (lower - upper)
    return sampled


def _spread(magnitudes: Array) -> float:
    """The sigma of a normal distribution with this median magnitude."""
    return 1.4826 * float(np.median(magnitudes)) if magnitudes.size else 0.0


def _peaks(scores: Array, threshold: float, most: int = 1500) -> list[list[int]]:
    """(offset, slope) of the best line in each small cell that has one above the threshold."""
    above = np.flatnonzero(scores > threshold)
    if len(above) > 100 * most:
        above = above[np.argpartition(scores.flat[above], -100 * most)[-100 * most :]]
    offsets, slopes = np.divmod(above[np.argsort(-scores.flat[above])], scores.shape[1])
    best = np.sort(np.unique(offsets // 4 * len(scores) + slopes // 8, return_index=True)[1])
    peaks: list[list[int]] = np.column_stack([offsets, slopes])[best[:most]].tolist()
    return peaks
