"""`adrt view`: a sinogram file to a picture."""

import math
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from typing import BinaryIO

import numpy as np

from adrt_cli.analysis import pictures
from adrt_cli.analysis.colour import cmyk_to_rgb
from adrt_cli.analysis.resampling import resampled
from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import COLOUR_CHANNELS, ImageSpec
from adrt_cli.files.images.writing import write_image
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import open_output, output_format
from adrt_cli.files.streams.overwrite import IMAGE, check_output
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.preparation import one_page
from adrt_cli.jobs.sinogram import Sinogram, open_sinogram
from adrt_cli.operations.context import Context
from adrt_cli.shapes import DEFAULT_QUADRANT, PlaneReader, plane_shape

# Bytes of memory, as measured: for each sample shown, for each pixel shown (without a figure, and
# with one), and for each sum that is normalized.
_SAMPLE_BYTES, _PIXEL_BYTES, _FIGURE_PIXEL_BYTES, _NORMALIZING_BYTES = 9, 8, 64, 14


@dataclass(frozen=True)
class ViewJob:
    page: int | None
    figure: bool
    normalize: bool
    like: str | None
    quadrant: int | None
    force: bool

    def __call__(self, input_path: str, output_path: str, context: Context) -> None:
        if self.figure and find_spec("matplotlib") is None:
            raise AdrtError("--figure needs matplotlib: install adrt-cli with its [plot] extra")
        output_format(output_path, None, ("png",), "this picture")
        with open_source(input_path) as source:
            sinogram = open_sinogram(
                source, self.like, self.quadrant, context, allow_resampled=True
            )
            is_resampled = sinogram.header.angles is not None
            if is_resampled and self.quadrant is not None:
                raise AdrtError("it is resampled, and has no quadrants; leave out --quadrant")
            page = one_page(self.page, sinogram.spec, context)
            check_output(output_path, IMAGE, [input_path, self.like], self.force)
            quadrants = (DEFAULT_QUADRANT,) if is_resampled else sinogram.quadrants
            strip = pictures.Strip(quadrants, sinogram.header.plane_shape)
            with (
                budget.reserve(self._memory(sinogram, strip)),
                open_output(output_path, seekable=False) as file,
            ):
                self._write(file, sinogram, page, strip, context)
        down, across = strip.factors
        if max(down, across) > 1:
            how = "" if down == across else " in height" if down > across else " in width"
            context.notice(f"the picture is scaled down {max(down, across)} times{how}")

    def _memory(self, sinogram: Sinogram, strip: pictures.Strip) -> int:
        per_pixel = _FIGURE_PIXEL_BYTES if self.figure else _PIXEL_BYTES
        per_pixel += _SAMPLE_BYTES * _shown_channels(sinogram.spec)
        needed = sinogram.plane_memory + per_pixel * math.prod(strip.shown_shape)
        if self.normalize:
            needed += _NORMALIZING_BYTES * math.prod(_counted_shape(sinogram))
        return needed

    def _write(
        self, file: BinaryIO, sinogram: Sinogram, page: int, strip: pictures.Strip, context: Context
    ) -> None:
        channels = _shown_channels(sinogram.spec)
        draw = _draw_means if self.normalize else _draw_sums
        sums = np.empty((*strip.shown_shape, channels))
        for channel in range(channels):
            context.progress(channel / channels)
            sums[..., channel] = draw(sinogram, page, channel, strip, context.threads)
        value_range = (pictures.range_of_means if self.normalize else pictures.range_of_sums)(sums)
        picture = pictures.to_bytes(sums, *value_range)
        if sinogram.spec.colour == "cmyk":
            picture = cmyk_to_rgb(picture, 255).round().astype(np.uint8)
        if not self.figure:
            spec = ImageSpec.plain(strip.shown_shape, np.uint8, picture.shape[2])
            write_image(file, "png", spec, iter([picture]), context.notice)
            return
        from adrt_cli.analysis.figure import write_figure

        header = sinogram.header
        quantity = "mean along the line" if self.normalize else "line sum"
        side = None if header.angles is not None else header.side
        write_figure(file, picture, value_range, quantity, strip, side)


def _draw_sums(
    sinogram: Sinogram, page: int, channel: int, strip: pictures.Strip, threads: int
) -> Array:
    return strip.draw(_reader(sinogram, page, channel))


def _draw_means(
    sinogram: Sinogram, page: int, channel: int, strip: pictures.Strip, threads: int
) -> Array:
    """Where there is no line, or it has no pixels, the picture has the image's mean."""
    header, size = sinogram.header, sinogram.spec.size
    holes = sinogram.missing and sinogram.missing.holes(page)
    present = ~holes.where[..., channel] if holes else np.ones(size, bool)
    read_pixels = pictures.pixel_counts(present, _counted_shape(sinogram), header.section, threads)
    read_sums, first = _reader(sinogram, page, channel), strip.quadrants[0]

    @lru_cache(1)
    def read_counts(quadrant: int) -> Array:
        if header.angles is None:
            return read_pixels(quadrant)
        return resampled(read_pixels, size, header.angles)

    mean = pictures.mean_pixel(read_sums(first), read_counts(first))
    return mean + strip.draw(lambda q: pictures.line_excess(read_sums(q), read_counts(q), mean))


def _reader(sinogram: Sinogram, page: int, channel: int) -> PlaneReader:
    if sinogram.header.angles is None:
        return sinogram.reader(page, channel)
    return lambda _: sinogram.file.plane(page * sinogram.spec.channels + channel)


def _shown_channels(spec: ImageSpec) -> int:
    """Of Lab, only the lightness."""
    return COLOUR_CHANNELS[spec.colour] if spec.colour in ("rgb", "cmyk") else 1


def _counted_shape(sinogram: Sinogram) -> tuple[int, int]:
    """That of the planes in which a line's pixels are counted."""
    header = sinogram.header
    return header.plane_shape if header.angles is None else plane_shape(header.side)
