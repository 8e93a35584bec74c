"""Pages that tifffile would misread, put together here from their strips or tiles."""

from collections.abc import Callable
from typing import BinaryIO

import imagecodecs
import numpy as np
from tifffile import TiffPage

from adrt_cli.arrays import Array


def planar_jpeg(file: BinaryIO, page: TiffPage) -> Array:
    """Each plane is a grey JPEG, though the page's tags say colour."""
    return _assembled(
        file, page, lambda data, _: imagecodecs.jpeg_decode(data, tables=page.jpegtables)
    )


def lerc(file: BinaryIO, page: TiffPage) -> Array:
    """LERC has a mask of its own. libtiff keeps NaN there, or an alpha that is all or nothing."""

    def decode(data: bytes, shape: tuple[int, ...]) -> Array:
        values, valid = imagecodecs.lerc_decode(data, masks=True)
        _, columns, samples = shape
        if valid is not None and valid.ndim == 3:  # a band at a time, each with its own mask
            values, valid = np.moveaxis(values, 0, -1), np.moveaxis(valid, 0, -1)
        elif values.ndim == 3 and values.shape[1] != columns:
            values = np.moveaxis(values, 0, -1)
        values = np.atleast_3d(values)
        valid = np.ones((*values.shape[:2], 1), bool) if valid is None else np.atleast_3d(valid)
        if values.dtype.kind == "f":
            return np.where(valid, values, np.nan)
        if values.shape[2] == samples - 1:
            return np.concatenate([values, valid * np.uint8(255)], axis=-1)
        return values

    return _assembled(file, page, decode)


def _assembled(
    file: BinaryIO, page: TiffPage, decode: Callable[[bytes, tuple[int, ...]], Array]
) -> Array:
    """`decode` is given a segment, and its (rows, columns, samples)."""
    samples = np.full(page.shaped, page.nodata, page.dtype)
    for index, (start, length) in enumerate(
        zip(page.dataoffsets, page.databytecounts, strict=True)
    ):
        if not length:
            continue
        _, (plane, layer, top, left, _), (_, rows, columns, depth) = page.decode(None, index)
        file.seek(start)
        decoded = np.atleast_3d(decode(file.read(length), (rows, columns, depth)))
        part = samples[plane, layer, top : top + rows, left : left + columns]
        part[...] = decoded[: part.shape[0], : part.shape[1]].reshape(part.shape)
    return samples
