"""Working out what a sinogram file's planes are, with a header or without."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.sinograms.file import SinogramFile, header_of
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.streams.inputs import Source, open_source
from adrt_cli.jobs.context import Context
from adrt_cli.jobs.memory import budget
from adrt_cli.transform.exact import are_quadrants
from adrt_cli.transform.forward import FLOAT32, FLOAT64
from adrt_cli.transform.shapes import ALL_QUADRANTS, DEFAULT_QUADRANT, PlaneReader


@dataclass(frozen=True)
class Sinogram:
    file: SinogramFile
    header: Header
    quadrants: tuple[int, ...]  # those to use, of the header's
    has_header: bool  # if not, `header` is inferred from the shape and has no true pixel type

    @property
    def spec(self) -> ImageSpec:
        return self.header.image

    @property
    def float_type(self) -> np.dtype[Any]:
        """The type in which a result that is not exact is stored."""
        return FLOAT64 if self.file.dtype == FLOAT64 else FLOAT32

    @property
    def plane_memory(self) -> int:
        """Bytes that it takes to read one plane after another."""
        kernel_ready = self.file.dtype.name in ("float32", "int32", "float64")
        per_sum = self.file.dtype.itemsize if kernel_ready and not self.header.remainder else 24
        return per_sum * math.prod(self.file.shape[-2:])

    def reader(self, page: int, channel: int) -> PlaneReader:
        stored = self.header.quadrants
        first = (page * self.spec.channels + channel) * len(stored)
        return lambda quadrant: self.file.plane(first + stored.index(quadrant))


def open_sinogram(
    source: Source, like: str | None, quadrant: int | None, context: Context
) -> Sinogram:
    file = SinogramFile(source)
    header = file.header() if like is None else _borrowed(like, file, quadrant)
    if header is None:
        return _inferred(file, quadrant, context)
    if header.angles is not None:
        raise AdrtError(
            "it is a resampled sinogram, which is not exactly invertible; use the one from "
            "`adrt full`, or scikit-image's iradon"
        )
    file.adopt(header, "its" if like is None else f"{like}'s")
    if header.remainder and not file.use_remainder():
        header = replace(header, remainder=False)
        if like is None:
            context.notice("its remainder is missing, so its sums are rounded to float32")
    if quadrant is not None and quadrant not in header.quadrants:
        raise AdrtError(f"it holds quadrant {header.quadrants[0]}, not --quadrant {quadrant}")
    return Sinogram(file, header, header.quadrants if quadrant is None else (quadrant,), True)


def _borrowed(like: str, file: SinogramFile, quadrant: int | None) -> Header:
    with open_source(like) as source:
        header = header_of(source)
        if header is None or header.angles is not None:
            raise AdrtError("--like needs a sinogram that `adrt forward` or `adrt full` wrote")
    if quadrant is not None and 4 * math.prod(file.shape) == math.prod(header.shape):
        return replace(header, quadrants=(quadrant,))  # one that was cut out of the four
    return header


def _inferred(file: SinogramFile, quadrant: int | None, context: Context) -> Sinogram:
    file.check_is_sinogram()
    side, leading = file.shape[-1], file.shape[:-2]

    def taken_as(stored: tuple[int, ...]) -> Sinogram:
        stack = leading[:-1] if len(stored) == 4 else leading
        header = Header(ImageSpec.plain((side, side), file.dtype, stack=stack), stored)
        return Sinogram(file, header, stored if quadrant is None else (quadrant,), False)

    sinogram = taken_as((DEFAULT_QUADRANT if quadrant is None else quadrant,))
    reading = f"quadrant {sinogram.quadrants[0]}"
    if leading[-1:] == (4,):
        four = taken_as(ALL_QUADRANTS)
        with budget.reserve(2 * four.plane_memory):
            if quadrant is None or any(
                are_quadrants(four.reader(page, 0), quadrant, (side, side), context.threads)
                for page in range(four.spec.pages)
            ):
                sinogram, reading = four, "the four quadrants"
    images = f"{sinogram.spec.pages} images" if sinogram.spec.stack else "an image"
    context.notice(
        f"it has no header, so it is read as {reading} of {images} of {side} x {side}; "
        "see --like" + " and --quadrant" * (quadrant is None)
    )
    return sinogram
