"""Turning --quadrant, --section and --tight into the layout of one image's sinogram."""

from typing import NamedTuple

from adrt_cli.arrays import Size
from adrt_cli.shapes import (
    DEFAULT_QUADRANT,
    LARGEST_SIDE,
    Layout,
    next_power_of_two,
    side_error,
    tight_quadrant,
    tight_section,
)
from adrt_cli.units import readable_size

# --tight is worth recommending if it makes each plane at least this many times smaller.
_WORTHWHILE_SAVING = 3
_RECOMMENDED_SECTION = 256


class LayoutOptions(NamedTuple):
    """What the user asked for, before the image's size is known."""

    quadrants: tuple[int, ...] | None = None  # None lets us choose one
    section: int | None = None
    tight: bool = False

    def for_size(self, size: Size) -> Layout:
        """Return the layout for an image of this size. Raise if the image is too long."""
        default = _tight_layout(size) if self.tight else Layout(size, (DEFAULT_QUADRANT,))
        quadrants = self.quadrants or default.quadrants
        if self.section:
            return Layout(size, quadrants, self.section)
        side = tight_section(size, quadrants[0]) if self.tight else next_power_of_two(max(size))
        if side > LARGEST_SIDE:
            raise side_error(size, side, self._way_round_the_limit(size))
        return Layout(size, quadrants, side if self.tight else None)

    def advice(self, size: Size, images: int, sum_bytes: int) -> str:
        """Return a sentence on what --tight would save on that many images, or "" if little."""
        if self.tight or self.section:
            return ""
        layout = self.for_size(size)
        usual_bytes = images * sum_bytes * layout.sums_per_image
        tight_bytes = images * sum_bytes * _tight_layout(size).sums_per_image
        if usual_bytes < _WORTHWHILE_SAVING * tight_bytes * len(layout.quadrants):
            return ""
        return (
            f"its sinogram takes {readable_size(usual_bytes)}, and with {self._tight_option} "
            f"it would take {readable_size(tight_bytes)}"
        )

    @property
    def _tight_option(self) -> str:
        """What the user must type to get the tight layout, given what they did type."""
        if self.quadrants is None:
            return "--tight"
        return "`adrt forward --tight`" if len(self.quadrants) > 1 else "--tight and no --quadrant"

    def _way_round_the_limit(self, size: Size) -> str:
        tight = _tight_layout(size)
        if tight.line_length > LARGEST_SIDE:
            return f"use `adrt forward --section {_RECOMMENDED_SECTION}`, or crop it"
        plane = readable_size(4 * tight.sums_per_image)
        return f"with {self._tight_option} it fits, in {plane} for each 32-bit plane"


def _tight_layout(size: Size) -> Layout:
    quadrant = tight_quadrant(size)
    return Layout(size, (quadrant,), tight_section(size, quadrant))
