"""`adrt backproject`: a sinogram file to its adjoint."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.sinogram import Sinogram
from adrt_cli.jobs.sinogram_to_image import SinogramToImage, as_pages
from adrt_cli.operations.backproject import backproject_each, memory_needed
from adrt_cli.operations.context import Context


@dataclass(frozen=True)
class BackprojectJob(SinogramToImage):
    def expected_spec(self, sinogram: Sinogram) -> ImageSpec:
        return sinogram.spec.with_type(sinogram.float_type)

    def reservation(self, sinogram: Sinogram) -> AbstractContextManager[None]:
        spec = self.expected_spec(sinogram)
        # A colour page exists twice while its channels are put together.
        writing = spec.page_bytes * (2 if spec.channels > 1 else 1)
        working = memory_needed(sinogram.layout, sinogram.sum_type)
        return budget.reserve(sinogram.reader_bytes + working + writing)

    @contextmanager
    def output(self, sinogram: Sinogram, context: Context) -> Iterator[Output]:
        spec = self.expected_spec(sinogram)
        images = backproject_each(sinogram.planes, spec.pixel_type, context)
        metadata = sinogram.header.metadata.placement()
        yield Output(spec, as_pages(images, spec.channels), context.notice, metadata)
