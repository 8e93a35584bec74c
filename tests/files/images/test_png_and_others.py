"""PNG, the formats that come through imageio, and .npy. TIFF has its own file."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageOps
import PIL.ImageSequence
import pytest
import tifffile
from support import (
    SAMPLES,
    assert_same,
    png_appearance,
    random_image,
    read_png,
    refused,
    run,
    write_png,
)


def there_and_back(name, back="back.npy", options=""):
    run(f"forward '{name}' s.tif {options}")
    run(f"inverse s.tif {back}")
    return np.load(back) if back.endswith(".npy") else back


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


@pytest.mark.parametrize("suffix", ["png", "gif", "webp"])
@pytest.mark.parametrize("channels", [3, 4])
def test_animations_are_stacks(rng, suffix, channels):
    first, *rest = map(PIL.Image.fromarray, random_image(rng, (3, 9, 13, channels), "u1") & 0xC0)
    first.save(f"in.{suffix}", save_all=True, append_images=rest, lossless=True)
    back = there_and_back(f"in.{suffix}")
    with PIL.Image.open(f"in.{suffix}") as file:
        frames = np.array([frame.convert("RGBA") for frame in PIL.ImageSequence.Iterator(file)])
    assert back.shape[-1] >= channels
    assert_same(back, frames[..., : back.shape[-1]])
    assert_same(there_and_back(f"in.{suffix}", options="--page 2"), back[2])


def test_animated_png_keeps_16_bits(rng):
    frames = random_image(rng, (3, 9, 13, 3), "u2")
    Path("in.png").write_bytes(imagecodecs.apng_encode(frames))
    assert_same(there_and_back("in.png"), frames)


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
def test_the_formats_that_imageio_reads(rng, suffix, mode):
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


def test_bad_exif_is_ignored():
    PIL.Image.new("L", (3, 2), 9).save("in.png", exif=b"nonsense")
    assert_same(there_and_back("in.png"), np.full((2, 3), 9, "u1"))


def test_a_vast_value_that_swamps_the_picture_is_announced(rng):
    image = rng.random((100, 100), "f4")
    image[3, 3] = -3.4e38
    np.save("in.npy", image)
    run("forward in.npy s.tif", "3.4e+38", "rounded away", "--fill")
    np.save("in.npy", np.exp(-(np.hypot(*np.mgrid[-50:50, -50:50]) ** 2)))
    run("forward in.npy s.tif")


def test_pnm_of_16_bits(rng):
    pixels = random_image(rng, (2, 5, 3), "u2")
    Path("in.ppm").write_bytes(b"P6\n# note 7\n5 2\n65535\n" + pixels.astype(">u2").tobytes())
    assert_same(there_and_back("in.ppm"), pixels)
    Path("in.pgm").write_text("P2 3 1 1023\r\n0 341 # a third\r\n1023\r\n")
    assert_same(there_and_back("in.pgm"), np.array([[0, 341, 1023]], "u2"))


@pytest.mark.parametrize("dtype", ["?", "i1", ">u2", ">i4", "u8", "f2", ">f4"])
@pytest.mark.parametrize("order", "CF")
def test_npy_of_any_type_and_order(rng, dtype, order):
    for shape in [(5, 3), (5, 6, 4), (2, 3, 5, 6), (3, 5, 6, 3), (5, 6, 2)]:
        image = random_image(rng, shape, dtype)
        np.save("in.npy", np.array(image, order=order))
        assert_same(there_and_back("in.npy"), image.astype(image.dtype.newbyteorder("=")))


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([[{}]]), "object"),
        (np.ones((2, 2), complex), "complex"),
        (np.ones(5), "two axes"),
        (np.ones((0, 5)), "empty"),
        (np.array([["a"]]), "not real numbers"),
        (np.full((4, 4), 2**62), "2^53"),
    ],
)
def test_npy_that_is_no_image(array, cause):
    np.save("in.npy", array)
    refused("forward in.npy s.tif", "in.npy", cause)


def test_nan_and_infinity_are_counted_or_filled():
    image = np.ones((2, 5, 6), "f4")
    image[0, 1, 1], image[1, 2, 2:4] = np.nan, (np.inf, -np.inf)
    np.save("in.npy", image)
    assert "missing pixels  3" in run("info in.npy")
    refused("forward in.npy s.tif --fill 1e300", "--fill", "float32")
    assert_same(there_and_back("in.npy", options="--fill -2"), np.where(image == 1, image, -2))


@pytest.mark.parametrize("name", ["really png.TIF", "картинка 图.jpg", "no suffix", "\udcff.png"])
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
    ("values", "expected", "how"),
    [
        (np.array([[0.25, 1]], "f4"), [[16384, 65535]], "0..1 was scaled to 0..65535"),
        (np.array([[-1.5, 0, 6]]), [[0, 13107, 65535]], "-1.5..6 was scaled"),
        (np.array([[-100, 100]], "i2"), [[0, 65535]], "-100..100 was scaled"),
        (np.array([[0, 200]], "f4"), [[0, 200]], "unscaled into a PNG of 8"),
        (np.array([[7, 300]], "i4"), [[7, 300]], "unscaled into a PNG of 16"),
        (np.array([[[-2, 0, 8, 0.2]]], "f4"), [[[0, 13107, 65535, 13107]]], "-2..8 was scaled"),
    ],
)
def test_what_png_cannot_hold_is_converted_aloud(values, expected, how):
    np.save("in.npy", values)
    run("forward in.npy s.tif")
    run("inverse s.tif back.png", how)
    assert read_png("back.png").tolist() == expected


def test_dtype_rounds_and_clips():
    np.save("in.npy", np.array([[-3, 1.25, 1.75, 300]]))
    run("forward in.npy s.tif")
    run("inverse s.tif back.png --dtype uint8", "2 values were clipped to 0..255", "rounded")
    assert read_png("back.png").tolist() == [[0, 1, 2, 255]]


def test_what_no_png_can_hold_is_refused():
    np.save("stack.npy", np.ones((2, 5, 5), "u1"))
    PIL.Image.new("CMYK", (3, 3)).save("inks.tif")
    for name, what in [("stack.npy", "a stack"), ("inks.tif", "CMYK")]:
        run(f"forward {name} s.tif")
        refused("inverse s.tif back.png", "back.png", what, ".tif", ".npy")
    refused("forward stack.npy s.png", "s.png", "sinogram", ".tif or .npy")
    refused("inverse s.tif back.jpg", "back.jpg", ".png, .tif or .npy")
