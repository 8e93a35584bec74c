"""Sinogram file to image file: `inverse` and `backproject`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from adrt_cli.errors import AdrtError, NotExactError
from adrt_cli.files.blame import FileError
from adrt_cli.files.formats import IMAGE_FORMATS
from adrt_cli.files.image import ImageSpec
from adrt_cli.files.inputs import open_source, spool
from adrt_cli.files.outputs import open_output, output_format, output_name
from adrt_cli.files.overwrite import IMAGE, check_output
from adrt_cli.files.write_image import write_image
from adrt_cli.files.write_png import holds_unchanged, obstacle
from adrt_cli.jobs.context import Context
from adrt_cli.jobs.memory import budget, kernel_memory, lane_bytes
from adrt_cli.jobs.sinogram import Sinogram, open_sinogram
from adrt_cli.transform import solver
from adrt_cli.transform.inversion import Inverter, back_projection
from adrt_cli.transform.pixel_types import Converter
from adrt_cli.transform.shapes import Array, PlaneReader
from adrt_cli.transform.sums import FLOAT64

Pages: TypeAlias = tuple[ImageSpec, Iterator[Array]]


@dataclass(frozen=True)
class _SinogramToImage(ABC):
    quadrant: int | None = None
    like: str | None = None
    file_format: str | None = None
    force: bool = False

    def __call__(self, input_path: str, output_path: str, context: Context) -> None:
        chosen = image_format(output_path, self.file_format)
        with open_source(input_path) as source:
            sinogram = open_sinogram(source, self.like, self.quadrant, context)
            check_image_output(
                output_path, chosen, sinogram.spec, [input_path, self.like], self.force
            )
            with (
                self.reservation(sinogram),
                open_output(output_path, seekable=chosen in (None, "tiff")) as file,
                self.pages(sinogram, context) as (spec, pages),
            ):
                write_image(file, chosen or stream_format(spec), spec, pages, context.notice)

    @abstractmethod
    def reservation(self, sinogram: Sinogram) -> AbstractContextManager[None]: ...

    @abstractmethod
    def pages(self, sinogram: Sinogram, context: Context) -> AbstractContextManager[Pages]: ...


@dataclass(frozen=True)
class Inversion(_SinogramToImage):
    dtype: str | None = None
    method: str = "auto"
    settings: solver.Settings = field(default_factory=solver.Settings)

    def reservation(self, sinogram: Sinogram) -> AbstractContextManager[None]:
        exact, solving = self._memory(sinogram)
        if self.method == "lsq":
            return budget.reserve(solving)
        may_solve = self.method == "auto" and len(sinogram.quadrants) == 4
        return budget.reserve(exact, perhaps=may_solve * max(solving - exact, 0))

    @contextmanager
    def pages(self, sinogram: Sinogram, context: Context) -> Iterator[Pages]:
        inverter = Inverter(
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
                yield spec, _each_page(sinogram, context, lambda *plane: convert(inverter(*plane)))
                context.notices += convert.report(exact=not inverter.fits)
            else:
                recovered = _each_page(sinogram, context, inverter)
                with _in_common_type(sinogram, recovered) as (spec, pages):
                    if inverter.fits:
                        spec = spec.with_type(sinogram.float_type)
                    yield spec, (page.astype(spec.dtype, copy=False) for page in pages)
        except NotExactError as error:
            raise NotExactError(f"{error}; {_way_out(sinogram, error.verified)}") from error
        if inverter.fits:
            exact = inverter.verified
            hint = f"; --quadrant {exact[0]} gives the exact image" if len(exact) > 1 else ""
            if len(exact) == 1 and not sinogram.has_header:
                hint = "; if its axis of 4 is channels or pages, give --like or --quadrant"
            context.notice(inverter.summary() + hint)
        if not inverter.converged():
            context.notice("least squares stopped before converging; raise --max-iter")

    def _memory(self, sinogram: Sinogram) -> tuple[int, int]:
        """The bytes needed to invert exactly, and to solve least squares."""
        spec, side = sinogram.spec, sinogram.header.side
        held = sinogram.plane_memory + 3 * spec.page_bytes
        lane = lane_bytes(spec)
        exact = 2 * lane * math.prod(spec.size) + kernel_memory(spec.size, side, lane)
        solving = solver.memory_needed(spec.size, side) + kernel_memory(spec.size, side, 8)
        return held + exact, held + solving


@dataclass(frozen=True)
class BackProjection(_SinogramToImage):
    def reservation(self, sinogram: Sinogram) -> AbstractContextManager[None]:
        spec = sinogram.spec.with_type(FLOAT64)
        kernel = kernel_memory(spec.size, sinogram.header.side, 8)
        return budget.reserve(3 * sinogram.plane_memory + 2 * spec.page_bytes + kernel)

    @contextmanager
    def pages(self, sinogram: Sinogram, context: Context) -> Iterator[Pages]:
        spec = sinogram.spec.with_type(sinogram.float_type)

        def adjoint(read: PlaneReader, _: object) -> Array:
            image = back_projection(read, sinogram.quadrants, spec.size, context.threads)
            with np.errstate(over="ignore"):
                stored = image.astype(spec.dtype, copy=False)
            if stored is not image and not np.isfinite(stored).all():
                raise AdrtError("its back-projection overflows float32; store it as float64")
            return stored

        yield spec, _each_page(sinogram, context, adjoint)


def image_format(path: str, chosen: str | None) -> str | None:
    return output_format(path, chosen, IMAGE_FORMATS, "an image")


def stream_format(spec: ImageSpec) -> str:
    return "png" if holds_unchanged(spec) else "tiff"


def check_image_output(
    path: str, file_format: str | None, spec: ImageSpec, inputs: list[str | None], force: bool
) -> None:
    if file_format == "png" and (what := obstacle(spec)):
        raise FileError(f"{output_name(path)}: PNG cannot hold {what}; use TIFF (.tif) or .npy")
    check_output(path, IMAGE, inputs, force, spec.shape)


def _each_page(
    sinogram: Sinogram,
    context: Context,
    recover: Callable[[PlaneReader, Callable[[float], None]], Array],
) -> Iterator[Array]:
    pages, channels = sinogram.spec.pages, sinogram.spec.channels
    for page in range(pages):
        parts = (context.part(page * channels + c, pages * channels) for c in range(channels))
        images = [recover(sinogram.reader(page, c), part.progress) for c, part in enumerate(parts)]
        yield np.stack(images, axis=-1) if channels > 1 else images[0][..., np.newaxis]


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
