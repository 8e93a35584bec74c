"""`adrt inverse`: a sinogram file to an image file."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from adrt_cli.arrays import INT32, Array
from adrt_cli.errors import AdrtError, NotExactError
from adrt_cli.files.formats import format_of_suffix
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.sinograms.reading import header_of
from adrt_cli.files.streams.inputs import open_source, spool
from adrt_cli.jobs.image_output import SinogramToImage, each_page, finished_image
from adrt_cli.jobs.memory import budget, lane_bytes
from adrt_cli.jobs.restoration import restored
from adrt_cli.jobs.sinogram import Sinogram
from adrt_cli.operations.context import Context
from adrt_cli.pixel_types import Converter
from adrt_cli.shapes import ALL_QUADRANTS
from adrt_cli.transform import direct, least_squares
from adrt_cli.transform.inverse import Inverse
from adrt_cli.transform.kernels import workspace_bytes


@dataclass(frozen=True)
class InverseJob(SinogramToImage):
    dtype: str | None = None
    method: str = "auto"
    settings: least_squares.Settings = field(default_factory=least_squares.Settings)

    def expected_spec(self, sinogram: Sinogram) -> ImageSpec:
        if self.dtype:
            return sinogram.spec.with_type(self.dtype)
        return sinogram.spec if sinogram.has_header else sinogram.spec.with_type(np.uint8)

    def is_done(self, input_path: str, output_path: str) -> bool:
        """Whether that is a whole image, with all of the input's samples."""
        found = finished_image(output_path)
        if found is None:
            return False
        with suppress(AdrtError), open_source(self.like or input_path) as source:
            header = header_of(source)
            if header and math.prod(header.image.shape) != math.prod(found.shape):
                return False
            dtype = self.dtype or (header.image.dtype if header else None)
            keeps_type = format_of_suffix(output_path) in ("tiff", "npy") and dtype != "bool"
            return not keeps_type or dtype in (None, found.dtype)
        return False

    def reservation(self, sinogram: Sinogram) -> AbstractContextManager[None]:
        needed, solving = self._memory(sinogram)
        if self.method == "lsq":
            return budget.reserve(solving)
        may_solve = self.method == "auto" and sinogram.quadrants == ALL_QUADRANTS
        return budget.reserve(needed, perhaps=max(solving - needed, 0) if may_solve else 0)

    @contextmanager
    def output(self, sinogram: Sinogram, context: Context) -> Iterator[Output]:
        inverse = Inverse(
            sinogram.quadrants,
            sinogram.spec.size,
            self.method,
            self.settings,
            context.threads,
            before_solving=lambda: budget.check(self._memory(sinogram)[1]),
            section=sinogram.header.section,
        )
        try:
            if self.dtype or sinogram.has_header:
                spec = self.expected_spec(sinogram)
                convert = Converter(spec.pixel_type, spec.bits)
                pages = _pages(sinogram, inverse, convert, context)
                yield restored(sinogram, spec, pages, lambda: inverse.is_exact, context.notice)
                context.notice_each(convert.report(exact=inverse.is_exact))
            else:
                pages = _pages(sinogram, inverse, lambda image: image, context)
                with _in_common_type(sinogram, pages) as (dtype, pages):
                    spec = sinogram.spec.with_type(
                        dtype if inverse.is_exact else sinogram.float_type
                    )
                    typed = (page.astype(spec.dtype, copy=False) for page in pages)
                    yield Output(spec, typed, context.notice)
        except NotExactError as error:
            raise NotExactError(f"{error}; {_way_out(sinogram, error.verified)}") from None
        _account_for(inverse, sinogram, context)

    def _memory(self, sinogram: Sinogram) -> tuple[int, int]:
        """The bytes needed to invert in one sweep, and to solve least squares."""
        spec, header = sinogram.spec, sinogram.header
        held = sinogram.plane_memory + 2 * spec.page_bytes
        lane = 4 if sinogram.file.dtype == INT32 else lane_bytes(spec)
        sweeping = lane * math.prod(spec.size) + workspace_bytes(spec.size, header.section, lane)
        if self.method == "direct":
            sweeping = direct.memory_needed(header.plane_shape)
        solving = least_squares.memory_needed(spec.size, header.side, header.plane_shape)
        return held + sweeping, held + solving + workspace_bytes(spec.size, header.section, 8)


def _pages(
    sinogram: Sinogram, inverse: Inverse, convert: Callable[[Array], Array], context: Context
) -> Iterator[Array]:
    runs, spec = sinogram.page_blocks(), sinogram.spec
    if len(runs[0]) == 1:
        yield from each_page(sinogram, context, lambda read, tell: convert(inverse(read, tell)))
        return
    for run in runs:
        images = convert(inverse.batch(sinogram.block(run)))
        yield from np.moveaxis(images.reshape(len(run), spec.channels, *spec.size), 1, -1)
        context.progress(run.stop / spec.pages)


@contextmanager
def _in_common_type(
    sinogram: Sinogram, pages: Iterator[Array]
) -> Iterator[tuple[np.dtype[Any], Iterator[Array]]]:
    """With no header the type is known only after the last page, so they wait on disk."""
    if sinogram.spec.pages == 1:
        (page,) = pages
        yield page.dtype, iter([page])
        return
    shape = (*sinogram.spec.size, sinogram.spec.channels)
    with spool() as file:
        types: list[np.dtype[Any]] = []
        for page in pages:
            types.append(page.dtype)
            file.write(page.tobytes())
        file.seek(0)
        stored = (np.frombuffer(file.read(math.prod(shape) * t.itemsize), t) for t in types)
        yield np.result_type(*set(types)), (values.reshape(shape) for values in stored)


def _account_for(inverse: Inverse, sinogram: Sinogram, context: Context) -> None:
    """Say how the image was found, unless it is exact."""
    if inverse.method == "direct":
        approximate = "the direct method works in floats, so the image is approximate"
        context.notice_each(inverse.notices() or [approximate])
    if inverse.fits:
        exact, hint = inverse.verified, ""
        if len(exact) > 1:
            hint = f"; --quadrant {exact[0]} gives the exact image"
        elif exact and not sinogram.has_header:
            hint = "; if its axis of 4 is channels or pages, give --like or --quadrant"
        context.notice(inverse.summary() + hint)
    if not inverse.converged():
        context.notice("least squares stopped before converging; raise --max-iter")


def _way_out(sinogram: Sinogram, verified: tuple[int, ...]) -> str:
    if sinogram.header.section:
        return "inexact sections give only a poor image, which --method lsq accepts"
    if len(sinogram.quadrants) == 1:
        return (
            "one inexact quadrant gives only a poor image: keep all four with `adrt full`, "
            "or accept it with --method lsq, or --method direct for the float sums of a small image"
        )
    exact = f"--quadrant {verified[0]} uses that one alone, and " if verified else ""
    return f"{exact}--method lsq gives the nearest image"
