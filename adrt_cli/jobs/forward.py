"""`adrt forward` and `adrt full`: an image file to a sinogram file."""

import math
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from adrt_cli.arrays import FLOAT64, INT32
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.images.reading import open_image
from adrt_cli.files.sinograms.containers import container
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.reading import has_header, whole_sinogram
from adrt_cli.files.sinograms.storing import Sums
from adrt_cli.files.streams.inputs import Source, open_source
from adrt_cli.files.streams.outputs import open_output, sinogram_format
from adrt_cli.files.streams.overwrite import SINOGRAM, check_output
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.preparation import Prepared, may_have_holes, prepare
from adrt_cli.jobs.storage import storage_for
from adrt_cli.jobs.survey import Survey, survey
from adrt_cli.operations import forward, residual
from adrt_cli.operations.context import Context
from adrt_cli.operations.layout import LayoutOptions
from adrt_cli.transform.forward import is_wide_integer, sum_type

# These keys of a sinogram's header are known without looking at the pixels.
_KEYS_BEFORE_PIXELS = ("image", "quadrants", "section", "metadata", "page", "fill", "version")


class Selection(NamedTuple):
    """Which parts of an image file go into its sinogram."""

    gray: bool = False
    page: int | None = None
    fill: float | None = None
    strip: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class ForwardJob:
    layout: LayoutOptions
    selection: Selection
    dtype: str | None = None
    file_format: str | None = None
    compress: bool = False
    force: bool = False

    def __call__(self, input_path: str, output_path: str, context: Context) -> None:
        chosen = sinogram_format(output_path, self.file_format)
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
                open_output(output_path, file_format) as file,
            ):
                prepared, found = self.prepare(image, context)
                metadata = prepared.original.metadata.for_sinogram(context.notice)
                prepared = prepared._replace(original=replace(prepared.original, metadata=metadata))
                self.write(file, file_format, prepared, found, context)

    def check_format(self, folder: str) -> None:
        """Refuse a format that holds no sinogram once, rather than for each file of a batch."""
        if self.file_format:
            sinogram_format(folder, self.file_format)

    def has_written(self, input_path: str, output_path: str, compare_sums: bool) -> bool:
        """Return whether an old output is what this job would make. Raise if it is not whole.

        No pixel is decoded, unless `compare_sums` asks whether it came from this very picture.
        """
        with open_source(output_path) as output, open_source(input_path) as source:
            file, header = whole_sinogram(output)
            unheard = Context(threads=1)
            opened = self.open_image(source, unheard)
            image = self._selected(opened, unheard)
            spec, file_format = image.spec, self.file_format or "tiff"
            expected = self._header(spec, image.original.metadata.for_sinogram(unheard.notice))
            is_alike = (
                all(getattr(header, key) == getattr(expected, key) for key in _KEYS_BEFORE_PIXELS)
                and (output.format, file.is_compressed) == (file_format, self.compress)
                and file.dtype in self._possible_types(spec, file_format)
            )
            if not (is_alike and compare_sums):
                return is_alike
            layout = self.layout.for_size(spec.size)
            plane_bytes = FLOAT64.itemsize * math.prod(layout.plane_shape)
            with budget.reserve(opened.decoder_bytes + 2 * opened.spec.page_bytes + plane_bytes):
                return forward.could_be_sums_of(image.read(0)[..., 0], file.plane(0), layout)

    def open_image(self, source: Source, context: Context) -> Image:
        image = open_image(source, self.selection.page, self.layout.for_size, context.threads)
        if self.selection.strip:
            return replace(image, metadata=image.metadata.stripped())
        return image

    def reservation(self, image: Image) -> AbstractContextManager[None]:
        """Reserve the memory that the job needs.

        Whether wide integers need 64-bit sums is known only once they have been read, so the job
        starts if 32-bit sums fit, and `write` checks again.
        """
        pixel_type = image.spec.pixel_type
        most = self._memory(image, forward.lane_bytes(pixel_type))
        least = self._memory(image, INT32.itemsize) if is_wide_integer(pixel_type) else most
        return budget.reserve(least, most - least, self._advice(image.spec))

    def prepare(self, image: Image, context: Context) -> tuple[Prepared, Survey]:
        """Warn of what the user may wish to know before the work, and ready the image."""
        spec = image.spec
        images = self._image_count(spec)
        forward.announce_work(self.layout, spec.size, images, spec.pixel_type, context)
        prepared = self._selected(image, context)
        return prepared, survey(prepared, self.layout.for_size(spec.size), context)

    def write(
        self, file: BinaryIO, file_format: str, image: Prepared, found: Survey, context: Context
    ) -> bool:
        """Store the image's sums, and return whether they are stored exactly."""
        spec, layout = image.spec, self.layout.for_size(image.spec.size)
        exact_type = sum_type(spec.pixel_type, found.peak, layout.line_length)
        if exact_type == FLOAT64:
            budget.check(self._memory(image.original, FLOAT64.itemsize), self._advice(spec))
        is_tiff, has_mask = file_format == "tiff", image.original.read_mask is not None
        stored_type = forward.stored_type(exact_type, self.dtype, is_tiff)
        header, remainder_type, records, drops_residual = storage_for(
            self._header(spec, image.original.metadata), stored_type, is_tiff, found, has_mask
        )
        pages = forward.Pages(spec.pages, spec.channels, image.read)
        blocks = forward.sum_pages(pages, layout, exact_type, context)
        sums = Sums(header, blocks, remainder_type, records, self.compress, context.threads)
        container(file_format).write(file, sums)
        if sums.were_rounded or drops_residual:
            forward.report_rounding(stored_type, context)
        return not sums.were_rounded

    def _selected(self, image: Image, context: Context) -> Prepared:
        return prepare(image, self.selection.gray, self.selection.fill, context)

    def _header(self, spec: ImageSpec, metadata: Metadata) -> Header:
        """Return the part of the header that is known without looking at the pixels."""
        _, quadrants, section = self.layout.for_size(spec.size)
        page, fill = self.selection.page, self.selection.fill
        return Header(spec, quadrants, section=section, metadata=metadata, page=page, fill=fill)

    def _possible_types(self, spec: ImageSpec, file_format: str) -> list[np.dtype[Any]]:
        """Return the types that the stored sums could get, with small pixels and with large."""
        exact_types = (sum_type(spec.pixel_type, peak, 1) for peak in (0, math.inf))
        is_tiff = file_format == "tiff"
        return [forward.stored_type(exact, self.dtype, is_tiff) for exact in exact_types]

    def _memory(self, image: Image, lane: int) -> int:
        # A page with holes is copied, so that they can be set to 0.
        pages = image.spec.page_bytes * (2 if may_have_holes(image) else 1)
        layout = self.layout.for_size(image.spec.size)
        summing = forward.memory_needed(layout, image.spec.pixel_type, image.spec.channels, lane)
        # A residual is made, and set aside, before the summing starts.
        surveying = residual.memory_needed(image.spec.size, image.spec.pixel_type)
        return image.decoder_bytes + pages + max(surveying, summing)

    def _image_count(self, spec: ImageSpec) -> int:
        """Return how many 2-D images are summed."""
        return spec.pages if self.selection.gray else spec.pages * spec.channels

    def _advice(self, spec: ImageSpec) -> str:
        sum_bytes = forward.sum_bytes(spec.pixel_type)
        return self.layout.advice(spec.size, self._image_count(spec), sum_bytes)


def _is_sinogram(source: Source) -> bool:
    with suppress(AdrtError):  # the image readers explain a damaged file better
        return has_header(source)
    return False
