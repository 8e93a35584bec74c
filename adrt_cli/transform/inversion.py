"""Which inverse a sinogram gets, and the account of it that the user is owed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from adrt_cli.errors import AdrtError, NotExactError
from adrt_cli.transform import kernels, solver
from adrt_cli.transform.exact import recover_agreed
from adrt_cli.transform.shapes import Array, PlaneReader, Size, contiguous
from adrt_cli.transform.sums import FLOAT32, FLOAT64, finite_peak

METHODS = ("auto", "exact", "lsq")


@dataclass
class Inverter:
    """Inverts the channels and pages of one sinogram, keeping a record of how."""

    quadrants: tuple[int, ...]
    size: Size
    method: str
    settings: solver.Settings
    threads: int
    before_solving: Callable[[], None] = lambda: None
    fits: list[solver.Fit] = field(default_factory=list)
    # The quadrants that verified in every plane.
    verified: tuple[int, ...] = field(init=False)

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise AdrtError(f"the method must be one of {', '.join(METHODS)}, not {self.method!r}")
        self.verified = () if self.method == "lsq" else self.quadrants

    def __call__(
        self, read: PlaneReader, progress: Callable[[float], None] = lambda done: None
    ) -> Array:
        """One 2-D image: in the narrowest type that holds it if exact, otherwise float64."""
        if self.method != "lsq":
            image, verified = recover_agreed(read, self.quadrants, self.size, self.threads)
            if image is not None and verified == self.quadrants:
                return image
            self.verified = tuple(q for q in self.verified if q in verified)
            if self.method == "exact" or len(self.quadrants) == 1:
                for quadrant in self.quadrants:
                    finite_peak(read(quadrant), "sums")
                raise NotExactError(self._verdict(), self.verified)
        self.before_solving()
        image, fit = solver.solve(
            read, self.quadrants, self.size, self.settings, self.threads, progress
        )
        self.fits.append(fit)
        return image

    def summary(self) -> str:
        """What least squares did, over all the planes that needed it."""
        worst = max(self.fits, key=lambda fit: fit.rms_residual)
        iterations = max(fit.iterations for fit in self.fits)
        solved = (
            f"solved by least squares in {iterations} iterations, with an RMS residual of "
            f"{worst.rms_residual:.3g} ({worst.relative_residual:.1e} relative)"
        )
        return solved if self.method == "lsq" else f"{self._verdict()}; {solved}"

    def converged(self) -> bool:
        return all(fit.converged for fit in self.fits)

    def _verdict(self) -> str:
        if not self.verified:
            return "it fails verification: no image has exactly these sums"
        others = [q for q in self.quadrants if q not in self.verified]
        verb = "verify" if len(self.verified) > 1 else "verifies"
        return f"{_listed(self.verified)} {verb}, but not {_listed(others)}"


def back_projection(
    read: PlaneReader, quadrants: tuple[int, ...], size: Size, threads: int
) -> Array:
    """The adjoint, summed over the quadrants: float32 for float32 sums, otherwise float64."""
    image = np.zeros(size, FLOAT32 if read(quadrants[0]).dtype == FLOAT32 else FLOAT64)
    with np.errstate(over="ignore", invalid="ignore"):
        for quadrant in quadrants:
            plane = contiguous(read(quadrant), image.dtype)
            kernels.active().backproject(image, plane[np.newaxis], quadrant, threads)
    if not np.isfinite(image).all():
        for quadrant in quadrants:
            finite_peak(read(quadrant), "sums")
        raise AdrtError(f"its back-projection overflows {image.dtype}; scale it down")
    return image


def _listed(quadrants: Iterable[int]) -> str:
    *most, last = map(str, quadrants)
    return f"quadrants {', '.join(most)} and {last}" if most else f"quadrant {last}"
