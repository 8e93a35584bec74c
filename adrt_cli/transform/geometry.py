"""The map between a sinogram's (quadrant, offset, slope) and a line in the image.

Pixel centres are at whole (x, y), from the top left, with y downwards. An angle is in degrees
from the x axis, anticlockwise on screen, from -90 to 90. A distance is from the centre of the
unpadded image, positive a quarter turn anticlockwise from the line's direction: above it.

`shape` is always the unpadded image's (height, width).
"""

import numpy as np
from numpy.typing import ArrayLike

from adrt_cli.arrays import Array, Size
from adrt_cli.checks import check_integer, check_size
from adrt_cli.errors import AdrtError
from adrt_cli.shapes import ALL_QUADRANTS, check_quadrant, padded_side

# For each quadrant, these give the angle at slope 0, and whether it grows or shrinks from there.
_LEVEL_ANGLE = np.array([-90.0, 0.0, 0.0, 90.0])
_TURN = np.array([1.0, -1.0, 1.0, -1.0])


def line_ends(
    quadrant: ArrayLike, offset: ArrayLike, slope: ArrayLike, shape: Size
) -> tuple[Array, Array, Array, Array]:
    """Return the two points where a line meets the image's outermost pixel centres.

    Pixel centres are at whole (x, y), from the top left. The first three arguments may be arrays.

    Args:
        quadrant: 0, 1, 2 or 3.
        offset: The row of the quadrant's plane, which need not be whole.
        slope: The column of the plane, which need not be whole.
        shape: The unpadded image's (height, width).

    Returns:
        (x0, y0, x1, y1), the left end first, each float64 in the arguments' broadcast shape.
        A line that misses the image gives NaN.

    Raises:
        AdrtError: An argument has the wrong type or range, or the arrays do not broadcast.

    Examples:
        >>> [float(value) for value in line_ends(2, 5, 3, (8, 8))]
        [0.0, 5.0, 7.0, 2.0]
    """
    quadrant, offset, slope = _line(quadrant, offset, slope)
    shape = check_size("shape", shape)
    last = padded_side(shape) - 1
    start = np.array(to_image(quadrant, offset, np.zeros(np.shape(slope)), last))
    along = np.array(to_image(quadrant, np.subtract(offset, slope), max(last, 1), last)) - start
    # The line is start + t * along. Find the range of t that lies inside the image on both axes.
    corner = np.array([shape[1] - 1, shape[0] - 1]).reshape(2, *[1] * (start.ndim - 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = np.sort([-start / along, (corner - start) / along], axis=0)
    # Parallel to an axis, a line is inside that axis's range either always or never.
    never = np.where((start < 0) | (start > corner), np.inf, -np.inf)
    enter = np.where(along == 0, never, crossings[0]).max(axis=0)
    leave = np.where(along == 0, np.inf, crossings[1]).min(axis=0)
    ends = np.where(enter <= leave, [enter, leave], np.nan)
    first, second = np.where(along[0] < 0, ends[::-1], ends)
    x0, y0 = np.clip(start + first * along, 0, corner)
    x1, y1 = np.clip(start + second * along, 0, corner)
    return x0, y0, x1, y1


def line_polar(
    quadrant: ArrayLike, offset: ArrayLike, slope: ArrayLike, shape: Size
) -> tuple[Array, Array]:
    """Return a line's angle, and its distance from the image's centre.

    The first three arguments may be arrays.

    Args:
        quadrant: 0, 1, 2 or 3.
        offset: The row of the quadrant's plane, which need not be whole.
        slope: The column of the plane, which need not be whole.
        shape: The unpadded image's (height, width).

    Returns:
        (angle, distance), each float64 in the arguments' broadcast shape. The angle is in degrees
        from -90 to 90, anticlockwise from the horizontal. The distance is in pixels, positive
        above the line's direction.

    Raises:
        AdrtError: An argument has the wrong type or range, or the arrays do not broadcast.

    Examples:
        >>> [float(value) for value in line_polar(2, 1, 0, (8, 8))]
        [0.0, 2.5]
    """
    quadrant, offset, slope = _line(quadrant, offset, slope)
    shape = check_size("shape", shape)
    last = padded_side(shape) - 1
    angle = _LEVEL_ANGLE[quadrant] + _TURN[quadrant] * np.degrees(np.arctan2(slope, max(last, 1)))
    x, y = to_image(quadrant, offset, 0, last)
    distance = distance_through(x, y, angle, shape)
    return angle + np.zeros_like(distance), distance


def line_index(angle: ArrayLike, distance: ArrayLike, shape: Size) -> tuple[Array, Array, Array]:
    """Return where a line lies in the sinogram. This is the reverse of `line_polar`.

    The first two arguments may be arrays.

    Args:
        angle: In degrees, anticlockwise from the horizontal. Any angle will do.
        distance: In pixels from the image's centre, positive above the line's direction.
        shape: The unpadded image's (height, width).

    Returns:
        (quadrant, offset, slope), in the arguments' broadcast shape. The quadrant is an integer.
        The others are float64: round them to index with them. A line that misses the padded
        image may have an offset outside the plane.

    Raises:
        AdrtError: An argument has the wrong type or range, or the arrays do not broadcast.

    Examples:
        >>> [float(value) for value in line_index(0, 2.5, (8, 8))]
        [2.0, 1.0, 0.0]
    """
    angle, distance = _coordinates(angle=angle, distance=distance)
    shape = check_size("shape", shape)
    last, radians = padded_side(shape) - 1, np.radians(angle)
    x = (shape[1] - 1) / 2 - np.multiply(distance, np.sin(radians))
    y = (shape[0] - 1) / 2 - np.multiply(distance, np.cos(radians))
    folded = (np.add(angle, 90.0) % 180 - 90) + np.zeros_like(x)
    quadrant = np.searchsorted([-45, 0, 45], folded, side="right")
    rise = np.tan(np.radians(np.abs(folded - _LEVEL_ANGLE[quadrant])))
    row, column = from_image(quadrant, x, y, last)
    return quadrant, row + rise * column, rise * last


def line_pixels(quadrant: int, offset: int, slope: int, shape: Size) -> tuple[Array, Array]:
    """Return the pixels of one digital line.

    `image[rows, columns].sum()` is then `full(image)[quadrant, offset, slope]`.

    Args:
        quadrant: 0, 1, 2 or 3.
        offset: The row of the quadrant's plane, from 0 to 2N - 2.
        slope: The column of the plane, from 0 to N - 1.
        shape: The unpadded image's (height, width).

    Returns:
        (rows, columns), two integer arrays in order along the line. They leave out the padding,
        so they are empty if the line misses the image.

    Raises:
        AdrtError: An argument has the wrong type or range.

    Examples:
        >>> rows, columns = line_pixels(2, 2, 1, (3, 4))
        >>> rows.tolist(), columns.tolist()
        ([2, 2, 1, 1], [0, 1, 2, 3])
    """
    quadrant = check_quadrant(quadrant)
    height, width = check_size("shape", shape)
    side = padded_side((height, width))
    offset = check_integer("offset", offset, 0, 2 * side - 2)
    slope = check_integer("slope", slope, 0, side - 1)
    x, y = to_image(quadrant, offset - digital_rise(slope, side), np.arange(side), side - 1)
    inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
    return y[inside], x[inside]


def distance_through(x: ArrayLike, y: ArrayLike, angle: ArrayLike, shape: Size) -> Array:
    """Return the distance from the centre of the line through (x, y) at this angle."""
    radians = np.radians(angle)
    right, down = np.subtract(x, (shape[1] - 1) / 2), np.subtract(y, (shape[0] - 1) / 2)
    distance: Array = -right * np.sin(radians) - down * np.cos(radians)
    return distance


def to_image(
    quadrant: ArrayLike, row: ArrayLike, column: ArrayLike, last: int
) -> tuple[Array, Array]:
    """Return the (x, y) of a row and column of the image as the quadrant turns it.

    `last` is N - 1.
    """
    index, r, c = np.broadcast_arrays(quadrant, row, column)
    return (
        np.choose(index, [last - r, c, c, last - r]),
        np.choose(index, [c, last - r, r, last - c]),
    )


def from_image(quadrant: ArrayLike, x: ArrayLike, y: ArrayLike, last: int) -> tuple[Array, Array]:
    """Return the (row, column) of a point in the turned image. This undoes `to_image`."""
    index, right, down = np.broadcast_arrays(quadrant, x, y)
    return (
        np.choose(index, [last - right, last - down, down, last - right]),
        np.choose(index, [down, right, right, last - down]),
    )


def digital_rise(slope: int, side: int) -> Array:
    """Return how many rows a digital line has risen by at each column."""
    rise = np.zeros(1, np.intp)
    for shift in reversed(range(side.bit_length() - 1)):
        rise = np.concatenate([rise, rise + ((slope >> shift) + 1) // 2])
    return rise


def _line(quadrant: ArrayLike, offset: ArrayLike, slope: ArrayLike) -> tuple[Array, Array, Array]:
    quadrants, offsets, slopes = _coordinates(quadrant=quadrant, offset=offset, slope=slope)
    if not np.isin(quadrants, ALL_QUADRANTS).all():
        raise AdrtError("a quadrant must be 0, 1, 2 or 3")
    return quadrants.astype(np.intp), offsets, slopes


def _coordinates(**arguments: ArrayLike) -> list[Array]:
    """Return the arguments as float64 arrays. Raise unless they are finite and broadcast."""
    arrays = []
    for name, values in arguments.items():
        try:
            array = np.asarray(values)
        except ValueError as error:  # rows of different lengths
            raise AdrtError(f"{name} is not an array: {error}") from None
        if array.dtype.kind not in "uif" or not np.isfinite(array).all():
            raise AdrtError(f"{name} must be a finite number, or an array of them")
        arrays.append(array.astype(np.float64, copy=False))
    shapes = [array.shape for array in arrays]
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        raise AdrtError(f"{', '.join(arguments)} do not broadcast: {shapes}") from None
    return arrays
