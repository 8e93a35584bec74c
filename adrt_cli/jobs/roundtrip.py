"""`adrt roundtrip`: to a stored sinogram and back, measuring what that did."""

import math
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adrt_cli.arrays import Array, row_blocks
from adrt_cli.files.images.missing import missing_samples, no_data_value
from adrt_cli.files.images.model import Output
from adrt_cli.files.images.writing import write_output
from adrt_cli.files.streams.inputs import Source, open_source, spool
from adrt_cli.files.streams.outputs import open_output
from adrt_cli.jobs.forward import ForwardJob
from adrt_cli.jobs.image_output import check_image_output, image_format, stream_format
from adrt_cli.jobs.inverse import InverseJob
from adrt_cli.jobs.preparation import Prepared
from adrt_cli.jobs.sinogram import open_sinogram
from adrt_cli.operations.context import Context
from adrt_cli.transform.forward import error_bound


def roundtrip(
    input_path: str, output_path: str | None, how: ForwardJob, context: Context
) -> dict[str, Any]:
    """The report. Here `how.file_format` is that of the image written; the sinogram is a TIFF."""
    chosen = None if output_path is None else image_format(output_path, how.file_format)
    with open_source(input_path) as source, ExitStack() as stack:
        original = how.open_image(source, context)
        with how.reservation(original):
            start = time.perf_counter()
            image = how.prepare(original, context.part(0, 2))
            if output_path is not None:
                check_image_output(output_path, chosen, image.spec, [input_path], how.force)
                file = stack.enter_context(open_output(output_path, seekable=chosen != "npy"))
            stored = stack.enter_context(spool())
            lossless = how.write(stored, "tiff", image, context.part(0, 2))
            forward_seconds = time.perf_counter() - start
        size = stored.seek(0, os.SEEK_END)
        sinogram = open_sinogram(Source(source.name, stored, "tiff", size), None, None, context)
        inverse, comparison = InverseJob(method="exact" if lossless else "lsq"), _Comparison(image)
        with inverse.reservation(sinogram), inverse.output(sinogram, context.part(1, 2)) as back:
            compared = replace(back, pages=comparison.watch(back))
            if output_path is not None:
                write_output(file, chosen or stream_format(compared), compared)
            for _ in compared.pages:
                pass
    spec = image.spec
    return {
        "image": str(spec),
        "image_shape": spec.shape,
        "image_dtype": spec.dtype,
        "image_bytes": source.size,
        "sinogram_shape": sinogram.header.shape,
        "sinogram_dtype": sinogram.file.dtype.name,
        "sinogram_bytes": size,
        "exact": comparison.largest == 0 and comparison.holes_match,
        "max_error": comparison.largest,
        "rmse": comparison.norm / math.sqrt(math.prod(spec.shape)),
        "bound": error_bound(spec.pixel_type, image.peak, sinogram.header.side),
        "missing": image.summary.pixels if image.summary else 0,
        "missing_match": comparison.holes_match,
        "forward_seconds": forward_seconds,
        "inverse_seconds": comparison.seconds,
    }


@dataclass
class _Comparison:
    original: Prepared
    largest: float = 0.0
    norm: float = 0.0
    holes_match: bool = True
    seconds: float = 0.0  # spent waiting for the pages, not comparing them

    def watch(self, back: Output) -> Iterator[Array]:
        start = time.perf_counter()
        for index, page in enumerate(back.pages):
            self.seconds += time.perf_counter() - start
            self._compare_values(self._without_holes(back, index, page), self.original.read(index))
            yield page
            start = time.perf_counter()

    def _without_holes(self, back: Output, index: int, page: Array) -> Array:
        """Compare which pixels are missing and what they hold, and set them to 0."""
        if self.original.summary is None:
            return page
        valid = back.read_mask(index) if back.read_mask else None
        where = missing_samples(page, no_data_value(back.metadata.no_data, page.dtype), valid)
        holes = self.original.holes(index)
        if holes is None or where is None:
            self.holes_match &= holes is None and where is None
            return page
        self.holes_match &= np.array_equal(where, holes.where)
        self.holes_match &= np.array_equal(page[holes.where], holes.values, equal_nan=True)
        return np.where(holes.where, np.zeros((), page.dtype), page)

    def _compare_values(self, page: Array, before: Array) -> None:
        for rows in row_blocks(page):
            if not np.array_equal(page[rows], before[rows]):
                error = np.abs(np.subtract(page[rows], before[rows], dtype=np.float64))
                worst = float(error.max())
                self.largest = max(self.largest, worst)
                self.norm = math.hypot(self.norm, worst * np.linalg.norm(error / worst))
