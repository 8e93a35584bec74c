"""Pages that tifffile would misread or refuse, put together here from their strips or tiles.

TIFF's word for either is a segment. `samples` lists the kinds of page that need this.
"""

import itertools
import math
from typing import Any, BinaryIO, NamedTuple

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, FILLORDER, PHOTOMETRIC, PREDICTOR, TIFF, TiffPage

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError


class _Segment(NamedTuple):
    data: bytes
    rows: int
    columns: int
    samples: int


def decode(file: BinaryIO, page: TiffPage, dtype: np.dtype[Any]) -> Array:
    """Return a page's samples, in the five axes of `TiffPage.shaped`."""
    planes, layers, height, width, samples = page.shaped
    if page.tiledepth > 1:
        raise AdrtError("its kind of samples cannot be read from 3-D tiles; save it in strips")
    rows, columns = page.tilelength or page.rowsperstrip, page.tilewidth or width
    places = itertools.product(
        range(planes), range(layers), range(0, height, rows), range(0, width, columns)
    )
    result = np.zeros(page.shaped, dtype)
    for place, start, length in zip(places, page.dataoffsets, page.databytecounts, strict=False):
        plane, layer, top, left = place
        part = result[plane, layer, top : top + rows, left : left + columns]
        if not length:
            part[...] = page.nodata
            continue
        file.seek(start)
        # A tile is stored whole, whereas the last strip ends with the image.
        segment = _Segment(
            file.read(length), rows if page.is_tiled else len(part), columns, samples
        )
        is_chroma = page.photometric == PHOTOMETRIC.YCBCR and plane in (1, 2)
        values = np.atleast_3d(_values(page, dtype, segment, is_chroma))
        part[...] = values[: part.shape[0], : part.shape[1]].reshape(part.shape)
    return result


def _values(page: TiffPage, dtype: np.dtype[Any], segment: _Segment, is_chroma: bool) -> Array:
    """Return a segment's values. Those of a subsampled plane are repeated to its full size."""
    decoded = _decompressed(page, segment)
    has_rows = isinstance(decoded, np.ndarray) and decoded.ndim > 1
    count = decoded.size if has_rows else 8 * len(decoded) // page.bitspersample
    # Some writers declare subsampling and yet store whole planes, so the size must tell.
    if not is_chroma or count >= segment.rows * segment.columns:
        return np.asarray(decoded) if has_rows else _unpacked(page, dtype, segment, decoded)
    across, down = page.subsampling or (2, 2)
    rows, columns = math.ceil(segment.rows / down), math.ceil(segment.columns / across)
    if not has_rows:
        decoded = _unpacked(page, dtype, segment._replace(rows=rows, columns=columns), decoded)
    return np.asarray(decoded).repeat(down, axis=0).repeat(across, axis=1)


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
    row_bytes = math.ceil(row_length * bits / 8)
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
