"""A first pass over an image, for what a sinogram's header must say before any sum is written."""

import math
from dataclasses import dataclass

from adrt_cli.arrays import peak_of
from adrt_cli.files.images.missing import count_pixels
from adrt_cli.files.sinograms.missing import MissingRecord, MissingSummary
from adrt_cli.jobs.preparation import Prepared, may_have_holes
from adrt_cli.operations.context import Context
from adrt_cli.operations.forward import is_swamped, report_swamping
from adrt_cli.pixel_types import value_range
from adrt_cli.shapes import Layout
from adrt_cli.transform.forward import is_narrow


@dataclass(frozen=True)
class Survey:
    peak: float  # no pixel has a larger magnitude
    faintest_peak: float = math.inf  # the smallest peak of any channel that is not blank
    missing_record: MissingRecord | None = None
    missing: MissingSummary | None = None


def survey(image: Prepared, layout: Layout, context: Context) -> Survey:
    """Decode every page and describe its values, unless the pixel type says all that matters."""
    spec = image.spec
    if is_narrow(spec.pixel_type) and not may_have_holes(image.original):
        low, high = value_range(spec.pixel_type)
        return Survey(peak=max(high, -low))
    record = MissingRecord(spec, has_mask=image.original.read_mask is not None)
    peaks, missing_pixels, swamping_peak = [], 0, 0.0
    for index in range(spec.pages):
        context.progress(0)  # This lets an interrupted batch stop between pages.
        holes = image.holes(index)
        missing_pixels += count_pixels(holes and holes.where)
        # Missing pixels that hold 0 need no record, because the sums bring them back.
        record.append(holes if holes and (record.has_mask or holes.values.any()) else None)
        page = image.read(index)
        for channel in range(spec.channels):
            pixels = page[..., channel]
            peaks.append(peak_of(pixels))
            if page.dtype.kind == "f" and is_swamped(pixels, peaks[-1], layout.line_length):
                swamping_peak = peaks[-1]
    if swamping_peak:
        report_swamping(swamping_peak, context)
    faintest_peak = min(filter(None, peaks), default=math.inf)
    return Survey(max(peaks), faintest_peak, record, record.finish(missing_pixels))
