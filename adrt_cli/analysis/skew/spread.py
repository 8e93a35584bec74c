"""The two pages of a spread: print that is wider than it is tall, with a gutter near its middle."""

from collections.abc import Iterator

import numpy as np

from adrt_cli.analysis.skew.ink import window_of
from adrt_cli.analysis.skew.search import CLEAR, Direction, find_direction
from adrt_cli.arrays import Array, contiguous

# A gutter has at most this share of the ink that the columns of either page have on average.
_MAX_GUTTER_INK = 0.25
# Print that is wider than this is a line or two of words, whose spaces are no gutter.
_MAX_WIDTH_OVER_HEIGHT = 4


def facing_pages(
    ink: Array, lines: Direction, max_angle: float, threads: int
) -> Iterator[Direction]:
    """Yield the direction of each clear page, if the ink, which has these lines, is a spread's."""
    gutter = _gutter(lines.marks)
    if gutter is None:
        return
    for page in np.hsplit(ink.T if lines.is_sideways else ink, [gutter]):
        found = find_direction(contiguous(page), max_angle, threads)
        if found.clarity >= CLEAR and not found.is_sideways:
            yield found._replace(is_sideways=lines.is_sideways)


def _gutter(marks: Array) -> int | None:
    """Return the column between two pages, or None if the marks are not those of a spread."""
    # Squaring lets the print outweigh the grain.
    energy = np.square(marks, dtype=np.uint16)
    columns, rows = energy.sum(axis=0, dtype=float), energy.sum(axis=1, dtype=float)
    (left, right), (top, foot) = _extent(columns), _extent(rows)
    window, third = window_of(marks), (right - left) // 3
    is_two_pages_wide = foot - top < right - left < _MAX_WIDTH_OVER_HEIGHT * (foot - top)
    if not is_two_pages_wide or third < 2 * window:
        return None
    smoothed = np.convolve(columns, np.ones(window) / window, "same")
    gutter = left + third + int(smoothed[left + third : right - third].argmin())
    fainter_page = min(columns[left:gutter].mean(), columns[gutter:right].mean())
    return gutter if smoothed[gutter] <= _MAX_GUTTER_INK * fainter_page else None


def _extent(amounts: Array) -> list[int]:
    """Return the first and last places of the amounts, without a hundredth of them at each end."""
    running = np.cumsum(amounts)
    return [int(np.searchsorted(running, share * running[-1])) for share in (0.01, 0.99)]
