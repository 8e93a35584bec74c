"""`adrt inverse`: a sinogram file to an image file."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from adrt_cli.arrays import INT32, Array
from adrt_cli.files.formats import format_of_suffix
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.sinograms.reading import header_of
from adrt_cli.files.streams.inputs import open_source, spool
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.restoration import report_lost_residual, restored, with_residuals
from adrt_cli.jobs.sinogram import Sinogram
from adrt_cli.jobs.sinogram_to_image import SinogramToImage, as_pages
from adrt_cli.operations import residual
from adrt_cli.operations.context import Context
from adrt_cli.operations.forward import lane_bytes
from adrt_cli.operations.inverse import (
    VERIFYING_METHODS,
    Inverse,
    may_use_least_squares,
    memory_needed,
)
from adrt_cli.pixel_types import Converter
from adrt_cli.transform.least_squares import Settings


@dataclass(frozen=True)
class InverseJob(SinogramToImage):
    dtype: str | None = None
    method: str = "auto"
    settings: Settings = field(default_factory=Settings)

    def expected_spec(self, sinogram: Sinogram) -> ImageSpec:
        if self.dtype:
            return sinogram.spec.with_type(self.dtype)
        return sinogram.spec if sinogram.has_header else sinogram.spec.with_type(np.uint8)

    def could_write(self, input_path: str, output_path: str, image: ImageSpec) -> bool:
        """Return whether an old output has the number of samples and the type that are due."""
        with open_source(self.like or input_path) as source:
            header = header_of(source)
        if header and math.prod(header.image.shape) != math.prod(image.shape):
            return False
        dtype = self.dtype or (header.image.dtype if header else None)
        keeps_type = format_of_suffix(output_path) in ("tiff", "npy") and dtype != "bool"
        return not keeps_type or dtype in (None, image.dtype)

    def reservation(self, sinogram: Sinogram) -> AbstractContextManager[None]:
        needed = _memory(sinogram, self.method)
        if not may_use_least_squares(self.method, sinogram.layout):
            return budget.reserve(needed)
        return budget.reserve(needed, perhaps=max(_memory(sinogram, "lsq") - needed, 0))

    @contextmanager
    def output(self, sinogram: Sinogram, context: Context) -> Iterator[Output]:
        def check_memory() -> None:
            budget.check(_memory(sinogram, "lsq"))

        inverse = Inverse(sinogram.planes, self.method, self.settings, context, check_memory)
        if self.dtype or sinogram.has_header:
            spec = self.expected_spec(sinogram)
            converter = Converter(spec.pixel_type, spec.bits)
            blocks = inverse.images()
            if self.method in VERIFYING_METHODS:
                blocks = with_residuals(sinogram, blocks, context.threads)
            pages = as_pages(chain.from_iterable(map(converter, blocks)), spec.channels)
            yield restored(sinogram, spec, pages, lambda: inverse.is_exact, context.notice)
            inverse.report(converter)
            if inverse.is_exact:
                report_lost_residual(sinogram, context.notice)
            return
        pages = as_pages(chain.from_iterable(inverse.images()), sinogram.spec.channels)
        with _with_common_type(sinogram.spec, pages) as (common_type, pages):
            spec = sinogram.spec.with_type(common_type if inverse.is_exact else sinogram.float_type)
            converted = (page.astype(spec.dtype, copy=False) for page in pages)
            yield Output(spec, converted, context.notice)
        inverse.report()


def _memory(sinogram: Sinogram, method: str) -> int:
    spec = sinogram.spec
    lane = INT32.itemsize if sinogram.file.dtype == INT32 else lane_bytes(spec.pixel_type)
    reading = sinogram.band_reader_bytes if method in VERIFYING_METHODS else sinogram.reader_bytes
    # The finished channels wait for the rest of their page, and the writer may hold the last page.
    held = spec.page_bytes * min(spec.pages, 2)
    # After the work, the channels are copied into a page.
    finishing = spec.page_bytes
    if sinogram.records.residual:
        finishing += residual.memory_needed(spec.size, spec.pixel_type)
    return reading + held + max(memory_needed(method, sinogram.layout, lane), finishing)


@contextmanager
def _with_common_type(
    spec: ImageSpec, pages: Iterator[Array]
) -> Iterator[tuple[np.dtype[Any], Iterator[Array]]]:
    """Provide the narrowest type that holds every page, and the pages again.

    That type is known only after the last page, so the pages of a stack wait on disk.
    """
    if spec.pages == 1:
        (page,) = pages
        yield page.dtype, iter([page])
        return
    shape = (*spec.size, spec.channels)
    with spool() as file:
        types: list[np.dtype[Any]] = []
        for page in pages:
            types.append(page.dtype)
            file.write(page.tobytes())

        def read_page(dtype: np.dtype[Any]) -> Array:
            return np.frombuffer(file.read(math.prod(shape) * dtype.itemsize), dtype).reshape(shape)

        file.seek(0)
        yield np.result_type(*set(types)), map(read_page, types)
