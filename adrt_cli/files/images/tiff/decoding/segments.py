"""Pages that tifffile would misread or refuse, put together here from their strips or tiles.

TIFF's word for either is a segment. Each function returns the five axes of `TiffPage.shaped`:
plane, layer, row, column and sample.
"""

import itertools
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, FILLORDER, PREDICTOR, TIFF, TiffPage

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError


class _Segment(NamedTuple):
    data: bytes
    plane: int
    rows: int
    columns: int
    samples: int


def planes(file: BinaryIO, page: TiffPage, dtype: np.dtype[Any]) -> Array:
    """Decode planar JPEG or YCbCr, each of whose planes is a grey image, perhaps subsampled."""
    across, down = page.subsampling or (2, 2)

    def decode(segment: _Segment) -> Array:
        values = _decompressed(page, segment)
        has_rows = isinstance(values, np.ndarray) and values.ndim > 1
        count = values.size if has_rows else 8 * len(values) // page.bitspersample
        # Some writers declare subsampling and yet store whole planes, so the size must tell.
        is_subsampled = segment.plane in (1, 2) and count < segment.rows * segment.columns
        if is_subsampled:
            segment = segment._replace(
                rows=-(-segment.rows // down), columns=-(-segment.columns // across)
            )
        values = values if has_rows else _unpacked(page, dtype, segment, values)
        return np.asarray(values.repeat(down, 0).repeat(across, 1) if is_subsampled else values)

    return _assembled(file, page, dtype, decode)


def odd_depth(file: BinaryIO, page: TiffPage, dtype: np.dtype[Any]) -> Array:
    """Decode samples of a depth such as 12 or 24 bits, in any type and with any predictor."""
    return _assembled(
        file,
        page,
        dtype,
        lambda segment: _unpacked(page, dtype, segment, _decompressed(page, segment)),
    )


def lerc(file: BinaryIO, page: TiffPage, dtype: np.dtype[Any]) -> Array:
    return _assembled(file, page, dtype, lambda segment: _lerc_values(page, segment))


def _assembled(
    file: BinaryIO, page: TiffPage, dtype: np.dtype[Any], decode: Callable[[_Segment], Array]
) -> Array:
    """`decode` returns a segment as (rows, columns) or (rows, columns, samples)."""
    plane_count, layers, height, width, samples = page.shaped
    if page.tiledepth > 1:
        raise AdrtError("its kind of samples cannot be read from 3-D tiles; save it in strips")
    rows, columns = (
        (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, width)
    )
    places = itertools.product(
        range(plane_count), range(layers), range(0, height, rows), range(0, width, columns)
    )
    result = (
        np.full(page.shaped, page.nodata, dtype) if page.nodata else np.zeros(page.shaped, dtype)
    )
    for place, start, length in zip(places, page.dataoffsets, page.databytecounts, strict=False):
        if not length:
            continue
        plane, layer, top, left = place
        part = result[plane, layer, top : top + rows, left : left + columns]
        file.seek(start)
        # A tile is stored whole, whereas the last strip ends with the image.
        stored_rows = rows if page.is_tiled else len(part)
        decoded = decode(_Segment(file.read(length), plane, stored_rows, columns, samples))
        part[...] = np.atleast_3d(decoded)[: part.shape[0], : part.shape[1]].reshape(part.shape)
    return result


def _decompressed(page: TiffPage, segment: _Segment) -> Any:
    """Return a segment's bytes, or an array if its compression is that of an image format."""
    if page.compression == COMPRESSION.JPEG:
        return imagecodecs.jpeg_decode(segment.data, tables=page.jpegtables)
    if page.compression == COMPRESSION.LERC:
        return _lerc_values(page, segment)
    is_reversed = page.fillorder == FILLORDER.LSB2MSB
    data = imagecodecs.bitorder_decode(segment.data) if is_reversed else segment.data
    return TIFF.DECOMPRESSORS[page.compression](data)


def _lerc_values(page: TiffPage, segment: _Segment) -> Array:
    """Decode LERC, in whose own mask libtiff keeps NaN, or an alpha that is all or nothing."""
    values, valid = imagecodecs.lerc_decode(segment.data, masks=True)
    if valid is not None and valid.ndim == 3:  # There is a band at a time, each with a mask.
        values, valid = np.moveaxis(values, 0, -1), np.moveaxis(valid, 0, -1)
    elif values.ndim == 3 and values.shape[1] != segment.columns:
        values = np.moveaxis(values, 0, -1)
    # libtiff puts the values into the file's byte order before LERC gets them.
    values = np.atleast_3d(values.byteswap() if page.parent.byteorder == ">" else values)
    valid = np.ones((*values.shape[:2], 1), bool) if valid is None else np.atleast_3d(valid)
    if values.dtype.kind == "f":
        return np.where(valid, values, np.nan)
    if values.shape[2] == segment.samples - 1:
        return np.concatenate([values, valid * np.uint8(255)], axis=-1)
    return values


def _unpacked(page: TiffPage, dtype: np.dtype[Any], segment: _Segment, data: Any) -> Array:
    """Return the values in a segment's decompressed bytes, with any predictor undone."""
    bits, row_length = page.bitspersample, segment.columns * segment.samples
    row_bytes = -(-row_length * bits // 8)
    if len(data) < segment.rows * row_bytes:
        raise AdrtError("the file is damaged: a part of a page breaks off")
    rows = np.frombuffer(data, np.uint8, segment.rows * row_bytes).reshape(segment.rows, -1)
    shape = segment.rows, segment.columns, segment.samples
    if dtype.kind == "f":
        return _floats_of_24_bits(page, rows).reshape(shape)
    unsigned = np.dtype(f"u{dtype.itemsize}")
    if bits == 8 * dtype.itemsize:
        values = rows.view(unsigned.newbyteorder(page.parent.byteorder)).astype(unsigned)
    else:
        if bits == 24 and _has_reversed_triples(page):
            rows = rows.reshape(-1, 3)[:, ::-1]
        values = imagecodecs.packints_decode(rows.tobytes(), unsigned, bits, runlen=row_length)
    values = values.reshape(shape)
    if page.predictor == PREDICTOR.HORIZONTAL:
        values = values.cumsum(axis=1, dtype=unsigned)
    # Shifting up and down again drops the sum's carry, and extends the sign of a signed type.
    spare_bits = 8 * dtype.itemsize - bits
    return np.asarray((values << spare_bits).view(dtype) >> spare_bits)


def _has_reversed_triples(page: TiffPage) -> bool:
    """Return whether 24-bit integers begin with their lowest byte.

    By TIFF 6.0 they begin with the highest, in either byte order. GDAL does the opposite in a
    big-endian file, both when it writes and when it reads, so we follow it for maps.
    """
    is_map = page.is_geotiff or "ModelTiepointTag" in page.tags or "GDAL_METADATA" in page.tags
    return is_map and page.parent.byteorder == ">"


def _floats_of_24_bits(page: TiffPage, rows: Array) -> Array:
    if page.bitspersample != 24:
        raise AdrtError("YCbCr in floats is not supported; convert it to RGB")
    if page.predictor != PREDICTOR.FLOATINGPOINT:
        return imagecodecs.float24_decode(rows.tobytes(), byteorder=page.parent.byteorder)
    # This predictor lays out a row as all the highest bytes, then the middle ones, and then the
    # lowest, and takes differences from one pixel to the next.
    samples = page.shaped[-1]
    summed = rows.reshape(len(rows), -1, samples).cumsum(axis=1, dtype=np.uint8)
    triples = summed.reshape(len(rows), 3, -1).swapaxes(1, 2)
    return imagecodecs.float24_decode(triples.tobytes(), byteorder=">")
