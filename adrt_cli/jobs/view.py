"""Sinogram file to picture: `view`."""

from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np

from adrt_cli.analysis import pictures
from adrt_cli.analysis.colour import cmyk_to_rgb
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import COLOUR_CHANNELS, ImageSpec
from adrt_cli.files.images.png import write_png
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import open_output, output_format
from adrt_cli.files.streams.overwrite import IMAGE, check_output
from adrt_cli.jobs.context import Context
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.preparation import one_page
from adrt_cli.jobs.sinogram import Sinogram, open_sinogram
from adrt_cli.transform.shapes import Array


@dataclass(frozen=True)
class ViewJob:
    page: int | None
    figure: bool
    like: str | None
    quadrant: int | None
    force: bool

    def __call__(self, input_path: str, output_path: str, context: Context) -> None:
        if self.figure and find_spec("matplotlib") is None:
            raise AdrtError("--figure needs matplotlib: install adrt-cli with its [plot] extra")
        output_format(output_path, None, ("png",), "this picture")
        with open_source(input_path) as source:
            sinogram = open_sinogram(source, self.like, self.quadrant, context)
            page = one_page(self.page, sinogram.spec, context)
            check_output(output_path, IMAGE, [input_path, self.like], self.force)
            quadrants, side = sinogram.quadrants, sinogram.header.side
            shown = min(4 * side, pictures.LONGEST_PICTURE) ** 2 * sinogram.spec.channels
            with (
                budget.reserve(2 * sinogram.plane_memory + 32 * shown),
                open_output(output_path, seekable=False) as file,
            ):
                picture, value_range = _picture(sinogram, page, context)
                if self.figure:
                    from adrt_cli.analysis.figure import write_figure

                    write_figure(file, picture, value_range, quadrants, side)
                    return
                spec = ImageSpec.plain(picture.shape[:2], np.uint8, picture.shape[2])
                write_png(file, spec, picture, context.notice)
        if (factor := pictures.shrink_factor(quadrants, side)) > 1:
            context.notice(f"the picture is scaled down {factor} times")


def _picture(sinogram: Sinogram, page: int, context: Context) -> tuple[Array, tuple[float, float]]:
    channels, strips = COLOUR_CHANNELS[sinogram.spec.colour], []
    for channel in range(channels):
        context.progress(channel / channels)
        read = sinogram.reader(page, channel)
        strips.append(pictures.strip(read, sinogram.quadrants, sinogram.header.side))
    sums = np.stack(strips, axis=-1)
    value_range = pictures.display_range(sums)
    picture = pictures.to_bytes(sums, *value_range)
    if sinogram.spec.colour == "cmyk":
        picture = cmyk_to_rgb(picture, 255).round().astype(np.uint8)
    return picture, value_range
