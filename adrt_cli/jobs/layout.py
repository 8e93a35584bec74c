"""The layout of a sinogram that the options ask for, and advice when another is far smaller."""

import math
from dataclasses import dataclass

from adrt_cli.arrays import Size
from adrt_cli.errors import AdrtError
from adrt_cli.jobs.memory import readable_size
from adrt_cli.shapes import (
    DEFAULT_QUADRANT,
    LARGEST_SIDE,
    next_power_of_two,
    plane_shape,
    sinogram_plane_shape,
    tight_quadrant,
    tight_section,
)

_SEVERALFOLD = 3
_USUAL_SECTION = 256  # the width that advice names
_BLOCK_BYTES = 2**21  # of sums at a time: enough to hide Python's share, and still in cache


@dataclass(frozen=True)
class Layout:
    quadrants: tuple[int, ...] | None = None  # None leaves the choice of one to us
    section: int | None = None
    tight: bool = False

    def for_size(self, size: Size) -> tuple[tuple[int, ...], int | None]:
        """The quadrants, and the width of their sections. An image that is too long is refused."""
        quadrants = self.quadrants or (tight_quadrant(size) if self.tight else DEFAULT_QUADRANT,)
        if self.section:
            return quadrants, self.section
        side = tight_section(size, quadrants[0]) if self.tight else next_power_of_two(max(size))
        if side > LARGEST_SIDE:
            raise AdrtError(
                f"{size[1]} x {size[0]} pads to a side of {side}, and the limit is {LARGEST_SIDE}; "
                + self._way_round_the_limit(size)
            )
        return quadrants, side if self.tight else None

    def advice(self, size: Size, planes: int, sum_bytes: int) -> str:
        """What --tight would save on that many planes, if that is a great deal. Otherwise ""."""
        if self.tight or self.section:
            return ""
        quadrants = len(self.quadrants or [DEFAULT_QUADRANT])
        usual = planes * sum_bytes * math.prod(plane_shape(next_power_of_two(max(size))))
        tight = planes * sum_bytes * _tight_sums(size)
        if usual < _SEVERALFOLD * tight:
            return ""
        return (
            f"its sinogram takes {readable_size(quadrants * usual)}, and with {self._tight_option} "
            f"it would take {readable_size(tight)}"
        )

    @property
    def _tight_option(self) -> str:
        if self.quadrants is None:
            return "--tight"
        return "`adrt forward --tight`" if len(self.quadrants) > 1 else "--tight and no --quadrant"

    def _way_round_the_limit(self, size: Size) -> str:
        if tight_section(size, tight_quadrant(size)) > LARGEST_SIDE:
            return f"use `adrt forward --section {_USUAL_SECTION}`, or crop it"
        plane = readable_size(4 * _tight_sums(size))
        return f"with {self._tight_option} it fits, in {plane} for each 32-bit plane"


def _tight_sums(size: Size) -> int:
    quadrant = tight_quadrant(size)
    return math.prod(sinogram_plane_shape(size, quadrant, tight_section(size, quadrant)))


def page_blocks(pages: int, page_bytes: int) -> list[range]:
    """Runs of pages to go through the kernels together. `page_bytes` are those of one's sums."""
    count = max(_BLOCK_BYTES // page_bytes, 1)
    return [range(first, min(first + count, pages)) for first in range(0, pages, count)]
