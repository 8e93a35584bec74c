"""Reconstructing a tomographic scan: every decision and notice of `reconstruct`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from adrt_cli.analysis.reconstruction.axis import find_axis
from adrt_cli.analysis.reconstruction.backprojection import Reconstructor, working_memory
from adrt_cli.analysis.reconstruction.scan import (
    HALF_TURN,
    Scan,
    as_projections,
    is_adrt_plane,
    seems_transposed,
)
from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.operations.context import Context

# Below this agreement of opposite projections, the axis that was found gets a notice.
_SURE_AGREEMENT = 0.5


class Planes(Protocol):
    """An array in memory or in a file, whose last two axes are read a plane at a time."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def plane(self, index: int) -> Array:
        """Return a plane by its flat index. The next plane may reuse its memory."""


class AdrtSinogramError(AdrtError):
    """The input holds sums along digital lines, which are for `inverse`."""


@dataclass(frozen=True)
class Options:
    """The options that the command and the function share."""

    transpose: bool = False
    span: float = HALF_TURN
    filter_name: str | None = "ramp"
    center: float | Literal["auto"] | None = None
    shape: Size | None = None  # a rectangle to reconstruct to its corners


class Reconstruction:
    """The slices of one scan. Nothing is read before `locate_axis` or `images` is called."""

    def __init__(self, sinograms: Planes, options: Options, context: Context) -> None:
        if len(sinograms.shape) < 2:
            raise AdrtError(f"a sinogram needs two axes, and this has shape {sinograms.shape}")
        self._sinograms, self._options, self._context = sinograms, options, context
        self.stack = sinograms.shape[:-2]
        self._slices = math.prod(self.stack)
        rows, columns = sinograms.shape[-2:]
        self._angles, self._distances = (rows, columns) if options.transpose else (columns, rows)
        self.size = options.shape or (self._distances, self._distances)

    @property
    def memory(self) -> int:
        """The bytes needed for one slice, its sinogram and its image included."""
        sinogram = max(self._sinograms.dtype.itemsize, 4) * self._angles * self._distances
        return sinogram + working_memory(self._angles, self.size, self._context.threads)

    def locate_axis(self) -> float:
        """Check the scan, and return the place of its axis of rotation among the distances."""
        options, context = self._options, self._context
        if is_adrt_plane(self._sinograms.plane(0)):
            raise AdrtSinogramError(
                "this is an ADRT sinogram, not a conventional one; use `inverse`"
            )
        if seems_transposed(self._projections(self._slices // 2)):
            way_out = "leave out" if options.transpose else "try"
            transpose = context.option("transpose", True)
            context.notice(f"its distances and angles seem to be swapped; {way_out} {transpose}")
        if options.center != "auto":
            return self._distances // 2 if options.center is None else options.center
        axis = find_axis(self._projections, self._slices, options.span)
        if axis.agreement < _SURE_AGREEMENT:
            context.notice(
                f"the axis found, {axis.center:g}, is doubtful, as opposite projections agree "
                "poorly; check the span and the order of distance and angle, or give the center"
            )
        return axis.center

    def images(self, center: float) -> Iterator[Array]:
        """Yield each slice's image, in float32."""
        options, context = self._options, self._context
        scan = Scan(self._distances, self._angles, options.span, center)
        reconstructor = Reconstructor(scan, options.filter_name, options.shape, context.threads)
        context.expect_work(self._slices * reconstructor.sums)
        for index in range(self._slices):
            progress = context.part(index, self._slices).progress
            yield reconstructor(self._projections(index), progress)

    def _projections(self, index: int) -> Array:
        """Return a slice's line integrals as (angle, distance)."""
        plane = self._sinograms.plane(index)
        try:
            return as_projections(plane, self._options.transpose)
        except AdrtError as error:
            if self._slices == 1:
                raise
            raise AdrtError(f"in slice {index}, {error}") from None
