"""A first pass over an image, for what a sinogram's header must say before any sum is written."""

import math
from dataclasses import dataclass, field

from adrt_cli.arrays import peak_of
from adrt_cli.files.images.missing import count_pixels
from adrt_cli.files.sinograms import records
from adrt_cli.files.sinograms.header import MissingSummary
from adrt_cli.files.sinograms.records import Record, RecordSummary
from adrt_cli.jobs.preparation import Prepared, may_have_holes
from adrt_cli.operations.context import Context
from adrt_cli.operations.forward import is_swamped, report_swamping
from adrt_cli.operations.residual import residual_of
from adrt_cli.pixel_types import value_range
from adrt_cli.shapes import Layout
from adrt_cli.transform.forward import is_narrow


@dataclass(eq=False, repr=False)
class Survey:
    """The size of an image's values, and the records of what its sums will not hold."""

    peak: float = 0.0  # No pixel has a larger magnitude.
    faintest_peak: float = math.inf  # the smallest peak of any channel that is not blank
    missing_pixels: int = 0
    missing: Record = field(default_factory=lambda: Record(records.MISSING_PIXELS))
    residual: Record = field(default_factory=lambda: Record(records.RESIDUAL))
    tiebreaks: Record = field(default_factory=lambda: Record(records.TIEBREAKS))

    def missing_summary(self, has_mask: bool) -> MissingSummary | None:
        if not self.missing_pixels and not has_mask:
            return None
        stored = self.missing.finish() or RecordSummary(0, 0)
        return MissingSummary(stored.bytes, stored.crc32, self.missing_pixels, has_mask)


def survey(image: Prepared, layout: Layout, context: Context) -> Survey:
    """Go through the pages. None is decoded if the pixel type says all that matters."""
    spec, original = image.spec, image.original
    found = Survey()
    if original.metadata.palette:
        for index in range(spec.pages):
            found.tiebreaks.append(original.tiebreaks(index))
    if is_narrow(spec.pixel_type) and not may_have_holes(original):
        low, high = value_range(spec.pixel_type)
        found.peak = max(high, -low)
        return found

    swamping_peak = 0.0
    for index in range(spec.pages):
        context.progress(0)  # This lets an interrupted batch stop between pages.
        holes = image.holes(index)
        found.missing_pixels += count_pixels(holes and holes.where)
        found.missing.append(holes.as_entry() if holes else b"")
        for channel in range(spec.channels):
            pixels = image.read(index)[..., channel]
            peak = peak_of(pixels)
            found.peak = max(found.peak, peak)
            found.faintest_peak = min(found.faintest_peak, peak or math.inf)
            if spec.pixel_type.kind == "f":
                residual = residual_of(pixels, peak, layout.line_length, context.threads)
                found.residual.append(residual)
                if is_swamped(pixels, peak, layout.line_length):
                    swamping_peak = peak
    if swamping_peak:
        report_swamping(swamping_peak, context)
    return found
