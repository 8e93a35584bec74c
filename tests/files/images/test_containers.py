"""JPEG 2000, JPEG XL and AVIF, encoded without loss."""

from pathlib import Path

import imagecodecs
import pytest
from image_files import round_trip
from support import (
    assert_same,
    random_image,
    refused,
    there_and_back,
)

ENCODERS = {
    "jp2": lambda image: imagecodecs.jpeg2k_encode(image, codecformat="jp2", reversible=True),
    "j2k": lambda image: imagecodecs.jpeg2k_encode(image, codecformat="j2k", reversible=True),
    "jxl": lambda image: imagecodecs.jpegxl_encode(image, lossless=True),
}


@pytest.mark.parametrize("suffix", ENCODERS)
@pytest.mark.parametrize("shape", [(33, 40), (33, 40, 3), (33, 40, 4)])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_full_depth(rng, suffix, shape, dtype):
    image = random_image(rng, shape, dtype)
    data = ENCODERS[suffix](image)
    Path("in").write_bytes(data)
    assert_same(there_and_back("in"), image)
    Path("in").write_bytes(data[: len(data) // 2])
    refused("forward in s.tif", "in: ")


@pytest.mark.parametrize("bits", [8, 10, 12])
def test_avif(rng, bits):
    image = rng.integers(2**bits, size=(16, 24, 3)).astype("u1" if bits == 8 else "u2")
    Path("in.avif").write_bytes(imagecodecs.avif_encode(image, 100, bitspersample=bits, speed=10))
    assert_same(there_and_back("in.avif"), image)


@pytest.mark.parametrize("encode", [imagecodecs.jpegxl_encode, imagecodecs.jpeg2k_encode])
@pytest.mark.parametrize("bits", [12, 13])
def test_shallow_counts_keep_their_maxval(rng, encode, bits):
    image = rng.integers(2**bits, size=(33, 40), dtype="u2")
    lossless = {"lossless": True} if encode is imagecodecs.jpegxl_encode else {"reversible": True}
    Path("in").write_bytes(encode(image, bitspersample=bits, **lossless))
    header = f"P5\n40 33\n{2**bits - 1}\n".encode()
    # imagecodecs marks deep JPEG XL as linear, which a PGM cannot say.
    losses = ["colour code points"] if encode is imagecodecs.jpegxl_encode else []
    round_trip("in", *losses, back="b.pgm")
    assert Path("b.pgm").read_bytes() == header + image.astype(">u2").tobytes()
