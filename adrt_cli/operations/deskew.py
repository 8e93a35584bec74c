"""`deskew`: measure a page's skew, decide whether to turn the page, and turn it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from adrt_cli.analysis.skew import measurement
from adrt_cli.analysis.skew.measurement import CLEAR_CONFIDENCE, Measurement, Skew
from adrt_cli.analysis.skew.page import Page, reduction
from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.operations.context import Context

# Measuring takes this much memory, and this many sums, for each pixel of the page's reduced copy.
_BYTES_PER_PIXEL = 20
_SUMS_PER_PIXEL = 2
# Ink is cut off if this many of its samples, about a short word, end up outside the page by more
# than this share of its side. That share is more than the error in a sample's place.
_MIN_CUT_SAMPLES, _CUT_TOLERANCE = 8, 0.002


@dataclass(frozen=True)
class Plan:
    """What is to become of one page."""

    skew: Skew
    size: Size  # of the output
    # The row and column whose colour fills the corners, or None if the page is not turned.
    paper: tuple[int, int] | None = None

    @property
    def turns(self) -> bool:
        return self.paper is not None


def memory_needed(size: Size) -> int:
    """Return the bytes that measuring a page takes, beside the page itself."""
    return _BYTES_PER_PIXEL * _reduced_pixels(size)


def measure_page(page: Page, number: int | None, max_angle: float, context: Context) -> Measurement:
    """Return the page's skew, within `max_angle` degrees either way.

    `number` is the page's place in a stack, for messages, or None if it is the only page.
    """
    context.expect_work(_SUMS_PER_PIXEL * _reduced_pixels(page.size))
    found = measurement.measure(page, max_angle, context.threads)
    if found.skew.confidence < CLEAR_CONFIDENCE:
        # Only the command prints a remark. The Python function returns the confidence instead.
        context.remark(
            f"{_name(number)} has no clear skew within {max_angle:g} degrees, so it is left "
            "as it is"
        )
    if found.rival is not None:
        angle, rival = (round(each, 1) + 0.0 for each in (found.skew.angle, found.rival))
        context.notice(
            f"{_name(number)} has two rival skews, {angle:.1f} and {rival:.1f} degrees, as a "
            "spread or a page on a ruled mat does; the first is used, so crop to one page if "
            "that is wrong"
        )
    return found


def plan_page(
    page: Page, number: int | None, found: Measurement, expand: bool, context: Context
) -> Plan:
    """Decide whether to turn a page that has been measured, and at what size."""
    from adrt_cli.analysis.skew.straightening import expanded_size, overhang

    skew, paper = found.skew, found.paper
    if paper is None or not _is_worth_turning(page.size, skew.angle):
        return Plan(skew, page.size)
    if expand:
        return Plan(skew, expanded_size(page.size, skew.angle, page.aspect), paper.bare)
    distances = overhang(paper.printed, page.size, skew.angle, page.aspect)
    if np.sum(distances > _CUT_TOLERANCE * max(page.size)) >= _MIN_CUT_SAMPLES:
        context.notice(
            f"turning {_name(number)} cuts some ink off; {context.option('expand')} keeps it all"
        )
    return Plan(skew, page.size, paper.bare)


def straighten_page(page: Page, plan: Plan, size: Size, context: Context) -> Array:
    """Return the page as planned, at `size`, which in a stack may be larger than the plan's."""
    from adrt_cli.analysis.skew.straightening import straightened

    if plan.paper is None:
        return _centred(page, size)
    return straightened(
        page.pixels,
        plan.skew.angle,
        page.pixels[plan.paper],
        size,
        aspect=page.aspect,
        alpha=page.alpha,
        blending=page.blending,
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


def _name(number: int | None) -> str:
    return "it" if number is None else f"page {number}"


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
