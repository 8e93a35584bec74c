"""BMP with bit masks."""

import struct
from pathlib import Path

import numpy as np
import pytest
from support import (
    assert_same,
    there_and_back,
)


@pytest.mark.parametrize(
    ("bits", "masks"),
    [
        (16, (0xF800, 0x07E0, 0x001F, 0)),
        (16, (0x7C00, 0x03E0, 0x001F, 0x8000)),
        (16, (0x000F, 0x00F0, 0x0F00, 0xF000)),
        (32, (0xFF00, 0xFF, 0xFF000000, 0xFF0000)),
        (32, (0x3FF00000, 0xFFC00, 0x3FF, 0xC0000000)),
    ],
)
@pytest.mark.parametrize("bottom_up", [True, False])
def test_bit_masks(rng, bits, masks, bottom_up):
    used = [mask for mask in masks if mask]
    lowest_bits = np.array([mask & -mask for mask in used])
    tops = np.array(used) // lowest_bits
    levels = rng.integers(tops + 1, size=(4, 5, len(used)))
    rows = (levels @ lowest_bits).astype(f"<u{bits // 8}")[:: -1 if bottom_up else 1]
    raster = b"".join(row.tobytes() + bytes(-row.nbytes % 4) for row in rows)
    info = struct.pack("<IiiHHI20x4I52x", 108, 5, 4 if bottom_up else -4, 1, bits, 3, *masks)
    Path("in.bmp").write_bytes(b"BM" + struct.pack("<I4xI", 122 + len(raster), 122) + info + raster)
    back = there_and_back("in.bmp")
    assert_same(np.rint(back / np.iinfo(back.dtype).max * tops).astype(int), levels)
