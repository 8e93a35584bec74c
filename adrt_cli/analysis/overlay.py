"""Lines drawn over the picture that they were found in."""

import math

import numpy as np

from adrt_cli.analysis.lines.line import Ends, Line
from adrt_cli.analysis.pictures import to_bytes
from adrt_cli.arrays import Array, row_blocks

_RED, _CYAN, _WHITE = (255, 32, 32), (0, 255, 255), (255, 255, 255)
# Red does not show on a pixel whose channels differ from it by less than this in all.
_MIN_COLOUR_DISTANCE = 200
# The pen is still a pixel wide when the picture is scaled down to this side.
_SIDE_PER_PEN = 400
# These are in widths of the pen: a dash, a dash with its gap, the space between a line and its
# box, and the size of the font.
_DASH, _PERIOD, _MARGIN, _FONT_SIZE = 5, 14, 3, 10
# A number tries this many places along its line, to avoid the numbers that are there already.
_LABEL_PLACES = 8
# These quantiles of a deep image become black and white, so that a few stars do not darken it.
_SHOWN_QUANTILES = (0.005, 0.995)
_QUANTILE_SAMPLES = 2**18


def as_backdrop(grey: Array, missing: Array | None) -> Array:
    """Return a grey image of any depth in 8 bits, with its holes black."""
    stride = grey.size // _QUANTILE_SAMPLES | 1
    sample = grey.flat[::stride]
    if missing is not None:
        sample = sample[~missing.flat[::stride]]
    backdrop = np.zeros(grey.shape, np.uint8)
    if not sample.size:
        return backdrop
    low, high = np.quantile(sample.astype(np.float64), _SHOWN_QUANTILES).tolist()
    if low == high:  # It is a drawing that is nearly all background.
        low, high = float(sample.min()), float(sample.max())
    for rows in row_blocks(grey):
        backdrop[rows] = to_bytes(grey[rows], low, high)
    if missing is not None:
        backdrop[missing] = 0
    return backdrop


def drawn_over(backdrop: Array, lines: list[Line]) -> Array:
    """Return an 8-bit grey or RGB picture as RGB, with the lines boxed and numbered from 1.

    Each piece gets a dashed box. It is red, which shows on dark and on light, and cyan where the
    picture itself is red.
    """
    original = np.broadcast_to(np.atleast_3d(backdrop), (*backdrop.shape[:2], 3))
    picture, (height, width) = original.copy(), backdrop.shape[:2]
    pen = math.ceil(max(height, width) / _SIDE_PER_PEN)
    for line in lines:
        points = np.concatenate([_box(line, piece, pen) for piece in line.pieces])
        x, y = np.rint(points).astype(np.intp).T
        inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
        x, y = x[inside], y[inside]
        is_red = np.abs(original[y, x] - np.array(_RED)).sum(axis=1) < _MIN_COLOUR_DISTANCE
        picture[y, x] = np.where(is_red[:, np.newaxis], _CYAN, _RED)

    labelled = np.zeros((height, width), bool)
    for number, line in enumerate(lines, 1):
        label = _label(number, pen)[:height, :width]
        places = _label_places(line, label, picture, pen)
        place = min(places, key=lambda place: np.count_nonzero(labelled[place]))
        picture[place], labelled[place] = label, True
    return picture


def _directions(line: Line) -> tuple[Array, Array]:
    """Return unit vectors (x, y) along a line and across it."""
    angle = math.radians(line.angle)
    cosine, sine = math.cos(angle), math.sin(angle)
    return np.array([cosine, -sine]), np.array([sine, cosine])


def _box(line: Line, piece: Ends, pen: int) -> Array:
    """Return the (x, y) points of dashes to each side of a piece, and of a bar across each end."""
    start, length = np.array(piece[:2]), math.dist(piece[:2], piece[2:])
    along, across = _directions(line)
    # Points a pixel apart in x or in y draw a thin stroke; a thick one needs them closer.
    spacing = 0.5 if pen > 1 else 1 / np.abs(along).max()
    nib = np.arange(0, pen - 0.75, 0.5)
    clearance = line.width / 2 + _MARGIN * pen

    places = np.arange(0, length, spacing)
    dashes = places[places / pen % _PERIOD < _DASH], np.r_[-clearance - nib, clearance + nib]
    half_bar = np.arange(0, clearance + pen, spacing)
    bars = np.r_[nib, length - nib], np.r_[-half_bar, half_bar]
    strokes = [
        (start + forward[:, None, None] * along + sideways[:, None] * across).reshape(-1, 2)
        for forward, sideways in (dashes, bars)
    ]
    return np.concatenate(strokes)


def _label(number: int, pen: int) -> Array:
    """Return the RGB pixels of a white number on a red tag."""
    from PIL import Image, ImageDraw, ImageFont

    font = ImageFont.load_default(_FONT_SIZE * pen)
    left, top, right, bottom = map(int, font.getbbox(str(number)))
    tag = Image.new("RGB", (right - left + 2 * pen, bottom - top + 2 * pen), _RED)
    ImageDraw.Draw(tag).text((pen - left, pen - top), str(number), _WHITE, font)
    return np.asarray(tag)


def _label_places(line: Line, label: Array, picture: Array, pen: int) -> list[tuple[slice, slice]]:
    """Return the places for a line's label, best first. All touch the box of its longest piece."""
    piece = max(line.pieces, key=lambda piece: math.dist(piece[:2], piece[2:]))
    size, room = np.array(label.shape[1::-1]), np.array(picture.shape[1::-1])
    across = _directions(line)[1]
    offset = line.width / 2 + _MARGIN * pen + np.abs(across) @ size / 2
    on_line = np.linspace(piece[:2], piece[2:], _LABEL_PLACES + 2)[1:-1]
    corners = np.concatenate([on_line - offset * across, on_line + offset * across]) - size / 2
    moved = corners.clip(0, room - size)
    # A label that has to be moved into the picture may cover its line, so it comes last.
    order = np.argsort(np.abs(moved - corners).sum(axis=1), kind="stable")
    return [np.s_[y : y + size[1], x : x + size[0]] for x, y in np.rint(moved[order]).astype(int)]
