"""YCbCr pages as RGB, by section 21 of TIFF 6.0."""

import math

import numpy as np
from tifffile import COMPRESSION, TIFF, TiffPage

from adrt_cli.arrays import Array, row_blocks
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import upright
from adrt_cli.files.images.tiff import codes
from adrt_cli.files.images.tiff.decoding import libtiff
from adrt_cli.files.images.tiff.decoding.samples import fractions, orientation

_DEFAULT_WEIGHTS = (0.299, 0.587, 0.114)  # of red, green and blue in Y


def suits_libtiff(page: TiffPage) -> bool:
    """Return whether libtiff is to decode a page.

    Only it undoes old-style JPEG and the subsampling of interleaved samples, but it knows only
    three channels of 8 bits.
    """
    is_usual = page.bitspersample == 8 and page.shaped[-1] == 3 and page.imagedepth == 1
    if page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG):
        return page.compression == COMPRESSION.OJPEG  # The new style's decoder does better.
    return is_usual and page.compression not in TIFF.IMAGE_COMPRESSIONS and all(page.dataoffsets)


def decode_with_libtiff(data: bytearray, page: TiffPage) -> Array:
    """Return a page as RGB, in the order in which it is stored. `data` is the whole file."""
    _check_segments(data, page)
    rgb = libtiff.decode(data, page, as_rgb=True)[..., : page.samplesperpixel]
    # libtiff applies an orientation, but takes 5 to 8 for 1 to 4. Undo that.
    applied = (orientation(page) - 1) % 4 + 1
    rgb = upright(rgb, applied)
    is_planar = page.shaped[0] > 1
    return (np.moveaxis(rgb, -1, 0) if is_planar else rgb).reshape(page.shaped)


def _check_segments(data: bytearray, page: TiffPage) -> None:
    """Raise if a strip or tile is damaged. On its way to RGB, libtiff would pass over it."""
    if page.compression == COMPRESSION.OJPEG:
        return
    segments = zip(page.dataoffsets, page.databytecounts, strict=True)
    for index, (start, length) in enumerate(segments):
        decoded = TIFF.DECOMPRESSORS[page.compression](bytes(data[start : start + length]))
        if memoryview(decoded).nbytes < _segment_bytes(page, index):
            raise AdrtError("the file is damaged: a part of a page breaks off")


def _segment_bytes(page: TiffPage, index: int) -> int:
    """Return the size of a strip or tile, in which each block has its Ys, one Cb and one Cr."""
    across, down = page.tags.valueof(codes.YCBCR_SUBSAMPLING, (2, 2))
    rows, columns = page.tilelength, page.tilewidth
    if not page.is_tiled:
        rows = min(page.rowsperstrip, page.imagelength - index * page.rowsperstrip)
        columns = page.imagewidth
    return int(math.ceil(rows / down) * math.ceil(columns / across) * (across * down + 2))


def as_rgb(samples: Array, page: TiffPage) -> Array:
    """Convert decoded samples to RGB in place. They have a Cb and a Cr for every pixel."""
    is_planar = page.shaped[0] > 1
    if page.samplesperpixel < 3 or (page.compression == COMPRESSION.JPEG and not is_planar):
        return samples  # It is grey, or the JPEG decoder has converted it.
    if samples.dtype.kind != "u":
        raise AdrtError(f"YCbCr in {samples.dtype} is not supported; convert it to RGB")
    white, middle = 2**page.bitspersample - 1, 2 ** (page.bitspersample - 1)
    red, green, blue = fractions(page, codes.YCBCR_COEFFICIENTS) or _DEFAULT_WEIGHTS
    full_range = [0, white, middle, white, middle, white]
    declared_range = fractions(page, codes.REFERENCE_BLACK_WHITE)
    zeros, tops = np.reshape(declared_range or full_range, (3, 2)).T
    if tops.max() < middle:  # Some writers give the figures for 8 bits at any depth.
        zeros, tops = np.reshape(full_range, (3, 2)).T
    if not green or (tops == zeros).any():
        raise AdrtError("the file is damaged: its figures for YCbCr cannot be used")
    scales = np.array([white, middle - 1, middle - 1]) / (tops - zeros)
    pixels = np.moveaxis(samples[..., 0], 0, -1) if is_planar else samples[0]
    for layer in pixels[..., :3]:
        for rows in row_blocks(layer):
            y, cb, cr = np.moveaxis((layer[rows] - zeros) * scales, -1, 0)
            r, b = y + cr * (2 - 2 * red), y + cb * (2 - 2 * blue)
            g = (y - red * r - blue * b) / green
            layer[rows] = np.rint(np.stack([r, g, b], axis=-1)).clip(0, white)
    return samples
