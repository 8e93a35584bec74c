"""Which inverse a sinogram gets, and the account of it that the user is owed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from adrt_cli.arrays import Array, Size, finite_peak
from adrt_cli.checks import check_choice
from adrt_cli.errors import NotExactError
from adrt_cli.shapes import PlaneReader
from adrt_cli.transform import least_squares
from adrt_cli.transform.direct import LARGE_ERROR, direct_inverse
from adrt_cli.transform.exact import agreed_inverse, as_sums, exact_inverse

METHODS = ("auto", "exact", "lsq", "direct")
_VERIFYING_METHODS = ("auto", "exact")


@dataclass
class Inverse:
    """Inverts the channels and pages of one sinogram, keeping a record of how."""

    quadrants: tuple[int, ...]
    size: Size
    method: str
    settings: least_squares.Settings
    threads: int
    before_solving: Callable[[], None] = lambda: None
    section: int | None = None
    fits: list[least_squares.Fit] = field(default_factory=list)
    # The quadrants that verified in every plane.
    verified: tuple[int, ...] = field(init=False)
    # The direct inverse's largest estimated error, among those that are large.
    _large_error: float = field(default=0.0, init=False)

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        self.verified = self.quadrants if self.method in _VERIFYING_METHODS else ()

    def __call__(
        self, read: PlaneReader, progress: Callable[[float], None] = lambda done: None
    ) -> Array:
        """One 2-D image: in the narrowest type that holds it if exact, otherwise float64."""
        if self.method == "direct":
            only: Array = self._direct(read(q)[np.newaxis] for q in self.quadrants)[0]
            return only
        if self.method in _VERIFYING_METHODS:
            image, verified = agreed_inverse(
                read, self.quadrants, self.size, self.threads, self.section or 0
            )
            if image is not None and verified == self.quadrants:
                return image
            self.verified = tuple(q for q in self.verified if q in verified)
            if self.method == "exact" or len(self.quadrants) == 1:
                for quadrant in self.quadrants:
                    finite_peak(read(quadrant), "sums")
                raise NotExactError(self._verdict(), self.verified)
        self.before_solving()
        image, fit = least_squares.solve(
            read, self.quadrants, self.size, self.settings, self.threads, progress, self.section
        )
        self.fits.append(fit)
        return image

    def batch(self, planes: Array) -> Array:
        """The images (B, H, W) of planes (B, Q, rows, columns), as if inverted one by one."""
        if self.method == "direct":
            return self._direct(planes.swapaxes(0, 1))
        if self.method in _VERIFYING_METHODS:
            sums, section = as_sums(planes), self.section or 0
            images = exact_inverse(sums, self.quadrants, self.size, self.threads, section)
            if images is not None:
                return images
        return np.stack([self(reader(member, self.quadrants)) for member in planes])

    def notices(self) -> list[str]:
        """Warnings that the method itself gives."""
        if not self._large_error:
            return []
        return [
            f"the direct inverse amplifies errors in the sums, and here pixels may be wrong by "
            f"about {self._large_error:.2g}; least squares on all four quadrants does far better"
        ]

    @property
    def is_exact(self) -> bool:
        """Whether every image so far was verified."""
        return self.method != "direct" and not self.fits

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

    def _direct(self, batches: Iterable[Array]) -> Array:
        """The mean of the images that each quadrant's batch of planes gives."""
        each = [
            direct_inverse(planes, quadrant, self.size, self.threads, self.section or 0)
            for quadrant, planes in zip(self.quadrants, batches, strict=True)
        ]
        images: Array = np.mean([images for images, _ in each], axis=0)
        errors = np.mean([errors for _, errors in each], axis=0)
        is_large = errors > LARGE_ERROR * np.abs(images).max(axis=(1, 2))
        self._large_error = float(errors.max(initial=self._large_error, where=is_large))
        return images

    def _verdict(self) -> str:
        if not self.verified:
            return "it fails verification: no image has exactly these sums"
        others = [q for q in self.quadrants if q not in self.verified]
        verb = "verify" if len(self.verified) > 1 else "verifies"
        return f"{_listed(self.verified)} {verb}, but not {_listed(others)}"


def reader(planes: Array, quadrants: tuple[int, ...]) -> PlaneReader:
    """Reads from an array that has a plane for each of `quadrants`."""
    return lambda quadrant: as_sums(planes[quadrants.index(quadrant)])


def _listed(quadrants: Iterable[int]) -> str:
    *most, last = map(str, quadrants)
    return f"quadrants {', '.join(most)} and {last}" if most else f"quadrant {last}"
