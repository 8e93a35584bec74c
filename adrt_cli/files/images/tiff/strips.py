"""Compressing pages strip by strip, for tifffile to put in place.

tifffile can compress them too, but it would hold many pages at once, and ours reuse their memory.
"""

import io
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import imagecodecs
import numpy as np
import tifffile

from adrt_cli.arrays import Array

_STRIP_BYTES = 2**18  # far past Deflate's window, yet a photograph has enough for every thread
_LEVEL = 1  # higher ones are slower and hardly smaller; see the codecs in docs/performance.md
_NO_PREDICTOR, _DIFFERENCES, _FLOAT_BYTES = 1, 2, 3


@dataclass(frozen=True)
class Codec:
    """For pages of (height, width) or (height, width, channels)."""

    encode: Callable[[Array], bytes]
    rows: int  # in a strip
    predictor: int = _NO_PREDICTOR
    name: str = "zlib"

    @property
    def options(self) -> dict[str, Any]:
        """For `TiffWriter.write`."""
        return {"compression": self.name, "predictor": self.predictor, "rowsperstrip": self.rows}

    def strips(self, pages: Iterable[Array], threads: int) -> Iterator[bytes]:
        with ThreadPoolExecutor(threads) as pool:
            for page in pages:
                parts = [page[top : top + self.rows] for top in range(0, len(page), self.rows)]
                # A list, so that the page is done with before the next is asked for.
                yield from list((pool.map if len(parts) > 1 else map)(self.encode, parts))


def deflate(page_shape: tuple[int, ...], dtype: np.dtype[Any], bits: int) -> Codec:
    """For images, since every reader has Deflate."""
    is_packed = bits != 8 * dtype.itemsize
    predictor = _NO_PREDICTOR if is_packed else _predictor_for(dtype)

    def encode(strip: Array) -> bytes:
        data = _predicted(strip, predictor)
        if dtype.kind == "b":
            data = np.packbits(data.reshape(len(strip), -1), axis=1)
        elif is_packed:
            data = imagecodecs.packints_encode(data, bits, runlen=strip[0].size)
        return bytes(imagecodecs.deflate_encode(data, level=_LEVEL))

    return Codec(encode, _rows_in_strip(page_shape, dtype), predictor)


def zstandard(page_shape: tuple[int, ...], dtype: np.dtype[Any], predicts: bool = True) -> Codec:
    """For sinograms, on which it is both smaller and faster than Deflate."""
    predictor = _predictor_for(dtype) if predicts else _NO_PREDICTOR

    def encode(strip: Array) -> bytes:
        return bytes(imagecodecs.zstd_encode(_predicted(strip, predictor), level=_LEVEL))

    return Codec(encode, _rows_in_strip(page_shape, dtype), predictor, "zstd")


def _rows_in_strip(page_shape: tuple[int, ...], dtype: np.dtype[Any]) -> int:
    height, *row = page_shape
    return min(max(_STRIP_BYTES // (math.prod(row) * dtype.itemsize), 1), height)


def _predictor_for(dtype: np.dtype[Any]) -> int:
    if dtype.kind == "f":
        return _FLOAT_BYTES
    return _DIFFERENCES if dtype.itemsize <= 4 else _NO_PREDICTOR  # which is all that readers take


def _predicted(strip: Array, predictor: int) -> Any:
    return tifffile.TIFF.PREDICTORS[predictor](np.ascontiguousarray(strip), axis=1)


def fax(height: int) -> Codec:
    """CCITT Group 4, for pages in which True is ink. Of our libraries only Pillow encodes it."""
    import PIL.Image

    def encode(strip: Array) -> bytes:
        file = io.BytesIO()
        picture = PIL.Image.fromarray(strip[..., 0])
        picture.save(file, "TIFF", compression="group4", strip_size=strip.size + 8 * height)
        file.seek(0)
        with tifffile.TiffFile(file) as tiff:
            (start,), (length,) = tiff.pages.first.dataoffsets, tiff.pages.first.databytecounts
        return file.getvalue()[start : start + length]

    return Codec(encode, height)
