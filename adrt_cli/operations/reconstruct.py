"""Reconstructing a tomographic scan: every decision and notice of `reconstruct`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from adrt_cli.analysis.reconstruction import symptoms
from adrt_cli.analysis.reconstruction.axis import find_axis
from adrt_cli.analysis.reconstruction.backprojection import Reconstructor, working_memory
from adrt_cli.analysis.reconstruction.counts import line_integrals
from adrt_cli.analysis.reconstruction.scan import HALF_TURN, Angles, Scan
from adrt_cli.arrays import Array, Size
from adrt_cli.checks import check_integer
from adrt_cli.errors import AdrtError
from adrt_cli.operations.context import Context
from adrt_cli.shapes import LARGEST_SIDE

# The axis is sought in this many slices, spread through the stack, since its ends may be empty.
_SLICES_FOR_AXIS = 5
# Below this agreement of opposite projections, the axis that was found gets a notice.
_SURE_AGREEMENT = 0.5
# The axis can be found in a scan that is a few degrees short of half a turn, and no less.
_LEAST_SPAN_FOR_AXIS = 175
# No scan covers as few degrees as this, and up to one and a half turns cover fewer radians.
_RADIANS_RANGE = 10


class Planes(Protocol):
    """An array in memory or in a file, whose last two axes are read a plane at a time."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def plane(self, index: int, /) -> Array:
        """Return a plane by its flat index. The next plane may reuse its memory."""


class ArrayPlanes:
    """An array as `Planes`. It is not copied, so it may be a memory map."""

    def __init__(self, values: ArrayLike) -> None:
        self._array = np.asarray(values)
        self.shape, self.dtype = self._array.shape, self._array.dtype

    def plane(self, index: int) -> Array:
        return np.atleast_2d(self._array[np.unravel_index(index, self.shape[:-2])])


class AdrtSinogramError(AdrtError):
    """The input holds sums along digital lines, which are for `inverse`."""


@dataclass(frozen=True)
class Options:
    """The options that the command and the function share."""

    transpose: bool = False
    radiographs: bool = False
    flat: Planes | None = None
    dark: Planes | None = None
    span: float | None = None
    angles: tuple[float, float] | Array | None = None  # the first and the last, or all
    filter_name: str | None = "ramp"
    center: float | Literal["auto"] | None = None
    size: int | None = None
    shape: Size | None = None  # a rectangle to reconstruct to its corners
    files: Mapping[str, str] = field(default_factory=dict)  # by option, for errors to name


def find_clash(options: Mapping[str, object], context: Context) -> str | None:
    """Return why these options do not go together, or None. Those not given are None or False."""
    keys = {key for key, value in options.items() if value is not None and value is not False}
    for one, other in (("radiographs", "transpose"), ("angles", "span"), ("size", "shape")):
        if {one, other} <= keys:
            return f"{context.option(one)} replaces {context.option(other)}; give only one of them"
    if "dark" in keys and "flat" not in keys:
        return (
            f"{context.option('dark')} needs {context.option('flat')}, the frames of the open beam"
        )
    return None


def check_radiographs(shape: tuple[int, ...], context: Context) -> None:
    """Raise unless this can be the shape of a stack of radiographs."""
    if len(shape) != 3:
        raise AdrtError(
            f"radiographs have the axes (angle, row, distance), and this has shape {shape}; "
            f"for sinograms (angle, distance), use {context.option('transpose', True)} instead"
        )


class Reconstruction:
    """The slices of one scan. No pixel is read before `locate_axis` or `images` is called.

    A front end presents radiographs as sinograms (row, angle, distance).
    """

    def __init__(self, sinograms: Planes, options: Options, context: Context) -> None:
        if len(sinograms.shape) < 2:
            raise AdrtError(f"a sinogram needs two axes, and this has shape {sinograms.shape}")
        self._sinograms, self._options, self._context = sinograms, options, context
        self._is_angle_first = options.transpose or options.radiographs
        self.stack = sinograms.shape[:-2]
        self._slices = math.prod(self.stack)
        rows, columns = sinograms.shape[-2:]
        self._count, self._distances = (rows, columns) if self._is_angle_first else (columns, rows)
        self._angles = self._checked_angles()
        side = self._distances
        if options.size is not None:
            side = check_integer("the size", options.size, 1, LARGEST_SIDE)
        self.size = options.shape or (side, side)

    @property
    def memory(self) -> int:
        """The bytes needed for one slice, its sinogram and its image included."""
        samples = self._count * self._distances
        needed = samples * self._sinograms.dtype.itemsize
        if self._options.flat is not None:
            # Counts add their line integrals and a mask, then two mean frames and one being read.
            needed += 5 * samples + 3 * 8 * self._slices * self._distances
        return needed + working_memory(self._count, self.size, self._context.threads)

    def locate_axis(self) -> float:
        """Check the scan, and return the place of its axis of rotation among the distances."""
        if symptoms.is_adrt_plane(self._sinograms.plane(0)):
            raise AdrtSinogramError(
                "this is an ADRT sinogram, not a conventional one; use `inverse`"
            )
        middle_slice = self._projections(self._slices // 2)[0]
        has_symptoms = self._notice_symptoms(middle_slice)
        center, option = self._options.center, self._context.option
        if center is None:
            if not has_symptoms:  # Any of those would mislead the search for the axis.
                self._notice_displaced_axis(middle_slice)
            return self._distances // 2
        if center != "auto":
            return center
        way_out = f"give its place with {option('center')}"
        if self._angles.span < _LEAST_SPAN_FOR_AXIS:
            raise AdrtError(f"finding the axis takes a span of 180 degrees or more; {way_out}")
        tried = min(self._slices, _SLICES_FOR_AXIS)
        chosen = ((2 * part + 1) * self._slices // (2 * tried) for part in range(tried))
        slices = (self._projections(index)[0] for index in chosen)
        axis = find_axis(slices, self._angles)
        if axis is None:
            raise AdrtError(f"it shows nothing to find the axis by; {way_out}")
        if axis.agreement < _SURE_AGREEMENT:
            self._context.notice(
                f"the axis found, {axis.center:g}, is doubtful, as opposite projections agree "
                f"poorly; check the angles and the order of distance and angle, or {way_out}"
            )
        return axis.center

    def images(self, center: float) -> Iterator[Array]:
        """Yield each slice's image, in float32."""
        options, context = self._options, self._context
        scan = Scan(self._distances, self._angles, center)
        if options.shape:
            radius = math.inf
        else:
            radius = scan.radius if options.size else self._distances // 2
        reconstructor = Reconstructor(scan, options.filter_name, self.size, radius, context.threads)
        context.expect_work(self._slices * reconstructor.sums)
        all_filled = 0
        for index in range(self._slices):
            projections, filled = self._projections(index)
            all_filled += filled
            # A caller need not ask past the last image, so the notice comes before that one.
            if all_filled and index == self._slices - 1:
                context.notice(
                    f"{all_filled} of its {math.prod(self._sinograms.shape)} values are from dead "
                    "pixels or no brighter than the dark frame, and were interpolated from their "
                    "neighbours"
                )
            yield reconstructor(projections, context.part(index, self._slices).progress)

    def _checked_angles(self) -> Angles:
        degrees, count, option = self._options.angles, self._count, self._context.option
        if degrees is None:
            return Angles.over(self._options.span or HALF_TURN, count)
        if isinstance(degrees, tuple):
            degrees = np.linspace(*degrees, count)
        file = self._options.files.get("angles")
        if degrees.ndim != 1 or degrees.dtype.kind not in "iuf" or not np.isfinite(degrees).all():
            raise AdrtError("the angles must be one row or column of finite numbers", file=file)
        if len(degrees) != count:
            problem = f"there are {len(degrees)} angles, but the scan has {count} projections"
            if len(degrees) == self._distances:
                problem += f"; its axes may be swapped: {self._swapping_advice()}"
            elif self._slices == len(degrees) and not self._options.radiographs:
                problem += f"; if it has a page for each angle, use {option('radiographs', True)}"
            else:
                problem += "; give one angle for each"
            raise AdrtError(problem, file=file)
        degrees = degrees.astype(np.float64)
        if count > 1 and np.ptp(degrees) < _RADIANS_RANGE:
            raise AdrtError(
                f"the angles go only from {degrees.min():g} to {degrees.max():g}, so they look "
                "like radians; give them in degrees",
                file=file,
            )
        return Angles(degrees)

    def _swapping_advice(self) -> str:
        """Return how to take the axes in another order."""
        option = self._context.option
        transpose, radiographs = option("transpose", True), option("radiographs", True)
        if self._is_angle_first:
            return f"leave out {radiographs if self._options.radiographs else transpose}"
        if len(self.stack) == 1:
            return f"try {transpose}, or {radiographs} if there is a page for each angle"
        return f"try {transpose}"

    def _notice_symptoms(self, projections: Array) -> bool:
        """Name the option that mends each fault that a slice shows. Return whether it has any."""
        options, context = self._options, self._context
        earlier_notices = len(context.notices)
        if symptoms.seems_transposed(projections):
            context.notice(
                f"its distances and angles seem to be swapped; {self._swapping_advice()}"
            )
            projections = projections.T
        if options.flat is None and symptoms.seems_counts(projections):
            context.notice(
                "it looks like raw counts, with the sample darker than its surroundings; give the "
                f"open beam with {context.option('flat')}, as frames or as one number"
            )
        if (
            options.span is None
            and options.angles is None
            and symptoms.seems_full_turn(projections)
        ):
            context.notice(
                "it looks like a full turn or more, as its second half mirrors its first, but was "
                f"taken for 180 degrees; try {context.option('span', 360)}, or give its true range"
            )
        return len(context.notices) > earlier_notices

    def _notice_displaced_axis(self, projections: Array) -> None:
        if self._angles.span < _LEAST_SPAN_FOR_AXIS:
            return
        if (axis := symptoms.displaced_axis(projections, self._angles)) is not None:
            option = self._context.option
            self._context.notice(
                f"its axis of rotation seems to be near {axis:.0f}, and not at "
                f"{self._distances // 2} as assumed; try {option('center', 'auto')}, or check "
                f"that its angles span {self._angles.span:.0f} degrees"
            )

    def _projections(self, index: int) -> tuple[Array, int]:
        """Return a slice's line integrals (angle, distance), and how many had to be filled in."""
        plane = self._sinograms.plane(index)
        projections = plane if self._is_angle_first else plane.T
        if self._options.flat is not None:
            flat, dark = self._flat_and_dark
            return line_integrals(projections, flat[index], dark[index])
        if plane.dtype.kind == "f" and not (finite := np.isfinite(plane)).all():
            row, column = np.unravel_index(finite.argmin(), plane.shape)
            count = finite.size - np.count_nonzero(finite)
            where = f"in slice {index}, " if self._slices > 1 else ""
            raise AdrtError(
                f"{where}{'1 value is' if count == 1 else f'{count} values are'} not finite (NaN "
                f"or infinite), first in row {row}, column {column}; replace each, with its "
                "neighbours' mean for instance"
            )
        return projections, 0

    @cached_property
    def _flat_and_dark(self) -> tuple[Array, Array]:
        flat = self._mean_frame("flat", self._options.flat)
        dark = self._mean_frame("dark", self._options.dark)
        if not (flat > dark).any():
            raise AdrtError(
                "the flat frame is nowhere brighter than the dark one; "
                f"{self._context.option('flat')} is the open beam, with no sample in it",
                file=self._options.files.get("flat"),
            )
        return flat, dark

    def _mean_frame(self, key: str, frames: Planes | None) -> Array:
        """Return the mean of the flat or the dark frames, as (slice, distance)."""
        frame_shape, mean_shape = (*self.stack, self._distances), (self._slices, self._distances)
        if frames is None or math.prod(frames.shape) == 1:
            return np.broadcast_to(np.float64(frames.plane(0).item() if frames else 0), mean_shape)
        if not (self.stack or self._is_angle_first) and frames.shape[:-1] == frame_shape:
            # These lie as the sinogram does: (distance, frame).
            return np.reshape(frames.plane(0).mean(axis=1, dtype=np.float64), mean_shape)
        if frames.shape[-len(frame_shape) :] != frame_shape:
            way_out = "give one such frame, a stack of them, or one number"
            is_like_a_page = frames.shape[-2:] == self._sinograms.shape[-2:]
            if self.stack and is_like_a_page and not self._options.radiographs:
                radiographs = self._context.option("radiographs", True)
                way_out = f"if the scan has a page for each angle, use {radiographs}"
            raise AdrtError(
                f"the {key} frames have shape {frames.shape}, but a frame of this scan's detector "
                f"has {frame_shape}; {way_out}",
                file=self._options.files.get(key),
            )
        total = np.zeros(mean_shape)
        rows_read = 0
        for index in range(math.prod(frames.shape[:-2])):
            for row in np.atleast_2d(frames.plane(index)):
                total[rows_read % self._slices] += row
                rows_read += 1
        return total / (rows_read // self._slices)
