"""Giving inverted pages back what the sums do not hold: their missing pixels and their meaning."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.files.images.metadata import Metadata, Notice
from adrt_cli.files.images.missing import no_data_value
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.sinograms.missing import MissingRecord
from adrt_cli.jobs.sinogram import Sinogram


def restored(
    sinogram: Sinogram,
    spec: ImageSpec,
    pages: Iterator[Array],
    are_exact: Callable[[], bool],
    notice: Notice,
) -> Output:
    """`spec` is that of the pages, whose type may differ from the original's."""
    summary, record = sinogram.header.missing, sinogram.missing
    metadata = sinogram.header.metadata
    if spec != sinogram.spec:
        metadata = _for_another_type(metadata, spec, notice)
    if record is None:
        if summary is not None:
            notice(f"its record of {summary.pixels} missing pixels is lost, so they became 0")
        return Output(spec, pages, notice, metadata)
    pages = _with_holes(pages, record, are_exact, notice)
    return Output(spec, pages, notice, metadata, record.valid if record.has_mask else None)


def _for_another_type(metadata: Metadata, spec: ImageSpec, notice: Notice) -> Metadata:
    metadata, text = metadata.without_scale(), metadata.no_data
    if text is None or no_data_value(text, spec.pixel_type) is not None:
        return metadata
    if spec.pixel_type.kind == "f" and not np.isfinite(float(text)):
        return metadata
    notice(f"{spec.dtype} cannot hold its no-data value of {text}, which is left out")
    return replace(metadata, no_data=None)


def _with_holes(
    pages: Iterator[Array], record: MissingRecord, are_exact: Callable[[], bool], notice: Notice
) -> Iterator[Array]:
    for index, page in enumerate(pages):
        if holes := record.holes(index):
            if are_exact() and page[holes.where].any():
                notice(
                    "its sums give values to pixels that its header says are missing, and they "
                    "are missing again; `adrt forward --fill` makes a header without any"
                )
            page[holes.where] = _in_type(holes.values, page.dtype, notice)
        yield page


def _in_type(values: Array, dtype: np.dtype[np.generic], notice: Notice) -> Array:
    if values.dtype == dtype:
        return values
    with np.errstate(all="ignore"):
        converted: Array = values.astype(dtype)
    fits = (
        np.isfinite(converted) == np.isfinite(values) if dtype.kind == "f" else converted == values
    )
    if not fits.all():
        notice(f"{dtype} cannot hold the values of its missing pixels, so they became 0")
        converted[~fits] = 0
    return converted
