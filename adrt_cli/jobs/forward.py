"""Image file to sinogram file: `forward` and `full`."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import SINOGRAM_FORMATS
from adrt_cli.files.images.file import open_image
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.sinograms.file import header_of, write_sinogram
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.remainder import SMALLEST_INT32_STEP
from adrt_cli.files.streams.inputs import Source, open_source
from adrt_cli.files.streams.outputs import open_output, output_format
from adrt_cli.files.streams.overwrite import SINOGRAM, check_output
from adrt_cli.jobs.context import Context
from adrt_cli.jobs.memory import budget, kernel_memory, lane_bytes
from adrt_cli.jobs.preparation import Prepared, prepare
from adrt_cli.transform.forward import (
    FLOAT32,
    FLOAT64,
    INT32,
    ForwardTransform,
    float_step,
    sum_type,
)
from adrt_cli.transform.shapes import Array, empty_planes, padded_side, plane_shape


@dataclass(frozen=True)
class ForwardJob:
    quadrants: tuple[int, ...]
    file_format: str | None = None
    dtype: str | None = None
    gray: bool = False
    page: int | None = None
    fill: float | None = None
    force: bool = False

    def __call__(self, input_path: str, output_path: str, context: Context) -> None:
        chosen = output_format(output_path, self.file_format, SINOGRAM_FORMATS, "a sinogram")
        file_format = chosen or "npy"
        with open_source(input_path) as source:
            if not self.force and _is_sinogram(source):
                raise AdrtError(
                    "it is a sinogram already; `adrt inverse` gives its image, and --force "
                    "transforms it again"
                )
            image = open_image(source, self.page)
            check_output(output_path, SINOGRAM, [input_path], self.force)
            with (
                budget.reserve(forward_memory(image.spec)),
                open_output(output_path, seekable=file_format == "tiff") as file,
            ):
                self.write(
                    file, file_format, prepare(image, self.gray, self.fill, context), context
                )

    def check_format(self, folder: str) -> None:
        """Refuse a format that holds no sinogram: once, rather than for each file of a batch."""
        if self.file_format:
            output_format(folder, self.file_format, SINOGRAM_FORMATS, "a sinogram")

    def write(self, file: BinaryIO, file_format: str, image: Prepared, context: Context) -> bool:
        """Store the image's sums, and say whether they are stored exactly."""
        side = padded_side(image.spec.size)
        sums = sum_type(image.spec.pixel_type, image.peak, side)
        stored = np.dtype(
            self.dtype or (FLOAT32 if (sums, file_format) == (FLOAT64, "tiff") else sums)
        )
        remainder = (
            _remainder_type(image, side) if (stored, file_format) == (FLOAT32, "tiff") else None
        )
        header = Header(image.spec, self.quadrants, remainder is not None)
        planes = self._planes(image, sums, context)
        lossless = write_sinogram(file, file_format, header, planes, stored, remainder)
        if not lossless:
            context.notice(
                f"its sums were rounded to {stored}, so the exact image is lost; "
                "leave out --dtype to keep it"
            )
        return lossless

    def _planes(self, image: Prepared, sums: np.dtype[Any], context: Context) -> Iterator[Array]:
        """Every plane in the file's order, each in the memory of the one before."""
        plane = empty_planes((1, *plane_shape(padded_side(image.spec.size))), sums)
        total, done = image.spec.pages * image.spec.channels * len(self.quadrants), 0
        for index in range(image.spec.pages):
            for channel in np.moveaxis(image.read(index), -1, 0):
                transform = ForwardTransform(channel, sums, context.threads)
                for quadrant in self.quadrants:
                    transform.forward(plane, quadrant)
                    yield plane[0]
                    done += 1
                    context.progress(done / total)


def forward_memory(spec: ImageSpec) -> int:
    side = padded_side(spec.size)
    lane = lane_bytes(spec)
    plane = max(lane, 4) * math.prod(plane_shape(side))
    pixels = 2 * spec.page_bytes + lane * math.prod(spec.size)
    return plane + pixels + kernel_memory(spec.size, side, lane)


def _remainder_type(image: Prepared, side: int) -> np.dtype[Any] | None:
    """The type of the remainder that float32 sums need, if they need one."""
    if image.spec.pixel_type.kind != "f":
        return INT32 if image.peak * side > 2**24 else None
    is_faint = (
        image.faintest_peak < math.inf
        and float_step(image.faintest_peak, side) < SMALLEST_INT32_STEP
    )
    return np.dtype(np.int64) if is_faint else INT32


def _is_sinogram(source: Source) -> bool:
    with suppress(AdrtError):  # the image readers explain a damaged file better
        return header_of(source) is not None
    return False
