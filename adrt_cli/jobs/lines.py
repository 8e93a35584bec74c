"""`adrt lines`: an image file to a list of lines, and perhaps a picture of them."""

import os
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from typing import BinaryIO

from adrt_cli.analysis.lines.line import Line
from adrt_cli.analysis.overlay import as_backdrop, drawn_over
from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import Image
from adrt_cli.files.images.reading import any_size, open_image
from adrt_cli.files.images.writing import write_picture
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import open_output, output_format
from adrt_cli.files.streams.overwrite import IMAGE, backup_for, check_output
from adrt_cli.jobs.appearance import as_shown
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.preparation import filled, may_have_holes, one_page, prepare
from adrt_cli.operations.context import Context
from adrt_cli.operations.lines import LineOptions, memory_needed, strongest_lines


@dataclass(frozen=True)
class LinesJob:
    options: LineOptions
    page: int | None
    fill: float | None
    force: bool
    # This is the second of just two paths, which a newcomer may have meant as the output.
    doubtful_input: str | None = None

    def __call__(self, input_path: str, overlay_path: str | None, context: Context) -> list[Line]:
        """Return the lines in an image, and draw them if there is a path for the overlay."""
        if input_path == self.doubtful_input and not os.path.lexists(input_path):
            raise AdrtError(
                "No such file or directory; if it was meant as an output, put --overlay before it",
                file=input_path,
            )
        with open_source(input_path) as source, ExitStack() as stack:
            stored = open_image(source, self.page, any_size, context.threads)
            stored = stored.page(one_page(None, stored.spec, context)).keeping_last_page()
            # The value of --fill is one of the stored values, so it comes before any palette.
            image = as_shown(stored if self.fill is None else filled(stored, self.fill))
            image = image.keeping_last_page()  # The holes and the overlay need it too.
            if overlay_path is not None:
                overlay = stack.enter_context(self._open_overlay(input_path, overlay_path, context))
            stack.enter_context(budget.reserve(self._memory_needed(stored, image)))
            prepared = prepare(image, gray=True, fill=None, context=context)
            grey, missing = prepared.read(0)[..., 0], prepared.missing(0)
            lines = strongest_lines(grey, missing, self.options, context)
            if overlay_path is not None:
                picture = drawn_over(_backdrop(image, grey, missing), lines)
                write_picture(overlay, picture, context.notice)
            return lines

    def _open_overlay(
        self, input_path: str, path: str, context: Context
    ) -> AbstractContextManager[BinaryIO]:
        output_format(path, None, ("png",), "the overlay")
        check_output(path, IMAGE, [input_path], self.force)
        backup = backup_for(input_path, path, self.force, context.notice)
        return open_output(path, "png", backup)

    def _memory_needed(self, stored: Image, shown: Image) -> int:
        """Return the bytes for the reader, for each copy of the page, and for the search."""
        spec, has_holes = shown.spec, may_have_holes(shown)
        pages = stored.decoder_bytes + stored.spec.page_bytes
        if self.fill is not None or shown.metadata != stored.metadata:
            pages += spec.page_bytes
        # One grey copy is made of a colour page, and another with zeros in its holes.
        pages += ((spec.channels > 1) + has_holes) * spec.page_bytes // spec.channels
        return pages + memory_needed(spec.size, self.options, has_holes)


def _backdrop(image: Image, grey: Array, missing: Array | None) -> Array:
    """Return the 8-bit picture to draw on, in colour if the image is ordinary RGB."""
    spec = image.spec
    if (spec.dtype, spec.bits) != ("uint8", 8):
        return as_backdrop(grey, missing)
    return image.read(0)[..., :3] if spec.colour == "rgb" else grey
