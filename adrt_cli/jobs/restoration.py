"""Giving inverted images back what their sums do not hold.

That is the residual of floats, the missing pixels, the palette's indices, and the metadata.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.files.images.metadata import Metadata, Notice
from adrt_cli.files.images.missing import no_data_value
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.sinograms.missing import MissingPixels
from adrt_cli.jobs.sinogram import Sinogram
from adrt_cli.operations.residual import with_residual


def with_residuals(sinogram: Sinogram, blocks: Iterator[Array], threads: int) -> Iterator[Array]:
    """Return the blocks of exact images, with the last bits of their floats put back."""
    record = sinogram.records.residual
    if record is None:
        return blocks
    indices = iter(range(sinogram.planes.image_count))

    def restore(image: Array) -> Array:
        if residual := record.entry(next(indices)):
            return with_residual(image, residual, sinogram.spec.pixel_type, threads)
        return image

    def restore_block(block: Array) -> Array:
        if len(block) == 1:  # A large image comes alone, and need not be copied.
            return restore(block[0])[np.newaxis]
        return np.stack([restore(image) for image in block])

    return map(restore_block, blocks)


def report_lost_residual(sinogram: Sinogram, notice: Notice) -> None:
    if (summary := sinogram.header.residual) and sinogram.records.residual is None:
        notice(
            "its residual is damaged or lost, so the image comes from the sums alone, and a pixel "
            f"may be wrong by up to {summary.bound:.3g} (the bound is peak * N * 2^-52)"
        )


def restored(
    sinogram: Sinogram,
    spec: ImageSpec,
    pages: Iterator[Array],
    are_exact: Callable[[], bool],
    notice: Notice,
) -> Output:
    """Return the image to write. `spec` describes the pages, which may have a new type."""
    header, records = sinogram.header, sinogram.records
    metadata = header.metadata
    if spec != sinogram.spec:
        metadata = _for_another_type(metadata, spec, notice)
    output = Output(spec, pages, notice, metadata)

    if records.tiebreaks:
        output = replace(output, read_tiebreaks=records.tiebreaks.entry)
    elif header.tiebreaks and metadata.palette:
        notice(
            "its record of palette indices is damaged or lost, so where entries share a colour, "
            "each pixel got the first of them"
        )

    if missing := records.missing:
        pages = _with_holes(pages, missing, are_exact, notice)
        return replace(output, pages=pages, read_mask=missing.valid if missing.has_mask else None)
    if header.missing:
        notice(f"its record of {header.missing.pixels} missing pixels is lost, so they became 0")
    return output


def _for_another_type(metadata: Metadata, spec: ImageSpec, notice: Notice) -> Metadata:
    """Return the metadata that stays true when the pixels have the type in `spec`."""
    metadata, no_data = metadata.without_scale(), metadata.no_data
    if no_data is None or no_data_value(no_data, spec.pixel_type) is not None:
        return metadata
    if spec.pixel_type.kind == "f" and not np.isfinite(float(no_data)):
        return metadata
    notice(f"{spec.dtype} cannot hold its no-data value of {no_data}, which is left out")
    return replace(metadata, no_data=None)


def _with_holes(
    pages: Iterator[Array], missing: MissingPixels, are_exact: Callable[[], bool], notice: Notice
) -> Iterator[Array]:
    for index, page in enumerate(pages):
        if holes := missing.holes(index):
            if are_exact() and page[holes.where].any():
                notice(
                    "its sums give values to pixels that its header says are missing, and they "
                    "are missing again; `adrt forward --fill` makes a header without any"
                )
            page[holes.where] = _in_type(holes.values, page.dtype, notice)
        yield page


def _in_type(values: Array, dtype: np.dtype[np.generic], notice: Notice) -> Array:
    """Convert the values of missing pixels. Those that the type cannot hold become 0."""
    if values.dtype == dtype:
        return values
    with np.errstate(all="ignore"):
        converted: Array = values.astype(dtype)
        if dtype.kind == "f":
            fits = np.isfinite(converted) == np.isfinite(values)
        else:
            fits = converted == values
    if not fits.all():
        notice(f"{dtype} cannot hold the values of its missing pixels, so they became 0")
        converted[~fits] = 0
    return converted
