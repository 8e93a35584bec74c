"""`adrt resample`: a sinogram file to a conventional one."""

from dataclasses import dataclass

from adrt_cli.files.sinograms.containers import container
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.storing import Sums
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import open_output, sinogram_format
from adrt_cli.files.streams.overwrite import RESAMPLED, check_output
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.sinogram import open_sinogram
from adrt_cli.operations.context import Context
from adrt_cli.operations.resample import check_layout, memory_needed, resample_each


@dataclass(frozen=True)
class ResampleJob:
    angles: int
    like: str | None
    file_format: str | None
    force: bool

    def __call__(self, input_path: str, output_path: str, context: Context) -> None:
        file_format = sinogram_format(output_path, self.file_format) or "npy"
        with open_source(input_path) as source:
            sinogram = open_sinogram(source, self.like, None, context)
            check_layout(sinogram.layout, context)
            check_output(output_path, RESAMPLED, [input_path, self.like], self.force)
            header = Header(
                sinogram.spec,
                sinogram.quadrants,
                angles=self.angles,
                metadata=sinogram.header.metadata,
                sum_type=sinogram.float_type.name,
            )
            with (
                budget.reserve(sinogram.reader_bytes + memory_needed(sinogram.layout, self.angles)),
                open_output(output_path, file_format) as file,
            ):
                planes = resample_each(sinogram.planes, self.angles, context)
                container(file_format).write(file, Sums(header, planes))
