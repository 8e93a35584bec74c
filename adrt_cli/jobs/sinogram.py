"""Working out what a sinogram file's planes are, with a header or without."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adrt_cli.arrays import FLOAT32, FLOAT64, INT32, Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.missing import MissingRecord
from adrt_cli.files.sinograms.reading import SinogramFile, header_of, missing_record_of
from adrt_cli.files.streams.inputs import Source, open_source
from adrt_cli.jobs.layout import page_blocks
from adrt_cli.jobs.memory import budget
from adrt_cli.operations.context import Context
from adrt_cli.shapes import ALL_QUADRANTS, DEFAULT_QUADRANT, PlaneReader
from adrt_cli.transform.exact import are_quadrants, as_sums


@dataclass(frozen=True)
class Sinogram:
    file: SinogramFile
    header: Header
    quadrants: tuple[int, ...]  # those to use, of the header's
    has_header: bool  # if not, `header` is inferred from the shape and has no true pixel type
    missing: MissingRecord | None = None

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
        per_sum: int = self.file.dtype.itemsize
        if self.header.remainder:
            per_sum += INT32.itemsize + FLOAT64.itemsize
        elif self.file.dtype not in (FLOAT32, INT32, FLOAT64):  # converted for the kernels
            per_sum += FLOAT64.itemsize
        return per_sum * math.prod(self.file.shape[-2:])

    def reader(self, page: int, channel: int) -> PlaneReader:
        stored = self.header.quadrants
        first = (page * self.spec.channels + channel) * len(stored)
        return lambda quadrant: as_sums(self.file.plane(first + stored.index(quadrant)))

    def page_blocks(self) -> list[range]:
        sums = math.prod(self.header.shape) // self.spec.pages
        return page_blocks(self.spec.pages, sums * self.file.dtype.itemsize)

    def block(self, pages: range) -> Array:
        """Those pages' planes, as (pages * channels, quadrants, rows, columns)."""
        stored = self.header.quadrants
        per_page = self.spec.channels * len(stored)
        planes = self.file.planes(range(pages.start * per_page, pages.stop * per_page))
        planes = planes.reshape(-1, len(stored), *planes.shape[1:])
        if self.quadrants == stored:
            return planes
        return planes.take([stored.index(quadrant) for quadrant in self.quadrants], axis=1)


def open_sinogram(
    source: Source,
    like: str | None,
    quadrant: int | None,
    context: Context,
    *,
    allow_resampled: bool = False,
) -> Sinogram:
    header = header_of(source, context.notice) if like is None else None
    file = SinogramFile(source, context.threads)
    if like is not None:
        header, missing = _borrowed(like, file, quadrant, context)
    elif header is not None:
        missing = missing_record_of(source, header)
    else:
        return _inferred(file, quadrant, context)
    if header.angles is not None and not allow_resampled:
        raise AdrtError(
            "it is a resampled sinogram, which is not exactly invertible; use the one from "
            "`adrt full`, or `adrt reconstruct` for an approximate image"
        )
    file.adopt(header, "its" if like is None else f"{like}'s")
    if header.remainder and not file.use_remainder():
        header = replace(header, remainder=False)
        if like is None:
            context.notice("its remainder is missing, so its sums are rounded to float32")
    if quadrant is not None and quadrant not in header.quadrants:
        raise AdrtError(f"it holds quadrant {header.quadrants[0]}, not --quadrant {quadrant}")
    quadrants = header.quadrants if quadrant is None else (quadrant,)
    return Sinogram(file, header, quadrants, True, missing)


def _borrowed(
    like: str, file: SinogramFile, quadrant: int | None, context: Context
) -> tuple[Header, MissingRecord | None]:
    with open_source(like) as source:
        header = header_of(source, context.notice)
        if header is None or header.angles is not None:
            raise AdrtError("--like needs a sinogram that `adrt forward` or `adrt full` wrote")
        missing = missing_record_of(source, header)
    is_one_of_four = len(header.quadrants) * math.prod(file.shape) == math.prod(header.shape)
    if quadrant is not None and header.quadrants == ALL_QUADRANTS and is_one_of_four:
        header = replace(header, quadrants=(quadrant,))
    return header, missing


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
    options = "--like and --quadrant" if quadrant is None else "--like"
    context.notice(
        f"it has no header, so it is read as {reading} of {images} of {side} x {side}; "
        f"see {options}"
    )
    return sinogram
