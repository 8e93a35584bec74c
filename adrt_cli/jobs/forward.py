"""`adrt forward` and `adrt full`: an image file to a sinogram file."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from adrt_cli.arrays import FLOAT32, FLOAT64, INT32, Array, empty_planes
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import SINOGRAM_FORMATS
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.images.reading import open_image
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.reading import has_header, whole_sinogram, write_sinogram
from adrt_cli.files.sinograms.remainder import SMALLEST_INT32_STEP
from adrt_cli.files.sinograms.storing import Sums
from adrt_cli.files.streams.inputs import Source, open_source
from adrt_cli.files.streams.outputs import open_output, output_format
from adrt_cli.files.streams.overwrite import SINOGRAM, check_output
from adrt_cli.jobs.layout import Layout, page_blocks
from adrt_cli.jobs.memory import budget, lane_bytes
from adrt_cli.jobs.preparation import Prepared, may_have_holes, prepare
from adrt_cli.operations.context import Context
from adrt_cli.transform.forward import ForwardTransform, float_step, sum_type
from adrt_cli.transform.kernels import workspace_bytes

_LARGE_SINOGRAM = 10**9  # bytes, from which a far smaller layout is worth a warning
_FLOAT32_WHOLE_LIMIT = 2**24  # it holds every integer up to here


@dataclass(frozen=True)
class ForwardJob:
    layout: Layout
    file_format: str | None = None
    dtype: str | None = None
    gray: bool = False
    page: int | None = None
    fill: float | None = None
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
                open_output(output_path, seekable=file_format == "tiff") as file,
            ):
                self.write(file, file_format, self.prepare(image, context), context)

    def check_format(self, folder: str) -> None:
        """Refuse a format that holds no sinogram: once, rather than for each file of a batch."""
        if self.file_format:
            output_format(folder, self.file_format, SINOGRAM_FORMATS, "a sinogram")

    def is_done(self, input_path: str, output_path: str) -> bool:
        """Whether that is a whole sinogram such as this job would make of the input."""
        with (
            suppress(AdrtError),
            open_source(output_path) as output,
            open_source(input_path) as source,
        ):
            file, header = whole_sinogram(output)
            spec = open_image(source, self.page, self.layout.for_size).spec
            expected = self._bare_header(spec.in_grey() if self.gray else spec)
            return (
                output.format == (self.file_format or "tiff")
                and (header.shape, header.quadrants) == (expected.shape, expected.quadrants)
                and (header.section, header.image.size) == (expected.section, spec.size)
                and self.dtype in (None, file.dtype.name)
                and not (self.fill is not None and header.missing)
            )
        return False

    def open_image(self, source: Source, context: Context) -> Image:
        return open_image(source, self.page, self.layout.for_size, context.threads)

    def reservation(self, image: Image) -> AbstractContextManager[None]:
        """Whether wide integers need 64-bit sums is known only once they have been read."""
        most = self._memory(image, lane_bytes(image.spec))
        is_wide = image.spec.pixel_type.kind != "f" and image.spec.pixel_type.itemsize >= 4
        least = self._memory(image, INT32.itemsize) if is_wide else most
        return budget.reserve(least, most - least, self._advice(image.spec))

    def _memory(self, image: Image, lane: int) -> int:
        spec = image.spec
        header = self._bare_header(spec)
        plane = max(lane, 4) * math.prod(header.plane_shape)
        # The page, a copy with its holes zeroed, and one channel as the kernels take it.
        pixels = spec.page_bytes * (2 if may_have_holes(image) else 1) + lane * math.prod(spec.size)
        return plane + pixels + workspace_bytes(spec.size, header.section, lane)

    def prepare(self, image: Image, context: Context) -> Prepared:
        """Say what the user may wish to know before the work, and ready the image."""
        header = self._bare_header(image.spec)
        sums = self._planes_per_quadrant(image.spec) * len(header.quadrants)
        sums *= math.prod(header.plane_shape)
        is_large = sums * _sum_bytes(image.spec) >= _LARGE_SINOGRAM
        if is_large and (advice := self._advice(image.spec)):
            context.notice_now(advice)
        context.expect_work(sums)
        return prepare(image, self.gray, self.fill, context, header.section)

    def write(self, file: BinaryIO, file_format: str, image: Prepared, context: Context) -> bool:
        """Store the image's sums, and say whether they are stored exactly."""
        bare = self._bare_header(image.spec)
        exact_type = sum_type(image.spec.pixel_type, image.peak, bare.side)
        if exact_type == FLOAT64:
            budget.check(self._memory(image.image, FLOAT64.itemsize), self._advice(image.spec))
        stored_type = FLOAT32 if (exact_type, file_format) == (FLOAT64, "tiff") else exact_type
        stored_type = np.dtype(self.dtype or stored_type)
        remainder_type = None
        if (stored_type, file_format) == (FLOAT32, "tiff"):
            remainder_type = _remainder_type(image, bare.side)
        header = Header(
            image.spec,
            bare.quadrants,
            remainder=remainder_type is not None,
            section=bare.section,
            missing=image.summary,
            metadata=image.metadata,
        )
        blocks = _blocks(image, header, exact_type, context)
        sums = Sums(
            header,
            blocks,
            stored_type,
            remainder_type,
            image.record,
            self.compress,
            context.threads,
        )
        write_sinogram(file, file_format, sums)
        if sums.were_rounded:
            context.notice(
                f"its sums were rounded to {stored_type}, so the exact image is lost; "
                "leave out --dtype to keep it"
            )
        return not sums.were_rounded

    def _bare_header(self, spec: ImageSpec) -> Header:
        quadrants, section = self.layout.for_size(spec.size)
        return Header(spec, quadrants, section=section)

    def _planes_per_quadrant(self, spec: ImageSpec) -> int:
        return spec.pages if self.gray else spec.pages * spec.channels

    def _advice(self, spec: ImageSpec) -> str:
        return self.layout.advice(spec.size, self._planes_per_quadrant(spec), _sum_bytes(spec))


def _sum_bytes(spec: ImageSpec) -> int:
    """What a sum takes in the file, as far as the type alone tells."""
    return max(lane_bytes(spec), 4)


def _blocks(
    image: Prepared, header: Header, sums: np.dtype[Any], context: Context
) -> Iterator[Array]:
    """Every plane in the file's order, each block in the memory of the one before."""
    spec = image.spec
    runs = page_blocks(spec.pages, sums.itemsize * math.prod(header.shape) // spec.pages)
    if len(runs[0]) == 1:
        yield from _plane_by_plane(image, header, sums, context)
        return
    shape = (len(runs[0]) * spec.channels, len(header.quadrants), *header.plane_shape)
    memory = empty_planes(shape, sums)
    for run in runs:
        pages = np.stack([image.read(index) for index in run])
        batch = np.moveaxis(pages, -1, 1).reshape(-1, *spec.size)
        transform = ForwardTransform(batch, sums, context.threads, header.section)
        transform.forward(memory[: len(batch)], header.quadrants[0])
        yield memory[: len(batch)]
        context.progress(run.stop / spec.pages)


def _plane_by_plane(
    image: Prepared, header: Header, sums: np.dtype[Any], context: Context
) -> Iterator[Array]:
    plane = empty_planes((1, *header.plane_shape), sums)
    total, done = math.prod(header.shape[:-2]), 0
    for index in range(image.spec.pages):
        for channel in np.moveaxis(image.read(index), -1, 0):
            transform = ForwardTransform(channel, sums, context.threads, header.section)
            for quadrant in header.quadrants:
                transform.forward(plane, quadrant)
                yield plane
                done += 1
                context.progress(done / total)
            del transform  # before the next channel's is made


def _remainder_type(image: Prepared, side: int) -> np.dtype[Any] | None:
    """The type of the remainder that float32 sums need, if they need one."""
    if image.spec.pixel_type.kind != "f":
        return INT32 if image.peak * side > _FLOAT32_WHOLE_LIMIT else None
    is_faint = (
        image.faintest_peak < math.inf
        and float_step(image.faintest_peak, side) < SMALLEST_INT32_STEP
    )
    return np.dtype(np.int64) if is_faint else INT32


def _is_sinogram(source: Source) -> bool:
    with suppress(AdrtError):  # the image readers explain a damaged file better
        return has_header(source)
    return False
