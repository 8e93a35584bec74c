"""Compressing a page's strips ourselves, for the three cases in which tifffile cannot.

- It has no encoder for CCITT fax.
- It does not compress integers of an odd depth, such as 12 bits.
- It takes only whole pages, but a large sinogram is made a band of rows at a time, so that no
  plane has to fit in memory.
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
from tifffile import PREDICTOR

from adrt_cli.arrays import Array

# Higher levels are slower and hardly smaller; see the codecs in docs/performance.md.
LEVEL = 1
# A strip is far longer than Deflate's window, yet a photograph has some for every thread.
STRIP_BYTES = 2**18


@dataclass(frozen=True)
class Codec:
    """An encoder of pages, which are (height, width) or (height, width, channels)."""

    encode: Callable[[Array], bytes]  # of one strip
    rows: int  # in a strip
    predictor: int = PREDICTOR.NONE
    name: str = "zlib"

    @property
    def options(self) -> dict[str, Any]:
        """The arguments that tell `TiffWriter.write` how the strips are encoded."""
        return {"compression": self.name, "predictor": self.predictor, "rowsperstrip": self.rows}

    def strips(self, pages: Iterable[Array], threads: int) -> Iterator[bytes]:
        """Yield the encoded strips. Each page is finished before the next is asked for."""
        with ThreadPoolExecutor(threads) as pool:
            for page in pages:
                parts = [page[top : top + self.rows] for top in range(0, len(page), self.rows)]
                yield from list((pool.map if len(parts) > 1 else map)(self.encode, parts))


def packed_deflate(page_shape: tuple[int, ...], dtype: np.dtype[Any], bits: int) -> Codec:
    """Return Deflate for integers of an odd depth. The caller corrects the tag of the depth."""

    def encode(strip: Array) -> bytes:
        packed = imagecodecs.packints_encode(
            np.ascontiguousarray(strip), bits, runlen=strip[0].size
        )
        return bytes(imagecodecs.deflate_encode(packed, level=LEVEL))

    return Codec(encode, rows_in_strip(page_shape, dtype))


def zstandard(page_shape: tuple[int, ...], dtype: np.dtype[Any], predicts: bool = True) -> Codec:
    """Return Zstandard, which on sinograms is both smaller and faster than Deflate."""
    predictor = predictor_for(dtype) if predicts else PREDICTOR.NONE

    def encode(strip: Array) -> bytes:
        differences = tifffile.TIFF.PREDICTORS[predictor](np.ascontiguousarray(strip), axis=1)
        return bytes(imagecodecs.zstd_encode(differences, level=LEVEL))

    return Codec(encode, rows_in_strip(page_shape, dtype), predictor, "zstd")


def fax(height: int) -> Codec:
    """Return CCITT Group 4, for pages in which True is ink. The caller corrects the tag."""
    import PIL.Image

    def encode(strip: Array) -> bytes:
        # Of our libraries only Pillow has the encoder, so the strip is cut out of a file of its.
        file = io.BytesIO()
        picture = PIL.Image.fromarray(strip[..., 0])
        picture.save(file, "TIFF", compression="group4", strip_size=strip.size + 8 * height)
        file.seek(0)
        with tifffile.TiffFile(file) as tiff:
            (start,), (length,) = tiff.pages.first.dataoffsets, tiff.pages.first.databytecounts
        return file.getvalue()[start : start + length]

    return Codec(encode, height)


def rows_in_strip(page_shape: tuple[int, ...], dtype: np.dtype[Any]) -> int:
    height, *row_shape = page_shape
    return min(max(STRIP_BYTES // (math.prod(row_shape) * dtype.itemsize), 1), height)


def predictor_for(dtype: np.dtype[Any]) -> int:
    if dtype.kind == "f":
        return PREDICTOR.FLOATINGPOINT
    # Readers take differences only of integers from 8 to 32 bits.
    return PREDICTOR.HORIZONTAL if dtype.kind != "b" and dtype.itemsize <= 4 else PREDICTOR.NONE
