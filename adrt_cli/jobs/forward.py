"""`adrt forward` and `adrt full`: an image file to a sinogram file."""

import math
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from adrt_cli.arrays import FLOAT32, FLOAT64, INT32
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import FORMATS, SINOGRAM_FORMATS
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.images.reading import open_image
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.reading import has_header, whole_sinogram, write_sinogram
from adrt_cli.files.sinograms.remainder import SMALLEST_INT32_STEP
from adrt_cli.files.sinograms.storing import Sums
from adrt_cli.files.streams.inputs import Source, open_source
from adrt_cli.files.streams.outputs import open_output, output_format
from adrt_cli.files.streams.overwrite import SINOGRAM, check_output
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.preparation import Prepared, may_have_holes, prepare
from adrt_cli.jobs.survey import Survey, survey
from adrt_cli.operations import forward
from adrt_cli.operations.context import Context
from adrt_cli.operations.layout import LayoutOptions
from adrt_cli.transform.forward import float_step, sum_type

_FLOAT32_WHOLE_LIMIT = 2**24  # float32 holds every integer up to here


@dataclass(frozen=True)
class Selection:
    """Which part of an image file is transformed."""

    gray: bool = False
    page: int | None = None
    fill: float | None = None


@dataclass(frozen=True)
class ForwardJob:
    layout: LayoutOptions
    selection: Selection
    dtype: str | None = None
    file_format: str | None = None
    compress: bool = False
    force: bool = False

    def __call__(self, input_path: str, output_path: str, context: Context) -> None:
        chosen = output_format(output_path, self.file_format, SINOGRAM_FORMATS, "a sinogram")
        file_format = chosen or ("tiff" if self.compress else "npy")
        with open_source(input_path) as source:
            if not self.force and _is_sinogram(source):
                raise AdrtError(
                    "it is a sinogram already; `adrt inverse` gives its image, and --force "
                    "transforms it again"
                )
            image = self.open_image(source, context)
            check_output(output_path, SINOGRAM, [input_path], self.force)
            with (
                self.reservation(image),
                open_output(output_path, seekable=FORMATS[file_format].needs_seeking) as file,
            ):
                prepared, found = self.prepare(image, context)
                self.write(file, file_format, prepared, found, context)

    def check_format(self, folder: str) -> None:
        """Refuse a format that holds no sinogram once, rather than for each file of a batch."""
        if self.file_format:
            output_format(folder, self.file_format, SINOGRAM_FORMATS, "a sinogram")

    def is_done(self, input_path: str, output_path: str) -> bool:
        """Return whether the output is whole, and is what this job would make of the input."""
        with (
            suppress(AdrtError),
            open_source(output_path) as output,
            open_source(input_path) as source,
        ):
            file, header = whole_sinogram(output)
            spec = open_image(source, self.selection.page, self.layout.for_size).spec
            layout = self.layout.for_size(spec.size)
            spec = spec.in_grey() if self.selection.gray else spec
            expected = Header(spec, layout.quadrants, section=layout.section)
            return (
                output.format == (self.file_format or "tiff")
                and (header.shape, header.quadrants) == (expected.shape, expected.quadrants)
                and (header.section, header.image.size) == (expected.section, spec.size)
                and self.dtype in (None, file.dtype.name)
                and not (self.selection.fill is not None and header.missing)
            )
        return False

    def open_image(self, source: Source, context: Context) -> Image:
        return open_image(source, self.selection.page, self.layout.for_size, context.threads)

    def reservation(self, image: Image) -> AbstractContextManager[None]:
        """Reserve the memory that the job needs.

        Whether wide integers need 64-bit sums is known only once they have been read, so the job
        starts if 32-bit sums fit, and `write` checks again.
        """
        pixel_type = image.spec.pixel_type
        most = self._memory(image, forward.lane_bytes(pixel_type))
        is_wide_integer = pixel_type.kind != "f" and pixel_type.itemsize >= INT32.itemsize
        least = self._memory(image, INT32.itemsize) if is_wide_integer else most
        return budget.reserve(least, most - least, self._advice(image.spec))

    def prepare(self, image: Image, context: Context) -> tuple[Prepared, Survey]:
        """Warn of what the user may wish to know before the work, and ready the image."""
        spec = image.spec
        images = self._image_count(spec)
        forward.announce_work(self.layout, spec.size, images, spec.pixel_type, context)
        prepared = prepare(image, self.selection.gray, self.selection.fill, context)
        return prepared, survey(prepared, self.layout.for_size(spec.size), context)

    def write(
        self, file: BinaryIO, file_format: str, image: Prepared, found: Survey, context: Context
    ) -> bool:
        """Store the image's sums, and return whether they are stored exactly."""
        spec, layout = image.spec, self.layout.for_size(image.spec.size)
        exact_type = sum_type(spec.pixel_type, found.peak, layout.line_length)
        if exact_type == FLOAT64:
            budget.check(self._memory(image.original, FLOAT64.itemsize), self._advice(spec))
        stored_type = forward.stored_type(exact_type, self.dtype, file_format == "tiff")
        remainder_type = None
        if (stored_type, file_format) == (FLOAT32, "tiff"):
            remainder_type = _remainder_type(spec, found, layout.line_length)
        header = Header(
            spec,
            layout.quadrants,
            remainder=remainder_type is not None,
            section=layout.section,
            missing=found.missing,
            metadata=image.original.metadata,
        )
        pages = forward.Pages(spec.pages, spec.channels, image.read)
        sums = Sums(
            header,
            forward.sum_pages(pages, layout, exact_type, context),
            stored_type,
            remainder_type,
            found.missing_record,
            self.compress,
            context.threads,
        )
        write_sinogram(file, file_format, sums)
        if sums.were_rounded:
            forward.report_rounding(stored_type, context)
        return not sums.were_rounded

    def _memory(self, image: Image, lane: int) -> int:
        # A page with holes is copied, so that they can be set to 0.
        pages = image.spec.page_bytes * (2 if may_have_holes(image) else 1)
        summing = forward.memory_needed(self.layout.for_size(image.spec.size), lane)
        return image.decoder_bytes + pages + summing

    def _image_count(self, spec: ImageSpec) -> int:
        """Return how many 2-D images are summed."""
        return spec.pages if self.selection.gray else spec.pages * spec.channels

    def _advice(self, spec: ImageSpec) -> str:
        sum_bytes = forward.sum_bytes(spec.pixel_type)
        return self.layout.advice(spec.size, self._image_count(spec), sum_bytes)


def _remainder_type(spec: ImageSpec, found: Survey, line_length: int) -> np.dtype[Any] | None:
    """Return the type of the remainder that float32 sums need, or None if they need none."""
    if spec.pixel_type.kind != "f":
        return INT32 if found.peak * line_length > _FLOAT32_WHOLE_LIMIT else None
    is_faint = (
        found.faintest_peak < math.inf
        and float_step(found.faintest_peak, line_length) < SMALLEST_INT32_STEP
    )
    return np.dtype(np.int64) if is_faint else INT32


def _is_sinogram(source: Source) -> bool:
    with suppress(AdrtError):  # the image readers explain a damaged file better
        return has_header(source)
    return False
