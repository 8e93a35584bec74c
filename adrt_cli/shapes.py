"""How the sizes of images and sinograms go together."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from adrt_cli.arrays import Array, Size
from adrt_cli.checks import is_integer
from adrt_cli.errors import AdrtError

# A function that returns the plane of a quadrant. Its next call may overwrite that array.
PlaneReader: TypeAlias = Callable[[int], Array]
# The quadrant of each plane. A single number is the first of several consecutive quadrants.
Quadrants: TypeAlias = tuple[int, ...] | int

# This is the largest N at which sums of 16-bit pixels fit in 32 bits.
LARGEST_SIDE = 32768
ALL_QUADRANTS = (0, 1, 2, 3)
# The lines of these quadrants run down the image, rather than across it.
STEEP_QUADRANTS = (0, 3)
DEFAULT_QUADRANT = 2


class Layout(NamedTuple):
    """Which lines of an image are summed. This decides the shape of the image's sinogram."""

    size: Size  # of the image, before it is padded
    quadrants: tuple[int, ...]
    section: int | None = None  # the width of the sections, if the lines are cut into sections

    @property
    def line_length(self) -> int:
        return line_length(self.size, self.section)

    @property
    def plane_shape(self) -> Size:
        return sinogram_plane_shape(self.size, self.quadrants[0], self.section)

    @property
    def sums_per_image(self) -> int:
        return len(self.quadrants) * math.prod(self.plane_shape)


def next_power_of_two(length: int) -> int:
    """Return the smallest power of two that is at least `length`."""
    return 1 << (int(length) - 1).bit_length()


def padded_side(size: Size) -> int:
    """Return N: the side of the smallest power-of-two square that holds an image."""
    height, width = size
    if height < 1 or width < 1:
        raise AdrtError(f"an image of {width} x {height} has no pixels")
    side = next_power_of_two(max(size))
    if side > LARGEST_SIDE:
        raise side_error(size, side, "crop it or scale it down")
    return side


def side_error(size: Size, side: int, way_out: str) -> AdrtError:
    """Return the error for an image that pads to a side above the limit."""
    height, width = size
    return AdrtError(
        f"{width} x {height} pads to a side of {side}, and the limit is {LARGEST_SIDE}; {way_out}"
    )


def check_section(width: int) -> int:
    """Return a section's width as a plain integer. Raise unless it is a power of two."""
    if not is_integer(width) or not 1 <= width <= LARGEST_SIDE:
        raise AdrtError(
            f"a section's width must be a power of two from 1 to {LARGEST_SIDE}, not {width!r}"
        )
    above = next_power_of_two(width)
    if above != width:
        raise AdrtError(
            f"a section's width must be a power of two, such as {above // 2} or {above}, "
            f"not {width}"
        )
    return above


def check_quadrant(quadrant: int) -> int:
    """Return a quadrant as a plain integer. Raise unless it is 0, 1, 2 or 3."""
    if not is_integer(quadrant) or quadrant not in ALL_QUADRANTS:
        raise AdrtError(f"the quadrant must be 0, 1, 2 or 3, not {quadrant!r}")
    return int(quadrant)


def check_quadrants(quadrants: Any) -> tuple[int, ...]:
    """Return a list of quadrants as a tuple. Raise if it is empty or repeats one."""
    try:
        checked = tuple(map(check_quadrant, quadrants))
    except TypeError:
        checked = ()
    if not checked or len(set(checked)) < len(checked):
        raise AdrtError(
            f"quadrants must list one or more of 0, 1, 2 and 3, each once, not {quadrants!r}"
        )
    return checked


def line_length(size: Size, section: int | None) -> int:
    """Return the largest number of pixels in one sum: N, or the width of a section."""
    return section or padded_side(size)


def plane_shape(side: int) -> Size:
    """Return the numbers of offsets and slopes in the plane of an image with this padded side."""
    return 2 * side - 1, side


def sinogram_plane_shape(size: Size, quadrant: int, section: int | None) -> Size:
    """Return the shape of an image's plane. The slopes of its sections lie side by side."""
    if not section:
        return plane_shape(padded_side(size))
    across, along = turned_size(size, quadrant)
    return across + section - 1, (along + section - 1) // section * section


def padded_size(plane: Size, quadrant: int, section: int | None) -> Size:
    """Return the size of the largest image that has a plane of this shape."""
    rows, columns = plane
    return turned_size((rows - (section or columns) + 1, columns), quadrant)


def turned_size(size: Size, quadrant: int) -> Size:
    """Return an image's lengths across the quadrant's lines and along them."""
    height, width = size
    return (width, height) if quadrant in STEEP_QUADRANTS else (height, width)


def tight_section(size: Size, quadrant: int) -> int:
    """Return the narrowest section that spans the image. It may be wider than `LARGEST_SIDE`."""
    return next_power_of_two(turned_size(size, quadrant)[1])


def tight_quadrant(size: Size) -> int:
    """Return quadrant 2 or quadrant 0, whichever has the smaller plane with one section."""

    def entries(quadrant: int) -> int:
        return math.prod(sinogram_plane_shape(size, quadrant, tight_section(size, quadrant)))

    return min(DEFAULT_QUADRANT, 0, key=entries)


def is_sinogram_shape(shape: tuple[int, ...]) -> bool:
    """Return whether a shape ends in (2N - 1, N), where N is a power of two."""
    return len(shape) >= 2 and shape[-1].bit_count() == 1 and shape[-2:] == plane_shape(shape[-1])


def distance_count(size: Size) -> int:
    """Return the rows of a resampled sinogram: enough to span the padded square's diagonal."""
    return math.ceil(math.sqrt(2) * max(size))
