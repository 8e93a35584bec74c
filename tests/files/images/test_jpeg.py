"""JPEG that is deep, or that lacks its end."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageCms
import PIL.ImageOps
import PIL.ImageSequence
import pytest
from support import (
    assert_same,
    random_image,
    refused,
    there_and_back,
)


@pytest.mark.parametrize(
    "options", [{}, {"progressive": True}, {"restart_marker_rows": 1}], ids=str
)
def test_only_the_end_marker_may_be_missing(rng, options):
    PIL.Image.fromarray(random_image(rng, (40, 56, 3), "u1")).save("whole.jpg", **options)
    whole = Path("whole.jpg").read_bytes()
    Path("in.jpg").write_bytes(whole[:-2])
    assert_same(there_and_back("in.jpg"), imagecodecs.jpeg_decode(whole))
    for lost in (4, 9, 60, 400):
        Path("in.jpg").write_bytes(whole[:-lost])
        refused("forward in.jpg s.tif", "truncated")


@pytest.mark.parametrize("shape", [(16, 24), (16, 24, 3)])
def test_twelve_bits_are_kept(rng, shape):
    data = imagecodecs.jpeg_encode(rng.integers(4096, size=shape, dtype="u2"), 95, bitspersample=12)
    Path("in.jpg").write_bytes(data)
    back = there_and_back("in.jpg")
    assert back.max() > 4000
    assert_same(back, imagecodecs.jpeg_decode(data))


def test_a_size_that_the_data_cannot_fill():
    data = bytearray(imagecodecs.jpeg_encode(np.zeros((8, 8), "u1")))
    struct.pack_into(">HH", data, data.index(b"\xff\xc0") + 5, 1000, 1000)
    Path("in.jpg").write_bytes(data)
    refused("forward in.jpg s.tif", "too short for an image of 1000 x 1000")
