"""The usual JPEG, BMP, GIF, WebP and PNM files, as Pillow writes and shows them."""

import numpy as np
import PIL.Image
import PIL.ImageCms
import PIL.ImageOps
import PIL.ImageSequence
import pytest
from image_files import round_trip
from support import (
    assert_same,
    random_image,
    there_and_back,
)


@pytest.mark.parametrize(
    ("suffix", "mode"),
    [
        *(("jpg", mode) for mode in ("L", "RGB", "CMYK")),
        *(("bmp", mode) for mode in ("1", "L", "P", "RGB")),
        *(("gif", mode) for mode in ("L", "P")),
        *(("webp", mode) for mode in ("RGB", "RGBA")),
        *(("pnm", mode) for mode in ("1", "L", "RGB")),
    ],
)
def test_the_usual_modes(rng, suffix, mode):
    PIL.Image.fromarray(random_image(rng, (9, 13, 4), "u1")).convert(
        "RGB" if mode == "P" else "RGBA"
    ).convert(mode).save(f"in.{suffix}")
    with (
        PIL.Image.open(f"in.{suffix}") as before,
        PIL.Image.open(there_and_back(f"in.{suffix}", "b.tif")) as after,
    ):
        assert after.mode == before.mode or before.mode == "P"
        assert_same(np.array(after.convert("RGBA")), np.array(before.convert("RGBA")))


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation(rng, suffix, orientation):
    exif = PIL.Image.Exif()
    exif[274] = orientation
    PIL.Image.fromarray(random_image(rng, (9, 13, 3), "u1")).save(f"in.{suffix}", exif=exif)
    with PIL.Image.open(f"in.{suffix}") as file:
        assert_same(there_and_back(f"in.{suffix}"), np.array(PIL.ImageOps.exif_transpose(file)))


@pytest.mark.filterwarnings("ignore:Corrupt EXIF")
@pytest.mark.parametrize("suffix", ["png", "webp", "jpg"])
@pytest.mark.parametrize(
    "exif", [b"Exif\0\0nonsense", b"Exif\0\0II*\0\xff\xff\xff\xff", b"Exif\0\0MM"]
)
def test_bad_exif_costs_only_a_notice(suffix, exif):
    PIL.Image.new("RGB", (3, 2), (9, 9, 9)).save(f"in.{suffix}", exif=exif, lossless=True)
    assert_same(round_trip(f"in.{suffix}", "Exif cannot be read"), np.full((2, 3, 3), 9, "u1"))
