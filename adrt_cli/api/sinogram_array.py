"""Making sense of the axes of a sinogram array, which has no header to describe them."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from adrt_cli.api.arguments import real_array
from adrt_cli.arrays import Array, Size
from adrt_cli.checks import check_size
from adrt_cli.errors import AdrtError
from adrt_cli.operations.sinograms import Sinograms, has_quadrant_axis
from adrt_cli.shapes import (
    ALL_QUADRANTS,
    DEFAULT_QUADRANT,
    Layout,
    check_quadrant,
    check_section,
    is_sinogram_shape,
    padded_size,
    sinogram_plane_shape,
)


class SinogramArray(NamedTuple):
    """A sinogram array whose axes have been sorted out."""

    planes: Array  # of shape (images, quadrants, rows, columns)
    layout: Layout
    batch_shape: tuple[int, ...]  # the leading axes that the result gets

    @property
    def image_shape(self) -> tuple[int, ...]:
        return self.batch_shape + self.layout.size

    @property
    def sinograms(self) -> Sinograms:
        return Sinograms.of_array(self.planes, self.layout, is_guessed=True)


def sinogram_array(
    sinogram: ArrayLike,
    quadrant: int | None,
    shape: Size | None,
    section: int | None,
    channel_axis: int | None,
    threads: int,
) -> SinogramArray:
    """Check the arguments that describe a sinogram, and work out what its axes are."""
    array = real_array(sinogram)
    section = None if section is None else check_section(section)
    chosen = DEFAULT_QUADRANT if quadrant is None else check_quadrant(quadrant)
    shape = None if shape is None else check_size("shape", shape)
    if section:
        size = _size_in_sections(array.shape, chosen, section, shape)
    else:
        size = _size_in_square(array.shape, shape)

    plane_shape = array.shape[-2:]
    # If the image has channels, then a single leading axis must be theirs.
    is_channels = channel_axis is not None and array.ndim == 3
    if array.shape[-3:-2] == (len(ALL_QUADRANTS),) and not (section or is_channels):
        planes = array.reshape(-1, len(ALL_QUADRANTS), *plane_shape)
        fours = SinogramArray(planes, Layout(size, ALL_QUADRANTS), array.shape[:-3])
        if quadrant is None:
            return fours
        if has_quadrant_axis(fours.sinograms, chosen, threads):
            array = array[..., chosen, :, :]
    planes = array.reshape(-1, 1, *plane_shape)
    return SinogramArray(planes, Layout(size, (chosen,), section), array.shape[:-2])


def _size_in_square(array_shape: tuple[int, ...], shape: Size | None) -> Size:
    if not is_sinogram_shape(array_shape):
        raise AdrtError(
            f"shape {array_shape} does not end in (2N - 1, N), N a power of two; "
            "if it was made with section=, pass that"
        )
    side = array_shape[-1]
    if shape is not None and max(shape) > side:
        raise AdrtError(f"shape must be a (height, width) within {side} x {side}, not {shape}")
    return shape or (side, side)


def _size_in_sections(
    array_shape: tuple[int, ...], quadrant: int, section: int, shape: Size | None
) -> Size:
    if len(array_shape) < 2 or array_shape[-2] < section or array_shape[-1] % section:
        raise AdrtError(
            f"shape {array_shape} is not that of sections of {section}: they have at least "
            f"{section} rows, and a multiple of {section} columns"
        )
    plane = array_shape[-2], array_shape[-1]
    if shape is None:
        return padded_size(plane, quadrant, section)
    expected = sinogram_plane_shape(shape, quadrant, section)
    if plane != expected:
        raise AdrtError(
            f"an image of shape {shape} has planes of {expected} in quadrant {quadrant} with "
            f"sections of {section}, and these are {plane}"
        )
    return shape
