"""`adrt resample`: a sinogram file to a conventional one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from adrt_cli.analysis.resampling import resampled
from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import SINOGRAM_FORMATS
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.reading import write_sinogram
from adrt_cli.files.sinograms.storing import Sums
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import open_output, output_format
from adrt_cli.files.streams.overwrite import RESAMPLED, check_output
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.sinogram import Sinogram, open_sinogram
from adrt_cli.operations.context import Context
from adrt_cli.shapes import ALL_QUADRANTS


@dataclass(frozen=True)
class ResampleJob:
    angles: int
    like: str | None
    file_format: str | None
    force: bool

    def __call__(self, input_path: str, output_path: str, context: Context) -> None:
        chosen = output_format(output_path, self.file_format, SINOGRAM_FORMATS, "a sinogram")
        with open_source(input_path) as source:
            sinogram = open_sinogram(source, self.like, None, context)
            if sinogram.quadrants != ALL_QUADRANTS:
                raise AdrtError("it has one quadrant, and resampling needs the four of `adrt full`")
            check_output(output_path, RESAMPLED, [input_path, self.like], self.force)
            metadata = sinogram.header.metadata
            header = Header(sinogram.spec, ALL_QUADRANTS, angles=self.angles, metadata=metadata)
            with (
                budget.reserve(sinogram.plane_memory + 16 * math.prod(header.shape[-2:])),
                open_output(output_path, seekable=chosen == "tiff") as file,
            ):
                planes = self._planes(sinogram, context)
                write_sinogram(file, chosen or "npy", Sums(header, planes, sinogram.float_type))

    def _planes(self, sinogram: Sinogram, context: Context) -> Iterator[Array]:
        spec = sinogram.spec
        for index in range(spec.pages * spec.channels):
            context.progress(index / (spec.pages * spec.channels))
            yield resampled(sinogram.reader(*divmod(index, spec.channels)), spec.size, self.angles)
