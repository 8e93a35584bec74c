"""Working out what a sinogram file's planes are, with a header or without."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from adrt_cli.arrays import FLOAT32, FLOAT64, INT32, Array, StoredPlane
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.reading import Records, SinogramFile, header_of, records_of
from adrt_cli.files.streams.inputs import Source, open_source
from adrt_cli.jobs.memory import budget
from adrt_cli.operations.context import Context
from adrt_cli.operations.sinograms import Sinograms, has_quadrant_axis, is_relabelled, page_runs
from adrt_cli.shapes import ALL_QUADRANTS, DEFAULT_QUADRANT, Layout
from adrt_cli.transform import bands
from adrt_cli.transform.kernels import KERNEL_SUM_TYPES


class Sinogram(NamedTuple):
    """An open sinogram file, with the header that describes it."""

    file: SinogramFile
    header: Header
    quadrants: tuple[int, ...]  # the quadrants to use, which may be fewer than the file holds
    # If this is false, `header` was inferred from the shape, and its pixel type means nothing.
    has_header: bool
    records: Records

    @property
    def spec(self) -> ImageSpec:
        return self.header.image

    @property
    def layout(self) -> Layout:
        return Layout(self.spec.size, self.quadrants, self.header.section)

    @property
    def float_type(self) -> np.dtype[Any]:
        """The type in which a result that is not exact is stored."""
        return FLOAT64 if self.file.dtype == FLOAT64 else FLOAT32

    @property
    def sum_type(self) -> np.dtype[Any]:
        """The type of the planes as they are read."""
        return FLOAT64 if self.header.remainder else self.file.dtype

    @property
    def reader_bytes(self) -> int:
        """The memory that it takes to read one plane after another."""
        per_sum: int = self.file.dtype.itemsize
        if self.header.remainder:
            per_sum += INT32.itemsize + FLOAT64.itemsize
        elif self.file.dtype not in KERNEL_SUM_TYPES:  # It is converted for the kernels.
            per_sum += FLOAT64.itemsize
        return per_sum * math.prod(self.file.shape[-2:])

    @property
    def band_reader_bytes(self) -> int:
        """The memory that it takes to read the planes in bands, where they can be."""
        if self._stored_plane(0, self.quadrants[0]) is None:
            return self.reader_bytes
        sums = math.prod(bands.buffer_shape(self.layout.plane_shape, self.header.section))
        return sums * self.file.dtype.itemsize

    @property
    def planes(self) -> Sinograms:
        """The planes as the operations read them: one image for each channel of each page."""
        spec = self.spec
        page_bytes = math.prod(self.header.shape) // spec.pages * self.file.dtype.itemsize
        runs = page_runs(spec.pages, page_bytes)
        read_blocks = (lambda: self._blocks(runs)) if len(runs[0]) > 1 else None
        image_count = spec.pages * spec.channels
        is_guessed = not self.has_header
        return Sinograms(
            self.layout, image_count, self._plane, read_blocks, is_guessed, self._stored_plane
        )

    def _plane(self, image: int, quadrant: int) -> Array:
        return self.file.plane(self._index(image, quadrant))

    def _stored_plane(self, image: int, quadrant: int) -> StoredPlane | None:
        is_banded = bands.is_banded(self.layout.plane_shape, self.header.section)
        if is_banded and self.file.dtype in KERNEL_SUM_TYPES:
            return self.file.stored_plane(self._index(image, quadrant))
        return None

    def _index(self, image: int, quadrant: int) -> int:
        stored = self.header.quadrants
        return image * len(stored) + stored.index(quadrant)

    def _blocks(self, runs: list[range]) -> Iterator[Array]:
        stored = self.header.quadrants
        planes_per_page = self.spec.channels * len(stored)
        for run in runs:
            indices = range(run.start * planes_per_page, run.stop * planes_per_page)
            planes = self.file.planes(indices)
            block = planes.reshape(-1, len(stored), *planes.shape[1:])
            if self.quadrants != stored:
                block = block.take([stored.index(quadrant) for quadrant in self.quadrants], axis=1)
            yield block


def open_sinogram(
    source: Source,
    like: str | None,
    quadrant: int | None,
    context: Context,
    *,
    allow_resampled: bool = False,
) -> Sinogram:
    """Open a sinogram with its own header, that of the file `like`, or one that is inferred."""
    header = header_of(source, context.notice) if like is None else None
    file = SinogramFile(source, context.threads)
    if like is not None:
        header, records = _borrowed(like, file, quadrant, context)
    elif header is not None:
        records = records_of(source, header)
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
        # If the type was changed, the notice about that gives the true cause.
        if like is None and file.dtype == FLOAT32:
            context.notice("its remainder is missing, so its sums are rounded to float32")
    if quadrant is not None and quadrant not in header.quadrants:
        raise AdrtError(f"it holds quadrant {header.quadrants[0]}, not --quadrant {quadrant}")
    quadrants = header.quadrants if quadrant is None else (quadrant,)
    sinogram = Sinogram(file, header, quadrants, True, records)
    if like is None and header.angles is None:
        _check_sum_type(sinogram, context)
    return sinogram


def _check_sum_type(sinogram: Sinogram, context: Context) -> None:
    """Refuse sums whose type was changed in name only, and mention those that were converted."""
    header, stored = sinogram.header, sinogram.file.dtype
    # Older headers do not record the type, but int32 is the one that can be mistaken for floats.
    is_wider_than_a_byte = header.image.pixel_type.kind != "f" and header.image.bits > 8
    written = np.dtype(header.sum_type or (INT32 if is_wider_than_a_byte else stored))
    if written == stored:
        return
    mismatch = f"its sums were written as {written}, but it now holds {stored}"
    if written.itemsize == stored.itemsize and not header.remainder:
        with budget.reserve(2 * sinogram.reader_bytes):
            if is_relabelled(sinogram.planes, written, header.image.pixel_type, context.threads):
                raise AdrtError(
                    f"{mismatch} with the same bits, so its type is damaged; label the array "
                    f"{written} again, as NumPy's `view` does"
                )
    if header.sum_type:
        context.notice(mismatch)


def _borrowed(
    like: str, file: SinogramFile, quadrant: int | None, context: Context
) -> tuple[Header, Records]:
    """Return the header and the records of the sinogram at the path `like`."""
    with open_source(like) as source:
        header = header_of(source, context.notice)
        if header is None or header.angles is not None:
            raise AdrtError("--like needs a sinogram that `adrt forward` or `adrt full` wrote")
        records = records_of(source, header)
    is_one_of_four = len(header.quadrants) * math.prod(file.shape) == math.prod(header.shape)
    if quadrant is not None and header.quadrants == ALL_QUADRANTS and is_one_of_four:
        header = replace(header, quadrants=(quadrant,))
    return header, records


def _inferred(file: SinogramFile, quadrant: int | None, context: Context) -> Sinogram:
    """Describe a file that has no header from its shape, and say how it was understood."""
    file.check_is_sinogram()
    side, leading = file.shape[-1], file.shape[:-2]

    def taken_as(stored: tuple[int, ...]) -> Sinogram:
        stack = leading[:-1] if len(stored) == 4 else leading
        header = Header(ImageSpec.plain((side, side), file.dtype, stack=stack), stored)
        return Sinogram(file, header, stored if quadrant is None else (quadrant,), False, Records())

    sinogram = taken_as((DEFAULT_QUADRANT if quadrant is None else quadrant,))
    reading = f"quadrant {sinogram.quadrants[0]}"
    if leading[-1:] == (4,):
        four = taken_as(ALL_QUADRANTS)
        every_plane = four._replace(quadrants=ALL_QUADRANTS).planes
        with budget.reserve(2 * four.reader_bytes):
            if has_quadrant_axis(every_plane, quadrant, context.threads):
                sinogram, reading = four, "the four quadrants"
    images = f"{sinogram.spec.pages} images" if sinogram.spec.stack else "an image"
    options = "--like and --quadrant" if quadrant is None else "--like"
    context.notice(
        f"it has no header, so it is read as {reading} of {images} of {side} x {side}; "
        f"see {options}"
    )
    return sinogram
