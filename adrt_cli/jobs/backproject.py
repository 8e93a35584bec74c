"""`adrt backproject`: a sinogram file to its adjoint."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

import numpy as np

from adrt_cli.arrays import FLOAT32, Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.jobs.image_output import SinogramToImage, each_page
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.sinogram import Sinogram
from adrt_cli.operations.context import Context
from adrt_cli.shapes import PlaneReader
from adrt_cli.transform.backproject import backproject
from adrt_cli.transform.kernels import workspace_bytes


@dataclass(frozen=True)
class BackprojectJob(SinogramToImage):
    def expected_spec(self, sinogram: Sinogram) -> ImageSpec:
        return sinogram.spec.with_type(sinogram.float_type)

    def reservation(self, sinogram: Sinogram) -> AbstractContextManager[None]:
        spec, is_float32 = self.expected_spec(sinogram), sinogram.file.dtype == FLOAT32
        lane = 4 if is_float32 and not sinogram.header.remainder else 8
        needed = sinogram.plane_memory + lane * math.prod(spec.size) + spec.page_bytes
        if sinogram.file.dtype.kind != "f":  # a copy of the plane in floats
            needed += lane * math.prod(sinogram.header.plane_shape)
        if spec.channels > 1:  # the channels, before they are put together
            needed += spec.page_bytes
        return budget.reserve(needed + workspace_bytes(spec.size, sinogram.header.section, lane))

    @contextmanager
    def output(self, sinogram: Sinogram, context: Context) -> Iterator[Output]:
        spec, header = self.expected_spec(sinogram), sinogram.header

        def adjoint(read: PlaneReader, _: object) -> Array:
            image = backproject(
                read, sinogram.quadrants, spec.size, context.threads, header.section
            )
            with np.errstate(over="ignore"):
                stored = image.astype(spec.dtype, copy=False)
            if stored is not image and not np.isfinite(stored).all():
                raise AdrtError(
                    "its backprojection overflows float32; it needs a sinogram of float64"
                )
            return stored

        pages = each_page(sinogram, context, adjoint)
        yield Output(spec, pages, context.notice, header.metadata.placement())
