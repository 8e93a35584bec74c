"""Writing an image a page at a time, as PNG, TIFF or .npy."""

from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import numpy as np

from adrt_cli.files.image import ImageSpec
from adrt_cli.files.npy_stream import begin_record, write_values
from adrt_cli.files.outputs import claim_space
from adrt_cli.files.write_png import write_png
from adrt_cli.files.write_sinogram import CLASSIC_TIFF_LIMIT
from adrt_cli.transform.shapes import Array

_PHOTOMETRIC = {"gray": "minisblack", "rgb": "rgb", "cmyk": "separated"}
_EXTRA_SAMPLE = {"other": 0, "premultiplied": 1, "alpha": 2}


def write_image(
    file: BinaryIO,
    file_format: str,
    spec: ImageSpec,
    pages: Iterator[Array],
    notice: Callable[[str], None],
) -> None:
    """Write pages of (height, width, channels). A TIFF must be able to seek."""
    if file_format == "png":
        (page,) = pages
        write_png(file, spec, page, notice)
    elif file_format == "npy":
        claim_space(file, spec.pages * spec.page_bytes)
        begin_record(file, spec.shape, spec.pixel_type)
        for page in pages:
            write_values(file, page)
    else:
        _write_tiff(file, spec, pages)


def _write_tiff(file: BinaryIO, spec: ImageSpec, pages: Iterator[Array]) -> None:
    import tifffile

    if spec.dtype == "bool" and spec.channels > 1:  # few readers know 1-bit colour
        spec, pages = spec.with_type(np.uint8), (page * np.uint8(255) for page in pages)
    is_big = spec.pages * (spec.page_bytes + 512) > CLASSIC_TIFF_LIMIT
    flavour = "" if spec.is_packed else _writable_flavour(spec, is_big)
    metadata: dict[str, Any] = {}
    if spec.stack_axes:
        metadata["axes"] = spec.stack_axes + "YX" + "S" * (spec.channels > 1)
    if flavour == "ome":
        metadata["UUID"] = "00000000-0000-0000-0000-000000000000"  # the same bytes every time
    if not spec.is_packed and spec.dtype != "bool":
        claim_space(file, spec.pages * spec.page_bytes)
    with tifffile.TiffWriter(
        file, bigtiff=is_big, imagej=flavour == "imagej", ome=flavour == "ome"
    ) as tiff:
        tiff.write(
            (np.ascontiguousarray(page).reshape(spec.page_shape) for page in pages),
            shape=spec.shape,
            dtype=spec.pixel_type,
            photometric=_PHOTOMETRIC[spec.colour],
            planarconfig="contig" if spec.channels > 1 else None,
            extrasamples=[_EXTRA_SAMPLE[kind] for kind in spec.extras],
            bitspersample=spec.bits if spec.is_packed else None,
            metadata=metadata,
            software="adrt",
        )


def _writable_flavour(spec: ImageSpec, is_big: bool) -> str:
    """The original's flavour, unless that cannot describe the image as it now is."""
    axes = set(spec.stack_axes)
    if spec.flavour == "imagej" and not is_big and not spec.extras and axes <= set("TZC"):
        types = {"gray": ("uint8", "uint16", "int16", "float32"), "rgb": ("uint8",), "cmyk": ()}
        in_order = spec.stack_axes == "".join(axis for axis in "TZC" if axis in axes)
        return "imagej" if in_order and spec.dtype in types[spec.colour] else ""
    if spec.flavour == "ome" and axes <= set("TZC"):
        return "" if spec.dtype in ("float16", "int64", "uint64") else "ome"
    return ""
