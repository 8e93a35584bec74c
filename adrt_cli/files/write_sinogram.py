"""Writing a sinogram file a plane at a time."""

import json
import math
import os
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np

from adrt_cli.errors import AdrtError
from adrt_cli.files import remainder
from adrt_cli.files.header import Header
from adrt_cli.files.npy_stream import begin_record, write_values
from adrt_cli.files.outputs import claim_space
from adrt_cli.transform.pixel_types import value_range
from adrt_cli.transform.shapes import Array, row_blocks

CLASSIC_TIFF_LIMIT = 2**32 - 2**25  # bytes, with room to spare for the tags


def write_sinogram(
    file: BinaryIO,
    file_format: str,
    header: Header,
    planes: Iterable[Array],
    dtype: np.dtype[Any],
    remainder_type: np.dtype[Any] | None = None,
) -> bool:
    """Store the planes as `dtype`, and say whether that kept every sum. A TIFF must seek."""
    lossless = True
    if file_format == "npy":
        claim_space(file, math.prod(header.shape) * dtype.itemsize)
        begin_record(file, header.shape, dtype)
        for plane in planes:
            lossless &= _write_plane(file, plane, dtype)
        text = np.array(header.to_json())
        begin_record(file, (), text.dtype)
        write_values(file, text)
        return lossless
    places = _lay_out_tiff(file, header, dtype, remainder_type)
    for plane, offsets in zip(planes, places, strict=True):
        file.seek(offsets[0])
        kept = _write_plane(file, plane, dtype)
        if remainder_type is None:
            lossless &= kept
            continue
        file.seek(offsets[1])
        for rows in row_blocks(plane):
            counts = remainder.split(plane[rows], plane[rows].astype(dtype))
            write_values(file, counts.astype(remainder_type, copy=False))
    return lossless


def _write_plane(file: BinaryIO, plane: Array, dtype: np.dtype[Any]) -> bool:
    if plane.dtype == dtype:
        write_values(file, plane)
        return True
    lossless, (low, high) = True, value_range(dtype)
    for rows in row_blocks(plane):
        sums = plane[rows]
        if float(sums.min()) < low or float(sums.max()) > high:
            raise AdrtError(f"its line sums overflow {dtype}; use --dtype float64")
        stored = (np.rint(sums) if dtype.kind == "i" else sums).astype(dtype)
        lossless = lossless and np.array_equal(stored, sums)
        write_values(file, stored)
    return lossless


def _lay_out_tiff(
    file: BinaryIO, header: Header, dtype: np.dtype[Any], remainder_type: np.dtype[Any] | None
) -> list[list[int]]:
    """Write every tag and leave gaps for the data. Returns each page's gaps."""
    import tifffile

    layers = [(dtype, header.to_json())]
    if remainder_type is not None:
        # Without a shape of its own, tifffile would drop the main one too.
        layers.append((remainder_type, json.dumps({"shape": header.shape})))
    pages, shape = math.prod(header.shape[:-2]), header.shape[-2:]
    size = pages * sum(math.prod(shape) * layer.itemsize + 512 for layer, _ in layers)
    with tifffile.TiffWriter(file, bigtiff=size > CLASSIC_TIFF_LIMIT, ome=False) as tiff:

        def gap(page: int, level: int) -> int:
            place = tiff.write(
                shape=shape,
                dtype=layers[level][0],
                photometric="minisblack",
                description=None if page else layers[level][1],
                subifds=1 if level + 1 < len(layers) else None,
                metadata=None,
                software="adrt",
                returnoffset=True,
            )
            assert place is not None  # uncompressed data always has one
            return place[0]

        places = [[gap(page, level) for level in range(len(layers))] for page in range(pages)]
    claim_space(file, file.seek(0, os.SEEK_END))
    return places
