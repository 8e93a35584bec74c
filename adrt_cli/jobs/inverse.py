"""Sinogram file to image file: `inverse` and `backproject`."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from adrt_cli.errors import NotExactError
from adrt_cli.files.streams.inputs import spool
from adrt_cli.jobs.context import Context
from adrt_cli.jobs.image_output import Pages, SinogramToImage, each_page
from adrt_cli.jobs.memory import budget, kernel_memory, lane_bytes
from adrt_cli.jobs.sinogram import Sinogram
from adrt_cli.transform import least_squares
from adrt_cli.transform.inverse import Inverse
from adrt_cli.transform.pixel_types import Converter
from adrt_cli.transform.shapes import Array


@dataclass(frozen=True)
class InverseJob(SinogramToImage):
    dtype: str | None = None
    method: str = "auto"
    settings: least_squares.Settings = field(default_factory=least_squares.Settings)

    def reservation(self, sinogram: Sinogram) -> AbstractContextManager[None]:
        exact, solving = self._memory(sinogram)
        if self.method == "lsq":
            return budget.reserve(solving)
        may_solve = self.method == "auto" and len(sinogram.quadrants) == 4
        return budget.reserve(exact, perhaps=may_solve * max(solving - exact, 0))

    @contextmanager
    def pages(self, sinogram: Sinogram, context: Context) -> Iterator[Pages]:
        inverse = Inverse(
            sinogram.quadrants,
            sinogram.spec.size,
            self.method,
            self.settings,
            context.threads,
            before_solving=lambda: budget.check(self._memory(sinogram)[1]),
        )
        try:
            if self.dtype or sinogram.has_header:
                spec = sinogram.spec.with_type(self.dtype) if self.dtype else sinogram.spec
                convert = Converter(spec.pixel_type, spec.bits)
                yield spec, each_page(sinogram, context, lambda *plane: convert(inverse(*plane)))
                context.notices += convert.report(exact=not inverse.fits)
            else:
                recovered = each_page(sinogram, context, inverse)
                with _in_common_type(sinogram, recovered) as (spec, pages):
                    if inverse.fits:
                        spec = spec.with_type(sinogram.float_type)
                    yield spec, (page.astype(spec.dtype, copy=False) for page in pages)
        except NotExactError as error:
            raise NotExactError(f"{error}; {_way_out(sinogram, error.verified)}") from error
        if inverse.fits:
            exact = inverse.verified
            hint = f"; --quadrant {exact[0]} gives the exact image" if len(exact) > 1 else ""
            if len(exact) == 1 and not sinogram.has_header:
                hint = "; if its axis of 4 is channels or pages, give --like or --quadrant"
            context.notice(inverse.summary() + hint)
        if not inverse.converged():
            context.notice("least squares stopped before converging; raise --max-iter")

    def _memory(self, sinogram: Sinogram) -> tuple[int, int]:
        """The bytes needed to invert exactly, and to solve least squares."""
        spec, side = sinogram.spec, sinogram.header.side
        held = sinogram.plane_memory + 3 * spec.page_bytes
        lane = lane_bytes(spec)
        exact = 2 * lane * math.prod(spec.size) + kernel_memory(spec.size, side, lane)
        solving = least_squares.memory_needed(spec.size, side) + kernel_memory(spec.size, side, 8)
        return held + exact, held + solving


@contextmanager
def _in_common_type(sinogram: Sinogram, pages: Iterator[Array]) -> Iterator[Pages]:
    """With no header the type is known only after the last page, so they wait on disk."""
    if sinogram.spec.pages == 1:
        (page,) = pages
        yield sinogram.spec.with_type(page.dtype), iter([page])
        return
    with spool() as file:
        types: list[np.dtype[Any]] = []
        for page in pages:
            types.append(page.dtype)
            np.save(file, page)
        file.seek(0)
        yield sinogram.spec.with_type(np.result_type(*set(types))), (np.load(file) for _ in types)


def _way_out(sinogram: Sinogram, verified: tuple[int, ...]) -> str:
    if len(sinogram.quadrants) == 1:
        return (
            "one inexact quadrant gives only a poor image: keep all four with `adrt full`, "
            "or accept it with --method lsq"
        )
    exact = f"--quadrant {verified[0]} uses that one alone, and " if verified else ""
    return f"{exact}--method lsq gives the nearest image"
