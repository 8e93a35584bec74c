"""`adrt backproject`: a sinogram file to its adjoint."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

import numpy as np

from adrt_cli.errors import AdrtError
from adrt_cli.jobs.context import Context
from adrt_cli.jobs.image_output import Pages, SinogramToImage, each_page
from adrt_cli.jobs.memory import budget, kernel_memory
from adrt_cli.jobs.sinogram import Sinogram
from adrt_cli.transform.backproject import backproject
from adrt_cli.transform.forward import FLOAT64
from adrt_cli.transform.shapes import Array, PlaneReader


@dataclass(frozen=True)
class BackprojectJob(SinogramToImage):
    def reservation(self, sinogram: Sinogram) -> AbstractContextManager[None]:
        spec = sinogram.spec.with_type(FLOAT64)
        kernel = kernel_memory(spec.size, sinogram.header.side, 8)
        return budget.reserve(3 * sinogram.plane_memory + 2 * spec.page_bytes + kernel)

    @contextmanager
    def pages(self, sinogram: Sinogram, context: Context) -> Iterator[Pages]:
        spec = sinogram.spec.with_type(sinogram.float_type)

        def adjoint(read: PlaneReader, _: object) -> Array:
            image = backproject(read, sinogram.quadrants, spec.size, context.threads)
            with np.errstate(over="ignore"):
                stored = image.astype(spec.dtype, copy=False)
            if stored is not image and not np.isfinite(stored).all():
                raise AdrtError("its back-projection overflows float32; store it as float64")
            return stored

        yield spec, each_page(sinogram, context, adjoint)
