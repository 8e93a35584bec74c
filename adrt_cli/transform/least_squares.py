"""Least squares, for sinograms that no image has exactly.

It minimises the misfit |A x - y|² + damp² |x|² by preconditioned conjugate gradients on the
normal equations. The steps run in float32. Now and then the gradient is recomputed in float64,
so the answer is as accurate as if they all had been.

Inverting this transform by iteration is due to Press (2006), who used multigrid.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from adrt_cli.arrays import FLOAT32, FLOAT64, Array, Size, empty_planes, finite_peak, row_blocks
from adrt_cli.checks import check_integer, check_number
from adrt_cli.errors import AdrtError
from adrt_cli.shapes import ALL_QUADRANTS, PlaneReader, plane_shape
from adrt_cli.transform import kernels

MAX_ITERATIONS = 500
_LARGEST_DAMP = 1e9  # Its square, times the image, must still fit float32.
_BYTES_PER_PIXEL = 64  # for the image, the gradient, the step's vectors and the filter's arrays
_PEAK_BITS = 10  # The sums are scaled to peak near 2^10, far from the limits of float32.
_LEAST_NORMAL_EXPONENT = -1022  # The reciprocal of a smaller float64 could overflow.

# The "excess" estimates how far the misfit still is above its minimum. The steps update it, and a
# "check" recomputes it in float64.
_FINEST_TOLERANCE = 1e-14  # float64 cannot resolve a smaller relative gradient.
# Steps of each type become inaccurate if the excess falls by more than this factor between checks.
_RELIABLE_DROP: dict[np.dtype[Any], float] = {FLOAT32: 1e-11, FLOAT64: 1e-24}
_TRUSTED_DROP = 1e-4  # If it has fallen less since the last check, no final check is needed.
_RESTART_FACTOR = 4  # If a check finds this many times more excess, the search restarts.


class _StoppingRule(NamedTuple):
    """When to stop, if no tolerance is given. The figures are measured on photographs."""

    # Images with up to this many pixels are solved to convergence, since that is quick.
    converge_up_to: int
    # Larger ones stop once the solver's own error is this share of the error that noise causes.
    share_of_noise: float
    # The excess must also have fallen by this factor, since local damage can look like noise.
    least_drop: float


_WITH_ALL_ANGLES = _StoppingRule(128 * 128, 0.08, 1e-10)
_WITH_SOME_ANGLES = _StoppingRule(16 * 16, 0.3, 1e-6)  # Further steps would fit the noise.
_CONVERGED_SHARE_OF_NOISE = 1e-7


class Settings:
    """The options of least squares. `adrt_cli.inverse` explains them."""

    def __init__(
        self, tol: float | None = None, max_iter: int | None = None, damp: float = 0.0
    ) -> None:
        if tol is not None and not 0 <= check_number("tol", tol) < 1:
            raise AdrtError(f"tol must be at least 0 and below 1, not {tol}")
        if max_iter is not None:
            check_integer("max_iter", max_iter)
        check_number("damp", damp, 0, _LARGEST_DAMP)
        self.tol, self.max_iter, self.damp = tol, max_iter, damp


class Fit(NamedTuple):
    """How least squares ended, and how near its image's sums are to those given."""

    iterations: int
    converged: bool
    rms_residual: float  # per entry of the sinogram
    relative_residual: float


def solve(
    read: PlaneReader,
    quadrants: tuple[int, ...],
    size: Size,
    settings: Settings,
    threads: int,
    progress: Callable[[float], None],
    section: int | None = None,
) -> tuple[Array, Fit]:
    """Return the float64 image of `size` whose transform is nearest to the given planes."""
    problem = _Problem(read, quadrants, size, settings.damp, threads, section or 0)
    limit = settings.max_iter or MAX_ITERATIONS
    image = np.zeros(size)
    # These are the change since the last float64 gradient, and the direction of the next step.
    change, direction = np.zeros((2, *size), problem.step_type)
    gradient, misfit = problem.gradient_at(None)
    with problem.preconditioner() as precondition:
        guess = precondition(gradient)
        first_excess = checked_excess = excess = _dot(gradient, guess)
        total, momentum, iterations = misfit, 0.0, 0
        goal = problem.goal(settings.tol, first_excess, misfit)
        while excess > goal and iterations < limit:
            direction *= momentum
            direction += guess
            response = problem.normal(direction)
            length = excess / _dot(direction, response)
            gradient -= np.multiply(response, length, out=response)
            change += np.multiply(direction, length, out=response)
            misfit -= length * excess
            guess = precondition(gradient)
            previous, excess = excess, _dot(gradient, guess)
            momentum = excess / previous
            iterations += 1
            goal = problem.goal(settings.tol, first_excess, misfit)
            is_last = excess <= goal or iterations == limit
            drop = _TRUSTED_DROP if is_last else _RELIABLE_DROP[problem.step_type]
            if excess < checked_excess * drop:
                image += change
                change.fill(0)
                gradient, misfit = problem.gradient_at(image)
                guess = precondition(gradient)
                checked_excess = _dot(gradient, guess)
                has_drifted = checked_excess >= _RESTART_FACTOR * excess
                momentum = 0.0 if has_drifted else checked_excess / previous
                excess, goal = checked_excess, problem.goal(settings.tol, first_excess, misfit)
            on_the_way = goal < excess < first_excess
            descent = math.log(excess / first_excess, goal / first_excess) if on_the_way else 0
            progress(max(descent, iterations / limit))
    image += change
    residual = max(misfit - settings.damp**2 * _dot(image, image), 0)
    rms = math.sqrt(residual / problem.entries) * problem.unit
    fit = Fit(iterations, excess <= goal, rms, math.sqrt(residual / total) if total else 0.0)
    image *= problem.unit
    return image, fit


def memory_needed(size: Size, side: int, plane: Size | None = None) -> int:
    """Return the bytes needed beside the plane being read and the kernels' own memory.

    `plane` is the shape of a plane, which must be given if the lines are in sections.
    """
    residual = FLOAT64.itemsize * math.prod(plane or plane_shape(side))
    return residual + _BYTES_PER_PIXEL * math.prod(size)


class _Problem:
    """The operators, applied one quadrant at a time through a single plane of memory."""

    def __init__(
        self,
        read: PlaneReader,
        quadrants: tuple[int, ...],
        size: Size,
        damp: float,
        threads: int,
        section: int,
    ) -> None:
        self._read, self._quadrants, self._size = read, quadrants, size
        self._damping, self._threads, self._kernels = damp**2, threads, kernels.active()
        peak = max(finite_peak(read(quadrant), "sums") for quadrant in quadrants)
        self.unit = math.ldexp(1, max(math.frexp(peak)[1] - _PEAK_BITS, _LEAST_NORMAL_EXPONENT))
        self._plane = empty_planes((1, *read(quadrants[-1]).shape), FLOAT64)
        self._section, self._side = section, section or self._plane.shape[-1]
        self.entries = len(quadrants) * self._plane.size
        # With quadrants missing, the problem is too ill-conditioned for float32, and the ramp
        # filter only slows it down.
        self._lacks_quadrants = len(quadrants) < len(ALL_QUADRANTS)
        self.step_type: np.dtype[Any] = FLOAT64 if self._lacks_quadrants else FLOAT32
        self._response = np.empty(size, self.step_type)

    def goal(self, tol: float | None, first_excess: float, misfit: float) -> float:
        """Return the excess at which to stop."""
        floor = max(tol or 0, _FINEST_TOLERANCE) ** 2 * first_excess
        if tol is not None:
            return floor
        # Noise that leaves this misfit has already moved the image by about this much.
        pixels = math.prod(self._size)
        noise = misfit * pixels / self.entries
        rule = _WITH_SOME_ANGLES if self._lacks_quadrants else _WITH_ALL_ANGLES
        if pixels <= rule.converge_up_to:
            return max(floor, _CONVERGED_SHARE_OF_NOISE**2 * noise)
        return max(floor, min(rule.share_of_noise**2 * noise, rule.least_drop * first_excess))

    def gradient_at(self, image: Array | None) -> tuple[Array, float]:
        """Return the downhill gradient and the misfit, in float64. None is an image of zeros."""
        uphill = np.zeros(self._size) if image is None else self._damping * image
        misfit = 0.0 if image is None else _dot(image, uphill)
        for quadrant in self._quadrants:
            if image is None:
                self._plane.fill(0)
            else:
                self._kernels.forward(image, self._plane, quadrant, self._threads, self._section)
            residual, target = self._plane[0], self._read(quadrant)
            for rows in row_blocks(target):
                residual[rows] -= np.multiply(target[rows], 1 / self.unit, dtype=FLOAT64)
                misfit += _dot(residual[rows], residual[rows])
            self._kernels.backproject(uphill, self._plane, quadrant, self._threads, self._section)
        return np.negative(uphill, dtype=self.step_type), misfit

    def normal(self, image: Array) -> Array:
        """Return (AᵀA + damp²) x, in memory that the next call reuses."""
        response = np.multiply(image, self._damping, out=self._response)
        self._kernels.normal(image, response, self._quadrants, self._threads, self._section)
        return response

    def preconditioner(self) -> AbstractContextManager[Callable[[Array], Array]]:
        """Provide a function that is roughly the inverse of `normal`."""
        from adrt_cli.transform.ramp import ramp_filter  # The exact inverse starts without it.

        if self._lacks_quadrants:
            return nullcontext(lambda gradient: gradient / (self._side + self._damping))
        return ramp_filter(self._size, self._side, self._damping, self._threads)


def _dot(a: Array, b: Array) -> float:
    """Return the dot product without BLAS, whose rounding varies with processor and threads."""
    return sum(float(np.multiply(a[rows], b[rows]).sum()) for rows in row_blocks(a))
