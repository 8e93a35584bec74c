"""How the sizes of images and sinograms go together."""

import math
from collections.abc import Callable
from typing import TypeAlias

from adrt_cli.arrays import Array, Size
from adrt_cli.checks import is_integer
from adrt_cli.errors import AdrtError

# Gives the plane of a quadrant. The array may be overwritten by the next call.
PlaneReader: TypeAlias = Callable[[int], Array]
# The quadrant of each plane; or that of the first, where they are consecutive.
Quadrants: TypeAlias = tuple[int, ...] | int

LARGEST_SIDE = 32768  # the last at which sums of 16-bit pixels fit 32 bits
ALL_QUADRANTS = (0, 1, 2, 3)
STEEP_QUADRANTS = (0, 3)  # their lines run down the image, rather than across it
DEFAULT_QUADRANT = 2


def next_power_of_two(length: int) -> int:
    """The least that is not below `length`."""
    return 1 << (int(length) - 1).bit_length()


def padded_side(size: Size) -> int:
    """The side of the power-of-two square that holds an image."""
    height, width = size
    if height < 1 or width < 1:
        raise AdrtError(f"an image of {width} x {height} has no pixels")
    side = next_power_of_two(max(size))
    if side > LARGEST_SIDE:
        raise AdrtError(
            f"{width} x {height} pads to a side of {side}, and the limit is {LARGEST_SIDE}; "
            "crop it or scale it down"
        )
    return side


def check_section(width: int) -> int:
    """A section's width, which must be a power of two."""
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


def line_length(size: Size, section: int | None) -> int:
    """The most pixels in one sum."""
    return section or padded_side(size)


def plane_shape(side: int) -> Size:
    """The (offsets, slopes) of a square image's plane."""
    return 2 * side - 1, side


def sinogram_plane_shape(size: Size, quadrant: int, section: int | None) -> Size:
    """The shape of an image's plane. With sections, their slopes lie side by side."""
    if not section:
        return plane_shape(padded_side(size))
    across, along = turned_size(size, quadrant)
    return across + section - 1, (along + section - 1) // section * section


def padded_size(plane: Size, quadrant: int, section: int | None) -> Size:
    """The largest image that has a plane of this shape."""
    rows, columns = plane
    return turned_size((rows - (section or columns) + 1, columns), quadrant)


def turned_size(size: Size, quadrant: int) -> Size:
    """An image's lengths across the quadrant's lines and along them."""
    height, width = size
    return (width, height) if quadrant in STEEP_QUADRANTS else (height, width)


def tight_section(size: Size, quadrant: int) -> int:
    """The least width that leaves one section. It may be past the limit; see `check_section`."""
    return next_power_of_two(turned_size(size, quadrant)[1])


def tight_quadrant(size: Size) -> int:
    """Quadrant 2 or quadrant 0, whichever has the smaller plane with one section."""

    def entries(quadrant: int) -> int:
        return math.prod(sinogram_plane_shape(size, quadrant, tight_section(size, quadrant)))

    return min(DEFAULT_QUADRANT, 0, key=entries)


def is_sinogram_shape(shape: tuple[int, ...]) -> bool:
    return len(shape) >= 2 and shape[-1].bit_count() == 1 and shape[-2:] == plane_shape(shape[-1])


def check_quadrant(quadrant: int) -> int:
    if not is_integer(quadrant) or quadrant not in ALL_QUADRANTS:
        raise AdrtError(f"the quadrant must be 0, 1, 2 or 3, not {quadrant!r}")
    return int(quadrant)


def distance_count(size: Size) -> int:
    return math.ceil(math.sqrt(2) * max(size))
