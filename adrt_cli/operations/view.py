"""`view`: one page of a sinogram as an 8-bit picture."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from adrt_cli.analysis import pictures
from adrt_cli.analysis.resampling import resampled
from adrt_cli.arrays import Array
from adrt_cli.operations.context import Context
from adrt_cli.shapes import DEFAULT_QUADRANT, Layout, PlaneReader, distance_count

# These were measured. They are the bytes for each sample that is shown, for each pixel that is
# shown without a figure and with one, and for each sum that is normalized.
_SAMPLE_BYTES = 9
_PIXEL_BYTES = 8
_FIGURE_PIXEL_BYTES = 64
_NORMALIZING_BYTES = 14


@dataclass(frozen=True)
class View:
    """How a sinogram is to be drawn."""

    layout: Layout
    angles: int | None  # the number of angles, if the sinogram is a resampled one
    channels: int
    normalize: bool  # whether to show the mean along each line, rather than the sum
    zoom: int = 1

    @cached_property
    def strip(self) -> pictures.Strip:
        if self.angles is None:
            return pictures.Strip(self.layout.quadrants, self.layout.plane_shape)
        return pictures.Strip((DEFAULT_QUADRANT,), (distance_count(self.layout.size), self.angles))

    def memory_needed(self, as_figure: bool) -> int:
        """Return the bytes needed to draw the picture, beside the plane that is read."""
        per_pixel = _FIGURE_PIXEL_BYTES if as_figure else _PIXEL_BYTES
        needed = (per_pixel + _SAMPLE_BYTES * self.channels) * math.prod(self.strip.shown_shape)
        if self.zoom > 1:  # This counts the enlarged picture and the encoder's copy of it.
            needed += 2 * self.zoom**2 * self.channels * math.prod(self.strip.shown_shape)
        if self.normalize:
            needed += _NORMALIZING_BYTES * math.prod(self.layout.plane_shape)
        return needed

    def draw(
        self,
        reader_of: Callable[[int], PlaneReader],
        present_in: Callable[[int], Array],
        context: Context,
    ) -> tuple[Array, tuple[float, float]]:
        """Return the picture (height, width, channels), and the values shown as black and white.

        Given a channel, `reader_of` returns a reader of its planes, and `present_in` a mask of its
        pixels that are not missing.
        """
        values = np.empty((*self.strip.shown_shape, self.channels))
        for channel in range(self.channels):
            context.progress(channel / self.channels)
            read = reader_of(channel)
            if self.normalize:
                values[..., channel] = self._means(read, present_in(channel), context.threads)
            else:
                values[..., channel] = self.strip.draw(read)
        self._report_scaling(context)
        find_range = pictures.range_of_means if self.normalize else pictures.range_of_sums
        value_range = find_range(values)
        return pictures.to_bytes(values, *value_range), value_range

    def enlarged(self, picture: Array) -> Array:
        """Return the picture with each pixel as a square of `zoom` pixels a side."""
        return picture.repeat(self.zoom, axis=1).repeat(self.zoom, axis=0)

    def _means(self, read_sums: PlaneReader, present: Array, threads: int) -> Array:
        """Draw the mean along each line. A line with no pixels gets the image's mean."""
        count_pixels = pictures.pixel_counts(present, self.layout, threads)

        @lru_cache(1)
        def read_counts(quadrant: int) -> Array:
            if self.angles is None:
                return count_pixels(quadrant)
            return resampled(count_pixels, self.layout.size, self.angles)

        first = self.strip.quadrants[0]
        mean = pictures.mean_pixel(read_sums(first), read_counts(first))

        def read_excess(quadrant: int) -> Array:
            return pictures.line_excess(read_sums(quadrant), read_counts(quadrant), mean)

        return mean + self.strip.draw(read_excess)

    def _report_scaling(self, context: Context) -> None:
        down, across = self.strip.factors
        if max(down, across) > 1:
            direction = "" if down == across else " in height" if down > across else " in width"
            context.notice(f"the picture is scaled down {max(down, across)} times{direction}")
