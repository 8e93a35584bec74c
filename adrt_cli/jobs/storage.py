"""What a sinogram file holds beside its sums, so that the inverse can give the image back."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from adrt_cli.arrays import FLOAT32, FLOAT64, INT32
from adrt_cli.files.sinograms.header import Header, ResidualSummary
from adrt_cli.files.sinograms.records import Record
from adrt_cli.files.sinograms.remainder import SMALLEST_INT32_STEP
from adrt_cli.jobs.survey import Survey
from adrt_cli.transform.forward import error_bound
from adrt_cli.transform.grid import float_step

_FLOAT32_WHOLE_LIMIT = 2**24  # float32 holds every integer up to here.


class Storage(NamedTuple):
    header: Header
    remainder_type: np.dtype[Any] | None
    records: list[Record]
    drops_residual: bool  # The image has a residual, but the sums are too coarse to use it.


def storage_for(
    header: Header, sum_type: np.dtype[Any], is_tiff: bool, found: Survey, has_mask: bool
) -> Storage:
    """Complete a header with what the survey found, for sums that are stored as `sum_type`."""
    has_remainder = is_tiff and sum_type == FLOAT32
    remainder_type = _remainder_type(header, found) if has_remainder else None
    # A residual is of no use beside sums that may be rounded.
    holds_float_sums = sum_type == FLOAT64 or remainder_type is not None
    found_residual, kept_residual = found.residual.finish(), None
    if found_residual and holds_float_sums:
        bound = error_bound(header.image.pixel_type, found.peak, header.side)
        kept_residual = ResidualSummary(found_residual.bytes, found_residual.crc32, bound)
    header = replace(
        header,
        sum_type=sum_type.name,
        remainder=remainder_type is not None,
        residual=kept_residual,
        tiebreaks=found.tiebreaks.finish(),
        missing=found.missing_summary(has_mask),
    )
    records = [found.residual] if kept_residual else []
    records += [record for record in (found.tiebreaks, found.missing) if record.size]
    return Storage(header, remainder_type, records, bool(found_residual and not kept_residual))


def _remainder_type(header: Header, found: Survey) -> np.dtype[Any] | None:
    """Return the type of the remainder that float32 sums need, or None if they need none."""
    if header.image.pixel_type.kind != "f":
        return INT32 if found.peak * header.side > _FLOAT32_WHOLE_LIMIT else None
    is_faint = (
        found.faintest_peak < math.inf
        and float_step(found.faintest_peak, header.side) < SMALLEST_INT32_STEP
    )
    return np.dtype(np.int64) if is_faint else INT32
