"""Image file to a list of lines, and perhaps a picture of them: `lines`."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from adrt_cli.analysis.lines.search import Line
from adrt_cli.analysis.overlay import as_backdrop, drawn_over
from adrt_cli.arrays import Array
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.images.reading import any_size, open_image
from adrt_cli.files.images.writing import write_image
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import open_output, output_format
from adrt_cli.files.streams.overwrite import IMAGE, check_output
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.preparation import may_have_holes, one_page, prepare
from adrt_cli.operations.context import Context
from adrt_cli.operations.lines import LineOptions, memory_needed, strongest_lines


@dataclass(frozen=True)
class LinesJob:
    options: LineOptions
    page: int | None
    fill: float | None
    force: bool

    def __call__(self, input_path: str, overlay_path: str | None, context: Context) -> list[Line]:
        with open_source(input_path) as source, ExitStack() as stack:
            image = open_image(source, self.page, any_size, context.threads)
            image = image.page(one_page(None, image.spec, context))
            image = replace(image, read=cache(image.read))  # the overlay needs it again
            if overlay_path is not None:
                output_format(overlay_path, None, ("png",), "the overlay")
                check_output(overlay_path, IMAGE, [input_path], self.force)
                overlay = stack.enter_context(open_output(overlay_path, seekable=False))
            stack.enter_context(budget.reserve(self.memory_needed(image)))
            prepared = prepare(image, True, self.fill, context)
            grey, missing = prepared.read(0)[..., 0], prepared.missing(0)
            lines = strongest_lines(grey, missing, self.options, context)
            if overlay_path is not None:
                picture = drawn_over(_backdrop(image, grey, missing), lines)
                spec = ImageSpec.plain(image.spec.size, np.uint8, 3)
                write_image(overlay, "png", spec, iter([picture]), context.notice)
            return lines

    def memory_needed(self, image: Image) -> int:
        spec, holes = image.spec, may_have_holes(image)
        grey = spec.page_bytes // spec.channels
        copies = (spec.channels > 1) + holes  # in grey, and with its holes filled
        return spec.page_bytes + copies * grey + memory_needed(spec.size, self.options, holes)


def _backdrop(image: Image, grey: Array, missing: Array | None) -> Array:
    spec = image.spec
    if (spec.dtype, spec.bits) != ("uint8", 8):
        return as_backdrop(grey, missing)
    return image.read(0)[..., :3] if spec.colour == "rgb" else grey
