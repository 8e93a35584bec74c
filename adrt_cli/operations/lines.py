"""`lines`: search an image for straight lines, and choose those to report."""

import math
from dataclasses import dataclass
from itertools import islice

from adrt_cli.analysis.lines import candidates
from adrt_cli.analysis.lines.line import Line
from adrt_cli.analysis.lines.search import find_lines
from adrt_cli.arrays import Array, Size
from adrt_cli.operations.context import Context

# A shorter side than this has no room for a line and the background on both sides of it.
_MIN_SIDE = 10
# The search transforms four quadrants, each in sections of a few widths.
_SUMS_PER_PIXEL = 16


@dataclass(frozen=True)
class LineOptions:
    """What to search for, and how much of it to report."""

    count: int
    min_score: float
    edges: bool


def strongest_lines(
    grey: Array, missing: Array | None, options: LineOptions, context: Context
) -> list[Line]:
    """Return the lines to report for a grey image, strongest first.

    `missing` marks the holes, whose pixels may hold any value.
    """
    if min(grey.shape) < _MIN_SIDE:
        return []
    context.expect_work(_SUMS_PER_PIXEL * grey.size)
    if missing is not None and not missing.any():
        missing = None
    found = find_lines(grey, missing, options.min_score, options.edges, context.threads)
    return list(islice(found, min(options.count, grey.size)))


def memory_needed(size: Size, options: LineOptions, has_holes: bool) -> int:
    """Return about the most bytes that the search holds at once, beside the image."""
    if min(size) < _MIN_SIDE:
        return 0
    pixels = math.prod(size)
    # Each level of the pyramid has float32 pixels, a mask if there are holes, and two frames of
    # int16 evidence, or four for edges. The reduced levels add a third to the full-size one.
    frames = 4 if options.edges else 2
    levels = (4 + 2 * has_holes + 2 * frames) * pixels * 4 // 3
    # Two threads may each hold a float32 response to the filter, and the masks of its holes.
    filtering = 2 * (4 + 6 * has_holes) * pixels
    return levels + max(filtering, candidates.transform_bytes(size))
