"""Writing an image's samples to a TIFF, compressed as the output asks."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, PREDICTOR

from adrt_cli.arrays import Array
from adrt_cli.files.images.model import Output
from adrt_cli.files.images.tiff import codes

# tifffile refuses some true values of tags, so it is given others. These are the true ones, by
# the number of the tag, and are put into the file afterwards.
Corrections: TypeAlias = dict[int, Any]

_STRIPS_PER_THREAD = 8  # how many tifffile is to compress at a time


def write_samples(tiff: Any, output: Output, options: dict[str, Any]) -> Corrections:
    """Write the pages. `options` are the other arguments of `TiffWriter.write`."""
    spec = output.spec
    if not output.compression:
        bits = spec.bits if spec.is_packed else None
        tiff.write(_contiguous_pages(output), bitspersample=bits, **options)
    elif output.compression == "lossy" and _suits_jpeg(output, options["photometric"]):
        _write_jpeg(tiff, output, options)
    elif output.compression == "fax" and spec.dtype == "bool":
        _write_fax(tiff, output, options)
        return {codes.COMPRESSION: COMPRESSION.CCITTFAX4}
    elif spec.is_packed:
        _write_packed_deflate(tiff, output, options)
        return {codes.BITS_PER_SAMPLE: [spec.bits] * spec.channels}
    else:
        _write_deflate(tiff, output, options)
    return {}


def _contiguous_pages(output: Output) -> Iterator[Array]:
    shape = (*output.spec.size, *output.spec.channel_axis)
    return (np.ascontiguousarray(page).reshape(shape) for page in output.pages)


def _suits_jpeg(output: Output, photometric: int) -> bool:
    spec = output.spec
    is_usual = spec.dtype == "uint8" and not spec.is_packed and not spec.extras
    return is_usual and photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)


def _write_jpeg(tiff: Any, output: Output, options: dict[str, Any]) -> None:
    from adrt_cli.files.images.jpeg import quality_for

    tiff.write(
        _contiguous_pages(output),
        compression="jpeg",
        compressionargs={"level": quality_for(output)},
        maxworkers=1,
        **options,
    )


def _write_fax(tiff: Any, output: Output, options: dict[str, Any]) -> None:
    from adrt_cli.files.images.tiff import strips

    # The codes for runs of paper are short only if paper is 0.
    inks = output.pages if output.metadata.inverted else (~page for page in output.pages)
    options = options | {"photometric": PHOTOMETRIC.MINISWHITE}
    codec = strips.fax(output.spec.height)
    tiff.write(codec.strips(inks, threads=1), **codec.options, **options)


def _write_packed_deflate(tiff: Any, output: Output, options: dict[str, Any]) -> None:
    from adrt_cli.files.images.tiff import strips

    spec = output.spec
    codec = strips.packed_deflate(spec.page_shape, spec.pixel_type, spec.bits)
    tiff.write(codec.strips(output.pages, output.threads), **codec.options, **options)


def _write_deflate(tiff: Any, output: Output, options: dict[str, Any]) -> None:
    from adrt_cli.files.images.tiff import strips

    spec, pages = output.spec, _contiguous_pages(output)
    if spec.pages > 1 and output.threads > 1:
        # tifffile holds strips of a page while it asks for the next, which may reuse the memory.
        pages = map(np.copy, pages)
    # ImageJ cannot undo the predictor for floats, and differences of indices compress worse.
    is_predicted = spec.pixel_type.kind != "f" and not output.metadata.palette
    tiff.write(
        pages,
        compression="zlib",
        compressionargs={"level": strips.LEVEL},
        predictor=strips.predictor_for(spec.pixel_type) if is_predicted else PREDICTOR.NONE,
        rowsperstrip=strips.rows_in_strip(spec.page_shape, spec.pixel_type),
        maxworkers=output.threads,
        buffersize=_STRIPS_PER_THREAD * output.threads * strips.STRIP_BYTES,
        **options,
    )
