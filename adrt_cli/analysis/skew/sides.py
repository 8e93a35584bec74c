"""The skew of a plate: a rectangle with no text, such as a photograph, on a plain ground.

A ray is sent inwards from every pixel of the image's rim, and stops at the first edge that it
meets. Around a plate, most rays stop on the four sides of one rectangle. In a photograph that fills
the image they stop anywhere, however many straight edges the photograph has.
"""

import math
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.skew.ink import sobel
from adrt_cli.analysis.skew.page import quantile, reduced, reduction
from adrt_cli.arrays import Array

# Shrinking to this many pixels averages the grain away, and leaves sides long enough to measure.
_MAX_PIXELS = 250_000
# An edge's gradient is this many times the ground's lower quartile, which grain seldom reaches.
_EDGE_OVER_GRAIN = 7
# It is also at least Sobel's gradient at a step of 6 grey levels, more than a JPEG's blocks make.
_MIN_EDGE = 4 * 6
_EDGE_WIDTH = 4  # pixels; the steepest part of an edge is sought this far past its start
# With this step, in degrees, the ends of the longest side are within a pixel of a tried line.
_ANGLE_STEP = 0.4
_SIDE_TOLERANCE = 1.5  # pixels by which a point may miss its side
# A side counts if it has this many points, which a chance edge seldom has, and this share of all.
_MIN_SIDE_POINTS, _MIN_SIDE_SHARE = 40, 0.05
# Around a plate, two thirds to all of the points are on its sides. In a photograph, under half are.
_MIN_SHARE_ON_SIDES = 0.6
# Sides that span this share of the image both ways may be a scanner's border, so a plate is sought
# inside them, past a margin of this share of the image that clears a slightly crooked border.
_MIN_BORDER_SPAN, _BORDER_MARGIN = 0.8, 0.02


class Sides(NamedTuple):
    """A rectangle's sides."""

    angle: float
    share: float  # of the rays that stop, those that stop on a side
    points: Array  # where they do, as rows of (x, y) in the image that was given


def find_sides(grey: Array, aspect: float) -> Sides | None:
    """Return the sides of a plate, if at least three of them show.

    `aspect` is a pixel's height over its width.
    """
    outer = _outermost_sides(grey, aspect)
    size = np.array(grey.shape[::-1])
    if outer is None or np.any(np.ptp(outer.points, axis=0) < _MIN_BORDER_SPAN * size):
        return outer
    left, top = (outer.points.min(axis=0) + _BORDER_MARGIN * size).astype(int)
    right, foot = (outer.points.max(axis=0) - _BORDER_MARGIN * size).astype(int)
    inner = _outermost_sides(grey[top:foot, left:right], aspect)
    return outer if inner is None else inner._replace(points=np.add(inner.points, (left, top)))


def _outermost_sides(grey: Array, aspect: float) -> Sides | None:
    """Return the sides of the rectangle that the outermost edges form, if they form one."""
    factor = reduction(grey.shape, _MAX_PIXELS)
    small = reduced(grey, factor)
    points = _outline(small) * (1, aspect)
    min_points = max(_MIN_SIDE_POINTS, _MIN_SIDE_SHARE * len(points))
    if len(points) < 3 * min_points:
        return None
    tried = np.arange(-45, 45, _ANGLE_STEP)
    angle = max(tried, key=lambda angle: _alignment(points, angle))
    for _ in range(2):  # a better angle gathers more of each side's points
        sides = [side for side in _sides_at(points, angle) if len(side[1]) >= min_points]
        if len(sides) < 3:
            return None
        angle = _fitted_angle(sides)
    on_sides = np.concatenate([side for _, side in sides])
    share = min(len(on_sides) / len(points), 1)  # a point at a corner is on two sides
    if share < _MIN_SHARE_ON_SIDES:
        return None
    return Sides(angle, share, on_sides / (1, aspect) * factor)


def _outline(grey: Array) -> Array:
    """Return the (x, y) of the first edge on each row and column, coming from either end."""
    gradient = np.hypot(sobel(grey), sobel(grey.T).T)
    rim = np.concatenate([gradient[0], gradient[-1], gradient[:, 0], gradient[:, -1]])
    threshold = max(_EDGE_OVER_GRAIN * float(quantile(rim, 0.25)), _MIN_EDGE)
    top, left = _first_edges(gradient, threshold), _first_edges(gradient.T, threshold)
    foot, right = _first_edges(gradient[::-1], threshold), _first_edges(gradient.T[::-1], threshold)
    foot[:, 1] = gradient.shape[0] - 1 - foot[:, 1]
    right[:, 1] = gradient.shape[1] - 1 - right[:, 1]
    points: Array = np.concatenate([top, foot, left[:, ::-1], right[:, ::-1]])
    return points + 1.5  # The gradient's first pixel is centred this far into the image.


def _first_edges(gradient: Array, threshold: float) -> Array:
    """Return the (column, row) of the topmost edge in each column that begins on plain ground."""
    starts = (gradient > threshold).argmax(axis=0)
    columns = np.flatnonzero(starts)
    rows = np.minimum(starts[columns] + np.arange(_EDGE_WIDTH)[:, np.newaxis], len(gradient) - 1)
    weights = gradient[rows, columns] ** 2
    return np.column_stack([columns, np.sum(rows * weights, axis=0) / weights.sum(axis=0)])


def _straightened(points: Array, angle: float) -> Array:
    """Return the points' x and y, as two rows, once a skew of `angle` is undone."""
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    places: Array = np.array([[cos, -sin], [sin, cos]]) @ points.T
    return places


def _counts(places: Array) -> Array:
    """Return how many places fall in each pixel from the lowest of them on."""
    return np.bincount((places - places.min()).astype(int))


def _alignment(points: Array, angle: float) -> int:
    """Return a score that is high if the points gather on few lines at `angle` or across it."""
    return sum(int(np.sum(_counts(places) ** 2)) for places in _straightened(points, angle))


def _sides_at(points: Array, angle: float) -> list[tuple[bool, Array]]:
    """Return (is_upright, points) for the fullest line in each half of the outline, both ways."""
    sides = []
    for is_upright, places in zip((True, False), _straightened(points, angle), strict=True):
        is_first_half = places < places.mean()
        for half in (places[is_first_half], places[~is_first_half]):
            if len(half):
                middle = half.min() + _counts(half).argmax() + 0.5
                sides.append((is_upright, points[np.abs(places - middle) < _SIDE_TOLERANCE]))
    return sides


def _fitted_angle(sides: list[tuple[bool, Array]]) -> float:
    """Return the one angle that fits all the sides best, by total least squares."""
    # Squaring a complex number doubles its angle, so both ends of a side point the same way, and
    # an upright side points the opposite way.
    total = 0j
    for is_upright, points in sides:
        offsets = (points - points.mean(axis=0)) @ [1, -1j]
        total += np.sum(offsets**2) * (-1 if is_upright else 1)
    return math.degrees(np.angle(total)) / 2
