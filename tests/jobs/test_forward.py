"""`adrt forward` and `adrt full`."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import PIL.Image
import pytest
import tifffile
from support import (
    SAMPLES,
    random_image,
    read_png,
    run,
    shell,
    write_png,
)


@pytest.mark.parametrize(("dtype", "suffix"), [("u1", "npy"), ("u2", "tif")])
def test_4096_square_from_each_quadrant(rng, dtype, suffix):
    image = random_image(rng, (4096, 4096), dtype)
    image[:8] = image[:, :8] = np.iinfo(dtype).max
    np.save("in.npy", image)
    for quadrant in range(4):
        run(f"forward in.npy s.{suffix} --quadrant {quadrant}")
        run(f"inverse s.{suffix} back.npy")
        assert np.array_equal(np.load("back.npy"), image)


def test_the_numpy_kernels_write_the_same_bytes():
    for name in ("colour.png", "ripples.tif"):
        command = f"adrt full {SAMPLES / name} - --format tiff"
        shell(f"{command} > s.tif; ADRT_KERNEL=numpy {command} | cmp - s.tif")


def test_gray_is_luma(rng):
    image = random_image(rng, (9, 8, 4), "u1")
    write_png("in.png", image)
    run("forward in.png s.tif --gray")
    run("inverse s.tif back.png")
    assert np.abs(read_png("back.png") - iio.imread("in.png", mode="L").astype(int)).max() <= 1


@pytest.mark.parametrize(
    "other",
    [
        "",
        "--page 0",
        "--page 1 --gray",
        "--page 1 --fill 2",
        "--page 1 --compress",
        "--page 1 --strip",
        "--page 1 --dtype float64",
        "--page 1 --quadrant 0",
    ],
)
def test_a_sinogram_made_with_other_options_is_not_skipped(rng, other):
    """Copying it drops the batch's stamp, so that only its content can tell."""
    pages = random_image(rng, (2, 5, 6, 3), "u1")
    tifffile.imwrite("in.tif", pages, photometric="rgb", resolution=(300, 300))
    run("forward in.tif wanted.tif --page 1")
    run(f"forward in.tif other.tif {other}")
    Path("out").mkdir()
    for existing, is_skipped in [("other.tif", False), ("wanted.tif", True)]:
        Path("out/in.tif").unlink(missing_ok=True)
        Path("out/in.tif").write_bytes(Path(existing).read_bytes())
        before = Path("out/in.tif").stat().st_ino
        run("forward in.tif --out-dir out --page 1 --skip-existing")
        assert Path("out/in.tif").read_bytes() == Path("wanted.tif").read_bytes()
        assert (Path("out/in.tif").stat().st_ino == before) == is_skipped


def test_strip_leaves_out_the_exif(rng):
    exif = PIL.Image.Exif()
    exif[0x013B] = "the artist"
    PIL.Image.fromarray(random_image(rng, (5, 6), "u1")).save("in.png", exif=exif)
    for options, is_kept in [("", True), ("--strip", False)]:
        run(f"full in.png s.tif {options}")
        run("inverse s.tif back.png")
        assert (b"the artist" in Path("back.png").read_bytes()) == is_kept
        assert ("exif" in json.loads(run("info s.tif --json"))["metadata"]) == is_kept


@pytest.mark.parametrize("options", ["", "--quadrant 0", "--quadrant 1 --section 4", "--gray"])
@pytest.mark.parametrize("dtype", ["u1", "i4", "f8"])
def test_another_pictures_sinogram_is_not_skipped(rng, dtype, options):
    for name in ("in", "other"):
        np.save(f"{name}.npy", random_image(rng, (5, 11, 3), dtype))
    run(f"forward in.npy wanted.tif {options}")
    Path("out").mkdir()
    for source, is_skipped in [("in", True), ("other", False)]:
        run(f"forward {source}.npy out/in.tif {options}")
        before = Path("out/in.tif").stat().st_ino
        run(f"forward in.npy --out-dir out --skip-existing {options}")
        assert Path("out/in.tif").read_bytes() == Path("wanted.tif").read_bytes()
        assert (Path("out/in.tif").stat().st_ino == before) == is_skipped
