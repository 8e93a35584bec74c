"""`inverse`: which method each sinogram gets, and what the user is told about the result."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from adrt_cli.arrays import FLOAT64, Array, check_finite
from adrt_cli.checks import check_choice
from adrt_cli.errors import NotExactError, joined
from adrt_cli.operations.context import Context
from adrt_cli.operations.sinograms import Sinograms
from adrt_cli.pixel_types import Converter
from adrt_cli.shapes import Layout
from adrt_cli.transform import bands, least_squares
from adrt_cli.transform.exact import agreed_inverse, as_sums, exact_inverse
from adrt_cli.transform.kernels import workspace_bytes

VERIFYING_METHODS = ("auto", "exact")  # These try the exact inverse first.
METHODS = (*VERIFYING_METHODS, "lsq", "direct")


def may_use_least_squares(method: str, layout: Layout) -> bool:
    """Return whether the method can end in least squares.

    "auto" does not fall back on it for a single quadrant, where it gives only a poor image.
    """
    return method == "lsq" or (method == "auto" and len(layout.quadrants) > 1)


def memory_needed(method: str, layout: Layout, lane: int = FLOAT64.itemsize) -> int:
    """Return the bytes that a method allocates for one image, beside the plane that it reads.

    `lane` is the size of a partial sum in the exact inverse. For "auto" the result leaves out
    least squares, which may never be needed.
    """
    size, _, section = layout
    if method == "direct":
        from adrt_cli.transform import direct

        return direct.memory_needed(layout.plane_shape)
    if method == "lsq":
        solver = least_squares.memory_needed(size, layout.line_length, layout.plane_shape)
        return solver + workspace_bytes(size, section, FLOAT64.itemsize)
    return lane * math.prod(size) + workspace_bytes(size, section, lane)


class Inverse:
    """Inverts sinograms with `images`, and then says how it went with `report`."""

    def __init__(
        self,
        sinograms: Sinograms,
        method: str,
        settings: least_squares.Settings,
        context: Context,
        before_least_squares: Callable[[], None] = lambda: None,
    ) -> None:
        self._sinograms, self._settings, self._context = sinograms, settings, context
        self._size, self._quadrants, self._section = sinograms.layout
        self._method = check_choice("method", method, METHODS)
        self._before_least_squares = before_least_squares
        self._tries_exact = method in VERIFYING_METHODS
        # These quadrants have verified in every image so far.
        self._verified = self._quadrants if self._tries_exact else ()
        self._fits: list[least_squares.Fit] = []
        # This is the direct method's largest estimated error, or 0 if none is worth a warning.
        self._direct_error = 0.0

    @property
    def is_exact(self) -> bool:
        """Whether every image so far has been verified."""
        return self._method != "direct" and not self._fits

    def images(self) -> Iterator[Array]:
        """Yield the images in blocks of shape (images, height, width).

        Exact images have the narrowest type that holds them, and all others are float64.
        """
        sinograms, context = self._sinograms, self._context
        if sinograms.read_blocks is None:
            for index in range(sinograms.image_count):
                part = context.part(index, sinograms.image_count)
                yield self._invert_one(sinograms, index, part.progress)[np.newaxis]
            return
        done = 0
        for planes in sinograms.read_blocks():
            yield self._invert_block(planes)
            done += len(planes)
            context.progress(done / sinograms.image_count)

    def report(self, converter: Converter | None = None) -> None:
        """Give a notice for each way in which the images are not exact."""
        context = self._context
        if self._direct_error:
            context.notice(
                "the direct inverse amplifies errors in the sums, and here pixels may be wrong by "
                f"about {self._direct_error:.2g}; least squares on all four quadrants does far "
                "better"
            )
        elif self._method == "direct":
            context.remark("the direct method works in floats, so the image is approximate")
        if self._fits and self._method == "lsq":
            context.remark(self._fit_summary())
        elif self._fits:
            context.notice(f"{self._verdict()}; {self._fit_summary()}{self._hint()}")
        if not all(fit.converged for fit in self._fits):
            option = context.option("max_iter")
            context.notice(f"least squares stopped before converging; raise {option}")
        if converter and converter.clipped:
            context.notice(converter.clipping_notice())
        if converter and converter.rounded and self.is_exact:
            context.remark(f"values were rounded to {converter.dtype}")

    def _invert_block(self, planes: Array) -> Array:
        """Return the images of planes (B, Q, rows, columns), as if inverted one by one."""
        if self._method == "direct":
            return self._invert_directly(planes.swapaxes(0, 1))
        if self._tries_exact:
            threads, section = self._context.threads, self._section or 0
            images = exact_inverse(as_sums(planes), self._quadrants, self._size, threads, section)
            if images is not None:
                return images
        block = Sinograms.of_array(planes, self._sinograms.layout)
        return np.stack([self._invert_one(block, index) for index in range(len(planes))])

    def _invert_one(
        self,
        sinograms: Sinograms,
        index: int,
        progress: Callable[[float], None] = lambda done: None,
    ) -> Array:
        read, read_bands = sinograms.reader(index), sinograms.band_reader(index)
        quadrants, size, threads = self._quadrants, self._size, self._context.threads
        if self._method == "direct":
            only: Array = self._invert_directly(read(q)[np.newaxis] for q in quadrants)[0]
            return only
        if self._tries_exact:
            image, verified = agreed_inverse(
                read_bands, quadrants, size, threads, self._section or 0
            )
            if image is not None and verified == quadrants:
                return image
            self._verified = tuple(q for q in self._verified if q in verified)
        if not may_use_least_squares(self._method, self._sinograms.layout):
            for quadrant in quadrants:
                # A NaN is the truer cause, if there is one.
                check_finite(bands.read_bands(read_bands(quadrant)), "sums")
            raise NotExactError(f"{self._verdict()}; {self._way_out()}", self._verified)
        self._before_least_squares()
        image, fit = least_squares.solve(
            read, quadrants, size, self._settings, threads, progress, self._section
        )
        self._fits.append(fit)
        return image

    def _invert_directly(self, planes_by_quadrant: Iterable[Array]) -> Array:
        """Invert each quadrant's planes (B, rows, columns) in floats, and return the mean."""
        from adrt_cli.transform import direct  # It imports the NumPy kernels, which slows start-up.

        threads, section = self._context.threads, self._section or 0
        results = [
            direct.direct_inverse(planes, quadrant, self._size, threads, section)
            for quadrant, planes in zip(self._quadrants, planes_by_quadrant, strict=True)
        ]
        images: Array = np.mean([images for images, _ in results], axis=0)
        errors = np.mean([errors for _, errors in results], axis=0)
        is_large = errors > direct.LARGE_ERROR * np.abs(images).max(axis=(1, 2))
        self._direct_error = float(errors.max(initial=self._direct_error, where=is_large))
        return images

    def _verdict(self) -> str:
        """Say which quadrants failed verification."""
        if not self._verified:
            return "it fails verification: no image has exactly these sums"
        others = [q for q in self._quadrants if q not in self._verified]
        verb = "verify" if len(self._verified) > 1 else "verifies"
        return f"{_listed(self._verified)} {verb}, but not {_listed(others)}"

    def _fit_summary(self) -> str:
        """Say what least squares did, in the image where it did worst."""
        worst = max(self._fits, key=lambda fit: fit.rms_residual)
        iterations = max(fit.iterations for fit in self._fits)
        return (
            f"solved by least squares in {iterations} iterations, with an RMS residual of "
            f"{worst.rms_residual:.3g} ({worst.relative_residual:.1e} relative)"
        )

    def _hint(self) -> str:
        """Say how the user might get an exact image in place of the least-squares one."""
        option = self._context.option
        if len(self._verified) > 1:
            return f"; {option('quadrant', self._verified[0])} gives the exact image"
        # Each plane of a batch verifies alone, but no two of them agree on one image.
        if self._verified and self._sinograms.is_guessed:
            return f"; if the axis of 4 is a batch, pass {option('quadrant')}"
        return ""

    def _way_out(self) -> str:
        """Say how the user can get an image from sums that fail verification."""
        option = self._context.option
        lsq = option("method", "lsq")
        if self._section:
            return f"inexact sections give only a poor image, which {lsq} accepts"
        if len(self._quadrants) == 1:
            return (
                "one inexact quadrant gives only a poor image: keep all four with "
                f"{self._context.verb('full')}, or accept it with {lsq}, or "
                f"{option('method', 'direct')} for the float sums of a small image"
            )
        nearest = f"{lsq} gives the nearest image"
        if self._verified:
            return f"{option('quadrant', self._verified[0])} uses that one alone, and {nearest}"
        return nearest


def invert_array(
    sinograms: Sinograms,
    method: str,
    settings: least_squares.Settings,
    dtype: np.dtype[Any] | None,
    context: Context,
) -> Array:
    """Return the images of sinograms that are a single block, converted to `dtype` if given."""
    inverse = Inverse(sinograms, method, settings, context)
    (images,) = inverse.images()
    converter = None if dtype is None else Converter(dtype)
    if converter:
        images = converter(images)
    inverse.report(converter)
    return images


def _listed(quadrants: Iterable[int]) -> str:
    numbers = [str(quadrant) for quadrant in quadrants]
    noun = "quadrants" if len(numbers) > 1 else "quadrant"
    return f"{noun} {joined(numbers, 'and')}"
