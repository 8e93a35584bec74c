"""`resample`: four quadrants as a conventional sinogram."""

from collections.abc import Iterator

from adrt_cli.analysis.resampling import resampled
from adrt_cli.arrays import FLOAT64, Array
from adrt_cli.errors import AdrtError
from adrt_cli.operations.context import Context
from adrt_cli.operations.sinograms import Sinograms
from adrt_cli.shapes import ALL_QUADRANTS, Layout, distance_count


def check_layout(layout: Layout, context: Context) -> None:
    """Raise unless the sinograms have every angle."""
    if layout.quadrants != ALL_QUADRANTS:
        raise AdrtError(
            "it has one quadrant, and resampling needs all four quadrants, as "
            f"{context.verb('full')} makes them"
        )


def resample_each(sinograms: Sinograms, angles: int, context: Context) -> Iterator[Array]:
    """Yield each image's line integrals, by (distance, angle)."""
    for index in range(sinograms.image_count):
        context.progress(index / sinograms.image_count)
        yield resampled(sinograms.reader(index), sinograms.layout.size, angles)


def memory_needed(layout: Layout, angles: int) -> int:
    """Return the bytes of one result and of a copy of it, beside the plane that is read."""
    return 2 * FLOAT64.itemsize * distance_count(layout.size) * angles
