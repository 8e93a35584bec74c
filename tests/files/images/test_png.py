"""PNG, judged by PyPNG."""

from pathlib import Path

import numpy as np
import pytest
from support import (
    assert_same,
    png_appearance,
    png_chunk,
    random_image,
    read_png,
    refused,
    there_and_back,
    write_png,
)


def assert_png_survives(name):
    (before, depth), (after, new_depth) = map(png_appearance, (name, there_and_back(name, "b.png")))
    np.testing.assert_allclose(after, before, atol=1e-12)
    assert new_depth >= depth


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize(
    ("channels", "depth"),
    [(1, 1), (1, 2), (1, 4), *((c, d) for c in (1, 2, 3, 4) for d in (8, 16))],
)
def test_png_of_every_type(rng, channels, depth, interlace):
    pixels = rng.integers(2**depth, size=(9, 13, channels))
    write_png("in.png", pixels, bitdepth=depth, interlace=interlace)
    assert_png_survives("in.png")
    if channels % 2:
        write_png("in.png", pixels, bitdepth=depth, transparent=tuple(pixels[0, 0].tolist()))
        assert_png_survives("in.png")


@pytest.mark.parametrize("depth", [1, 2, 4, 8])
@pytest.mark.parametrize("channels", [3, 4])
def test_png_palettes(rng, depth, channels):
    palette = list(map(tuple, rng.integers(256, size=(2**depth, channels)).tolist()))
    write_png("in.png", rng.integers(2**depth, size=(9, 13)), bitdepth=depth, palette=palette)
    assert_png_survives("in.png")


def test_a_side_past_libpngs_limit(rng):
    image = random_image(rng, (2, 1_000_003), "u1")
    write_png("in.png", image)
    assert_same(read_png(there_and_back("in.png", "b.png", "--tight")), image)


def test_a_palette_on_a_side_past_libpngs_limit(rng):
    indices = rng.integers(4, size=(1, 1_000_003), dtype="u1")
    write_png("in.png", indices, bitdepth=2, palette=[(1, 2, 3)] * 3 + [(4, 5, 6)])
    assert_same(read_png(there_and_back("in.png", "b.png", "--tight")), indices)


def test_apples_variant_is_refused_by_its_name():
    write_png("in.png", np.ones((2, 3), "u1"))
    data = Path("in.png").read_bytes()
    Path("in.png").write_bytes(data[:8] + png_chunk(b"CgBI", b"\x50\0\x20\x06") + data[8:])
    refused("forward in.png s.tif", "Apple's CgBI", "convert it")
