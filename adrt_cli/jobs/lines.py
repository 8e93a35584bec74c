"""Image file to a list of lines, and perhaps a picture of them: `lines`."""

import math
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from adrt_cli.analysis.lines import Line, find_lines
from adrt_cli.analysis.pictures import to_bytes
from adrt_cli.files.images.file import open_image, write_image
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import open_output, output_format
from adrt_cli.files.streams.overwrite import IMAGE, check_output
from adrt_cli.jobs.context import Context
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.preparation import one_page, prepare
from adrt_cli.transform.kernels import workspace_bytes
from adrt_cli.transform.shapes import Array, padded_side


@dataclass(frozen=True)
class LinesJob:
    count: int
    min_score: float
    edges: bool
    page: int | None
    fill: float | None
    force: bool

    def __call__(self, input_path: str, overlay_path: str | None, context: Context) -> list[Line]:
        with open_source(input_path) as source, ExitStack() as stack:
            image = open_image(source, self.page)
            image = image.page(one_page(None, image.spec, context))
            if overlay_path is not None:
                image = replace(image, read=cache(image.read))  # the backdrop needs it again
                output_format(overlay_path, None, ("png",), "the overlay")
                check_output(overlay_path, IMAGE, [input_path], self.force)
                overlay = stack.enter_context(open_output(overlay_path, seekable=False))
            size, side = image.spec.size, padded_side(image.spec.size)
            needed = 20 * side**2 + 48 * math.prod(size) + workspace_bytes(size, None, 4)
            stack.enter_context(budget.reserve(needed + 2 * image.spec.page_bytes))
            grey = prepare(image, True, self.fill, context).read(0)[..., 0]
            lines = find_lines(grey, self.count, self.min_score, self.edges, context.threads)
            if overlay_path is not None:
                picture = drawn_over(_backdrop(image, grey), lines)
                write_image(
                    overlay,
                    "png",
                    ImageSpec.plain(size, np.uint8, 3),
                    iter([picture]),
                    context.notice,
                )
            return lines


def drawn_over(backdrop: Array, lines: list[Line]) -> Array:
    """An 8-bit grey or RGB picture with the lines in red, dashed so that they hide little."""
    picture = np.array(np.broadcast_to(np.atleast_3d(backdrop), (*backdrop.shape[:2], 3)))
    height, width = picture.shape[:2]
    thickness = max(height, width) // 600 + 1
    pen = np.arange(thickness) - thickness // 2
    for line in lines:
        steps = math.ceil(max(abs(line.x1 - line.x0), abs(line.y1 - line.y0))) + 1
        points = np.linspace([line.x0, line.y0], [line.x1, line.y1], steps).round().astype(int)
        x, y = points[np.arange(steps) // (4 * thickness) % 4 < 3].T
        rows, columns = y + pen[:, None, None], x + pen[:, None]
        picture[rows.clip(0, height - 1), columns.clip(0, width - 1)] = (255, 32, 32)
    return picture


def _backdrop(image: Image, grey: Array) -> Array:
    spec = image.spec
    if (spec.dtype, spec.bits) != ("uint8", 8):
        return to_bytes(grey, float(grey.min()), float(grey.max()))
    return image.read(0)[..., :3] if spec.colour == "rgb" else grey
