"""Lines drawn over the picture that they were found in."""

import math

import numpy as np

from adrt_cli.analysis.lines.search import Line
from adrt_cli.analysis.pictures import to_bytes
from adrt_cli.arrays import Array, row_blocks

_RED, _CYAN = (255, 32, 32), (0, 255, 255)
_TOO_ALIKE = 200  # the sum of differences in red, green and blue below which red does not show
_SIDE_PER_PEN = 400  # so that the pen is still a pixel wide when the picture is shown this small
_DASH, _PERIOD, _MARGIN = 6, 13, 3  # in widths of the pen
_SHOWN = (0.005, 0.995)  # the quantiles that are black and white, so that stars do not set them
_SAMPLES = 2**18


def as_backdrop(grey: Array, missing: Array | None) -> Array:
    """An image of any depth in 8 bits, with its holes black."""
    stride = grey.size // _SAMPLES | 1
    sample = grey.flat[::stride]
    if missing is not None:
        sample = sample[~missing.flat[::stride]]
    backdrop = np.zeros(grey.shape, np.uint8)
    if not sample.size:
        return backdrop
    low, high = np.quantile(sample.astype(np.float64), _SHOWN).tolist()
    if low == high:  # a drawing, of little but its ground
        low, high = float(sample.min()), float(sample.max())
    for rows in row_blocks(grey):
        backdrop[rows] = to_bytes(grey[rows], low, high)
    if missing is not None:
        backdrop[missing] = 0
    return backdrop


def drawn_over(backdrop: Array, lines: list[Line]) -> Array:
    """An 8-bit grey or RGB picture, as RGB, with a dashed box around each line's segment.

    The box is red, which shows on dark and on light, and cyan where the picture is red itself.
    """
    original = np.broadcast_to(np.atleast_3d(backdrop), (*backdrop.shape[:2], 3))
    picture, (height, width) = original.copy(), backdrop.shape[:2]
    pen = math.ceil(max(height, width) / _SIDE_PER_PEN)
    for line in lines:
        x, y = np.rint(_box(line, pen)).astype(np.intp).T
        inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
        x, y = x[inside], y[inside]
        is_red = np.abs(original[y, x] - np.array(_RED)).sum(axis=1) < _TOO_ALIKE
        picture[y, x] = np.where(is_red[:, np.newaxis], _CYAN, _RED)
    return picture


def _box(line: Line, pen: int) -> Array:
    """(n, 2) points: dashes to each side of a segment, and a bar across each end."""
    start, stop = np.reshape(line.segment, (2, 2))
    length = math.dist(start, stop)
    along = np.array([math.cos(math.radians(line.angle)), -math.sin(math.radians(line.angle))])
    across = np.array([-along[1], along[0]])
    # Points a pixel apart in x or in y draw a thin stroke; a thick one needs them closer.
    spacing = 0.5 if pen > 1 else 1 / np.abs(along).max()
    nib = np.arange(0, pen - 0.75, 0.5)
    clear = line.width / 2 + _MARGIN * pen

    places = np.arange(0, length, spacing)
    dashes = places[places / pen % _PERIOD < _DASH], np.r_[-clear - nib, clear + nib]
    half = np.arange(0, clear + pen, spacing)
    bars = np.r_[nib, length - nib], np.r_[-half, half]
    strokes = [
        (start + forward[:, None, None] * along + sideways[:, None] * across).reshape(-1, 2)
        for forward, sideways in (dashes, bars)
    ]
    return np.concatenate(strokes)
