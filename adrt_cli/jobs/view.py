"""`adrt view`: a sinogram file to a picture."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import BinaryIO

import numpy as np

from adrt_cli.analysis.colour import cmyk_to_rgb
from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError, how_to_install
from adrt_cli.files.images.model import COLOUR_CHANNELS, ImageSpec
from adrt_cli.files.images.writing import write_picture
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import open_output, output_format
from adrt_cli.files.streams.overwrite import IMAGE, check_output
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.preparation import one_page
from adrt_cli.jobs.sinogram import Sinogram, open_sinogram
from adrt_cli.operations.context import Context
from adrt_cli.operations.view import View
from adrt_cli.shapes import PlaneReader


@dataclass(frozen=True)
class ViewJob:
    page: int | None
    figure: bool
    normalize: bool
    zoom: int
    like: str | None
    quadrant: int | None
    force: bool

    def __call__(self, input_path: str, output_path: str, context: Context) -> None:
        if self.figure and find_spec("matplotlib") is None:
            raise AdrtError(f"--figure needs matplotlib: {how_to_install('plot')}")
        output_format(output_path, None, ("png",), "this picture")
        with open_source(input_path) as source:
            sinogram = open_sinogram(
                source, self.like, self.quadrant, context, allow_resampled=True
            )
            angles = sinogram.header.angles
            if angles is not None and self.quadrant is not None:
                raise AdrtError("it is resampled, and has no quadrants; leave out --quadrant")
            page = one_page(self.page, sinogram.spec, context)
            check_output(output_path, IMAGE, [input_path, self.like], self.force)
            channels = _shown_channels(sinogram.spec)
            view = View(sinogram.layout, angles, channels, self.normalize, self.zoom)
            with (
                budget.reserve(sinogram.reader_bytes + view.memory_needed(self.figure)),
                open_output(output_path, "png") as file,
            ):
                self._write(file, sinogram, page, view, context)

    def _write(
        self, file: BinaryIO, sinogram: Sinogram, page: int, view: View, context: Context
    ) -> None:
        def reader_of(channel: int) -> PlaneReader:
            index = page * sinogram.spec.channels + channel
            if view.angles is None:
                return sinogram.planes.reader(index)
            return lambda quadrant: sinogram.file.plane(index)

        def present_in(channel: int) -> Array:
            holes = sinogram.records.missing and sinogram.records.missing.holes(page)
            return ~holes.where[..., channel] if holes else np.ones(sinogram.spec.size, bool)

        picture, value_range = view.draw(reader_of, present_in, context)
        if sinogram.spec.colour == "cmyk":
            picture = cmyk_to_rgb(picture, 255).round().astype(np.uint8)
        if self.figure:
            from adrt_cli.analysis.figure import write_figure

            quantity = "mean along the line" if self.normalize else "line sum"
            side = view.layout.line_length if view.angles is None else None
            write_figure(file, picture, value_range, quantity, view.strip, side)
        else:
            write_picture(file, view.enlarged(picture), context.notice)


def _shown_channels(spec: ImageSpec) -> int:
    """Return how many channels are drawn. Alpha is left out, and of Lab only L is drawn."""
    return COLOUR_CHANNELS[spec.colour] if spec.colour in ("rgb", "cmyk") else 1
