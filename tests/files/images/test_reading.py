"""What holds for an image of any format."""

import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import PIL.Image
import PIL.ImageCms
import PIL.ImageOps
import PIL.ImageSequence
import pytest
import tifffile
from support import (
    SAMPLES,
    assert_same,
    random_image,
    read_png,
    refused,
    there_and_back,
)

needs_raw_names = pytest.mark.skipif(sys.platform != "linux", reason="the name is not Unicode")


@pytest.mark.parametrize(
    "name",
    [
        "really png.TIF",
        "картинка 图.jpg",
        "no suffix",
        pytest.param("\udcff.png", marks=needs_raw_names),
    ],
)
def test_names_do_not_matter(name):
    Path(name).write_bytes((SAMPLES / "colour.png").read_bytes())
    assert_same(read_png(there_and_back(name, "BACK.PNG")), read_png(SAMPLES / "colour.png"))


@pytest.mark.parametrize("suffix", ["png", "tif", "npy", "jpg", "gif", "bmp", "webp", "ppm"])
def test_truncated_images(rng, suffix):
    pixels = random_image(rng, (40, 40, 3), "u1")
    np.save("in.npy", pixels) if suffix == "npy" else PIL.Image.fromarray(pixels).save(
        f"in.{suffix}"
    )
    whole = Path(f"in.{suffix}").read_bytes()
    for length in (0, 5, 20, 100, len(whole) // 2, len(whole) - 20):
        Path("cut").write_bytes(whole[:length])
        refused("forward cut s.tif", "cut: ")


def test_the_size_limit_is_applied_from_the_header():
    body = b"IHDR" + struct.pack(">IIBBBBB", 40000, 3, 8, 0, 0, 0, 0)
    chunk = struct.pack(">I", 13) + body + struct.pack(">I", zlib.crc32(body))
    Path("in.png").write_bytes(b"\x89PNG\r\n\x1a\n" + chunk)
    Path("in.pgm").write_bytes(b"P5 3 40000 255\n")
    tifffile.imwrite("in.tif", shape=(1, 40000), dtype="u1")
    for name in ("in.png", "in.pgm", "in.tif"):
        refused(f"forward {name} s.tif", name, "40000", "limit is 32768")


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"\0\0\0\x18ftypheic", "HEIC"),
        (b"%PDF-1.7", "PDF"),
        (b'<?xml version="1.0"?>\n<!-- a drawing -->\n<svg xmlns=', "SVG"),
        (b"8BPS\0\1", "Photoshop"),
        (b"v/1\x01\x02", "OpenEXR"),
        (b"#?RADIANCE\n", "Radiance HDR"),
        (b"II\xbc\x01", "JPEG XR"),
        (b"\0\0\1\0\1\0\x10\x10\0\0\1\0\x20\0\x68\4\0\0\x16", "icon"),
        (b"\0\0\0\x0cjP  \r\n\x87\n\0\0\0\x18ftypmjp2", "video"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"FUJIFILMCCD-RAW", "camera raw"),
        (b"\0\0\0\x18ftypcrx ", "camera raw"),
    ],
)
def test_what_cannot_be_read_is_refused_by_its_name(start, name):
    Path("in.tif").write_bytes(start + bytes(600))
    refused("forward in.tif s.tif", f"{name} files cannot be read; ")


def test_a_raw_file_is_not_taken_for_its_preview():
    tifffile.imwrite("in.dng", np.ones((4, 4, 3), "u1"), extratags=[(50706, "B", 4, (1, 4, 0, 0))])
    refused("forward in.dng s.tif", "camera raw", "develop it")
