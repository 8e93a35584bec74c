"""`deskew`: measure a page's skew, decide whether to turn the page, and turn it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from adrt_cli.analysis.skew import measurement
from adrt_cli.analysis.skew.ink import reduction
from adrt_cli.analysis.skew.measurement import CLEAR_CONFIDENCE, Measurement, Skew
from adrt_cli.analysis.skew.page import Page
from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.operations.context import Context

# Measuring works on a reduced copy of the page. These were measured, per pixel of that copy.
_BYTES_PER_PIXEL = 20
_SUMS_PER_PIXEL = 2


@dataclass(frozen=True)
class Plan:
    """What is to become of one page."""

    skew: Skew
    size: Size  # of the output
    paper: Array | None = None  # the colour for the corners, or None if the page is not turned

    @property
    def turns(self) -> bool:
        return self.paper is not None


def memory_needed(size: Size) -> int:
    """Return the bytes that measuring a page takes, beside the page itself."""
    return _BYTES_PER_PIXEL * _reduced_pixels(size)


def measure_page(page: Page, max_angle: float, context: Context) -> Measurement:
    """Return the page's skew, within `max_angle` degrees either way."""
    context.expect_work(_SUMS_PER_PIXEL * _reduced_pixels(page.size))
    return measurement.measure(page, max_angle, context.threads)


def plan_page(
    page: Page, number: int | None, max_angle: float, expand: bool, context: Context
) -> Plan:
    """Measure the page and decide how to straighten it. `number` is its place in a stack."""
    from adrt_cli.analysis.skew.straightening import expanded_size

    skew, paper = measure_page(page, max_angle, context)
    if skew.confidence < CLEAR_CONFIDENCE:
        name = "it" if number is None else f"page {number}"
        context.notice(
            f"{name} has no clear skew within {max_angle:g} degrees, so it is left as it is"
        )
    if not _is_worth_turning(page.size, skew.angle):
        return Plan(skew, page.size)
    size = expanded_size(page.size, skew.angle, page.aspect) if expand else page.size
    return Plan(skew, size, paper)


def straighten_page(page: Page, plan: Plan, size: Size, context: Context) -> Array:
    """Return the page as planned, at `size`, which in a stack may be larger than the plan's."""
    from adrt_cli.analysis.skew.straightening import straightened

    if plan.paper is None:
        return _centred(page, size)
    return straightened(
        page.pixels,
        plan.skew.angle,
        plan.paper,
        size,
        aspect=page.aspect,
        alpha=page.alpha,
        # CIELAB's a* and b* are signed numbers in an unsigned type, so their means are wrong.
        may_blend=page.colour != "lab",
        threads=context.threads,
        progress=context.progress,
    )


@contextmanager
def naming_page(number: int | None) -> Iterator[None]:
    """Add a page's place in its stack to an error about that page."""
    try:
        yield
    except AdrtError as error:
        if number is None or error.file is not None:
            raise
        raise AdrtError(f"on page {number}, {error}") from None


def _reduced_pixels(size: Size) -> int:
    return math.prod(size) // reduction(size) ** 2


def _is_worth_turning(size: Size, angle: float) -> bool:
    """Return whether any pixel would move by a full pixel. If not, turning would only blur."""
    return abs(math.radians(angle)) * math.hypot(*size) / 2 >= 1


def _centred(page: Page, size: Size) -> Array:
    """Return the page's pixels in the middle of `size`, with its edges carried outwards."""
    if size == page.size:
        return page.pixels
    spare = np.subtract(size, page.size)
    return np.pad(page.pixels, [*zip(spare // 2, spare - spare // 2, strict=True), (0, 0)], "edge")
