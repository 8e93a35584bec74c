"""`adrt roundtrip`: to a stored sinogram and back, measuring what that did."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.files.images.missing import missing_samples, no_data_value
from adrt_cli.files.images.model import Output
from adrt_cli.files.images.writing import write_output
from adrt_cli.files.streams.inputs import Source, open_source, spool
from adrt_cli.files.streams.outputs import open_output
from adrt_cli.files.streams.overwrite import backup_for
from adrt_cli.jobs.forward import ForwardJob
from adrt_cli.jobs.image_output import check_image_output, image_format, stream_format
from adrt_cli.jobs.inverse import InverseJob
from adrt_cli.jobs.preparation import Prepared
from adrt_cli.jobs.sinogram import open_sinogram
from adrt_cli.operations.context import Context
from adrt_cli.operations.roundtrip import Errors, have_same_bits, method_for
from adrt_cli.transform.forward import error_bound


def roundtrip(
    input_path: str, output_path: str | None, forward: ForwardJob, context: Context
) -> dict[str, Any]:
    """Go to a temporary TIFF sinogram and back, and return the report.

    Here `forward.file_format` is the format of the image that is written to `output_path`.
    """
    chosen = None if output_path is None else image_format(output_path, forward.file_format)
    with open_source(input_path) as source, ExitStack() as stack:
        opened = forward.open_image(source, context)
        with forward.reservation(opened):
            start = time.perf_counter()
            image, found = forward.prepare(opened, context.part(0, 2))
            if output_path is not None:
                check_image_output(output_path, chosen, image.spec, [input_path], forward.force)
                backup = backup_for(input_path, output_path, forward.force, context.notice)
                file = stack.enter_context(open_output(output_path, chosen, backup))
            stored = stack.enter_context(spool())
            sums_are_exact = forward.write(stored, "tiff", image, found, context.part(0, 2))
            forward_seconds = time.perf_counter() - start
        size = stored.seek(0, os.SEEK_END)
        sinogram = open_sinogram(Source(source.name, stored, "tiff", size), None, None, context)
        inverse = InverseJob(method=method_for(sums_are_exact))
        comparison = _Comparison(image, has_holes=sinogram.header.missing is not None)
        with inverse.reservation(sinogram), inverse.output(sinogram, context.part(1, 2)) as back:
            compared = replace(back, pages=comparison.watch(back))
            if output_path is not None:
                write_output(file, chosen or stream_format(compared), compared)
            for _ in compared.pages:  # Compare the pages that no writer has taken.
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
        "exact": comparison.errors.bits_match and comparison.holes_match,
        "max_error": comparison.errors.largest,
        "rmse": comparison.errors.root_mean_square,
        "bound": error_bound(spec.pixel_type, found.peak, sinogram.header.side),
        "missing": found.missing_pixels,
        "missing_match": comparison.holes_match,
        "forward_seconds": forward_seconds,
        "inverse_seconds": comparison.seconds,
    }


@dataclass
class _Comparison:
    """Compares the pages that come back with the original's, as they pass by."""

    original: Prepared
    has_holes: bool
    errors: Errors = field(default_factory=Errors)
    holes_match: bool = True
    seconds: float = 0.0  # the time spent waiting for the pages, but not that of comparing them

    def watch(self, back: Output) -> Iterator[Array]:
        start = time.perf_counter()
        for index, page in enumerate(back.pages):
            self.seconds += time.perf_counter() - start
            self.errors.add(self._without_holes(back, index, page), self.original.read(index))
            yield page
            start = time.perf_counter()

    def _without_holes(self, back: Output, index: int, page: Array) -> Array:
        """Compare which pixels are missing and what they hold. Return the page with 0 in them."""
        if not self.has_holes:
            return page
        valid = back.read_mask(index) if back.read_mask else None
        where = missing_samples(page, no_data_value(back.metadata.no_data, page.dtype), valid)
        holes = self.original.holes(index)
        if holes is None or where is None:
            self.holes_match &= holes is None and where is None
            return page
        self.holes_match &= np.array_equal(where, holes.where)
        self.holes_match &= have_same_bits(page[holes.where], holes.values)
        return np.where(holes.where, np.zeros((), page.dtype), page)
