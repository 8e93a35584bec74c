"""To a stored sinogram and back, measuring what that did."""

import math
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from adrt_cli.files.images.file import open_image, write_image
from adrt_cli.files.streams.inputs import Source, open_source, spool
from adrt_cli.files.streams.outputs import open_output
from adrt_cli.jobs.context import Context
from adrt_cli.jobs.forward import ForwardJob, forward_memory
from adrt_cli.jobs.image_output import check_image_output, image_format, stream_format
from adrt_cli.jobs.inverse import InverseJob
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.preparation import Prepared, prepare
from adrt_cli.jobs.sinogram import open_sinogram
from adrt_cli.transform.forward import error_bound
from adrt_cli.transform.shapes import Array, row_blocks


def roundtrip(
    input_path: str, output_path: str | None, how: ForwardJob, context: Context
) -> dict[str, Any]:
    """The report. Here `how.file_format` is that of the image written; the sinogram is a TIFF."""
    chosen = None if output_path is None else image_format(output_path, how.file_format)
    with open_source(input_path) as source, ExitStack() as stack:
        original = open_image(source, how.page)
        with budget.reserve(forward_memory(original.spec)):
            start = time.perf_counter()
            image = prepare(original, how.gray, how.fill, context.part(0, 2))
            if output_path is not None:
                check_image_output(output_path, chosen, image.spec, [input_path], how.force)
                output = stack.enter_context(open_output(output_path, seekable=chosen != "npy"))
            stored = stack.enter_context(spool())
            lossless = how.write(stored, "tiff", image, context.part(0, 2))
            forward_seconds = time.perf_counter() - start
        size = stored.seek(0, os.SEEK_END)
        sinogram = open_sinogram(Source(source.name, stored, "tiff", size), None, None, context)
        inversion, comparison = (
            InverseJob(method="exact" if lossless else "lsq"),
            _Comparison(image),
        )
        with (
            inversion.reservation(sinogram),
            inversion.pages(sinogram, context.part(1, 2)) as (spec, pages),
        ):
            compared = comparison.watch(pages)
            if output_path is not None:
                write_image(output, chosen or stream_format(spec), spec, compared, context.notice)
            for _ in compared:
                pass
    return {
        "image": str(spec),
        "image_shape": spec.shape,
        "image_dtype": spec.dtype,
        "image_bytes": source.size,
        "sinogram_shape": sinogram.header.shape,
        "sinogram_dtype": sinogram.file.dtype.name,
        "sinogram_bytes": size,
        "exact": comparison.largest == 0,
        "max_error": comparison.largest,
        "rmse": comparison.norm / math.sqrt(math.prod(spec.shape)),
        "bound": error_bound(spec.pixel_type, image.peak, sinogram.header.side),
        "forward_seconds": forward_seconds,
        "inverse_seconds": comparison.seconds,
    }


@dataclass
class _Comparison:
    original: Prepared
    largest: float = 0.0
    norm: float = 0.0
    seconds: float = 0.0  # spent waiting for the pages, not comparing them

    def watch(self, pages: Iterator[Array]) -> Iterator[Array]:
        start = time.perf_counter()
        for index, page in enumerate(pages):
            self.seconds += time.perf_counter() - start
            before = self.original.read(index)
            for rows in row_blocks(page):
                if not np.array_equal(page[rows], before[rows]):
                    error = np.abs(np.subtract(page[rows], before[rows], dtype=np.float64))
                    worst = float(error.max())
                    self.largest = max(self.largest, worst)
                    self.norm = math.hypot(self.norm, worst * np.linalg.norm(error / worst))
            yield page
            start = time.perf_counter()
