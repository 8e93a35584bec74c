"""`adrt inverse` and `adrt backproject` on sinograms that were edited."""

import adrt
import numpy as np
import pytest
import tifffile
from support import (
    assert_same,
    psnr,
    random_image,
    read_png,
    refused,
    run,
    write_png,
)

from adrt_cli import AdrtWarning, full, inverse


def test_sixteen_bits_survive_sums_rounded_to_float32(rng):
    image = rng.integers(30000, 65536, (512, 512), "u2")
    np.save("s.npy", full(image).astype("f4"))
    run("inverse s.npy back.tif --dtype uint16", "no header", "least squares", "residual")
    assert_same(tifffile.imread("back.tif"), image)


@pytest.fixture
def image(rng):
    """A colour image, and its four quadrants in s.npy."""
    pixels = random_image(rng, (21, 30, 3), "u1")
    write_png("in.png", pixels)
    run("full in.png s.npy")
    return pixels


def edited_in_place(index, change):
    sums = np.load("s.npy", mmap_mode="r+")
    sums[index] += change
    sums.flush()


def test_like_restores_size_colour_and_type(rng, image):
    np.save("noisy.npy", rng.normal(np.load("s.npy"), 0.2))
    run("inverse noisy.npy back.png --like s.npy", "least squares", "RMS residual of 0.19")
    assert_same(read_png("back.png"), image)
    run("inverse noisy.npy back.npy --like s.npy --dtype float32 --quiet")
    assert np.load("back.npy").dtype == "f4"
    assert 0 < np.abs(np.load("back.npy") - image).max() < 0.5


def test_with_no_header_the_result_is_unrounded(rng, image):
    np.save("noisy.npy", rng.normal(np.load("s.npy"), 0.2).astype("f4"))
    run("inverse noisy.npy back.npy", "no header", "least squares")
    back = np.load("back.npy")
    assert (back.shape, back.dtype) == ((3, 32, 32), "f4")
    assert 0 < np.abs(back[:, :21, :30] - image.transpose(2, 0, 1)).max() < 0.5


def test_one_damaged_quadrant(image):
    edited_in_place(np.s_[1, 2, 10:20, 4:9], 5000)
    verdict = "quadrants 0, 1 and 3 verify, but not quadrant 2"
    run("inverse s.npy back.png", verdict, "--quadrant 0", "clipped to 0..255")
    refused("inverse s.npy back.png --method exact", verdict, "--quadrant 0", "--method lsq")
    refused("inverse s.npy back.png --quadrant 2", "fails verification")
    run("inverse s.npy back.png --quadrant 3")
    assert_same(read_png("back.png"), image)


def test_one_inexact_quadrant_needs_asking_for(image):
    run("forward in.png s.npy")
    edited_in_place(np.s_[0, 5, 5], 1)
    refused("inverse s.npy back.png", "s.npy", "poor image", "adrt full", "--method lsq")
    run("inverse s.npy back.png --method lsq", "least squares")
    assert psnr(read_png("back.png"), image) > 15


def test_stopping_unconverged_is_announced(image):
    run("inverse s.npy back.png --method lsq --max-iter 2", "in 2 iterations", "--max-iter")
    with pytest.warns(AdrtWarning, match="before converging"):
        inverse(np.load("s.npy"), method="lsq", max_iter=2)


@pytest.mark.parametrize("command", ["inverse", "inverse --method lsq", "backproject", "resample"])
def test_nan_in_a_sinogram_is_refused(image, command):
    edited_in_place(np.s_[2, 3, 4, 5], np.nan)
    refused(f"{command} s.npy out.tif", "s.npy", "NaN")


def test_backproject_crops_and_keeps_colour(image):
    run("backproject s.npy blur.tif")
    expected = adrt.utils.truncate(adrt.bdrt(np.load("s.npy"))).sum(1)[:, :21, :30]
    assert_same(tifffile.imread("blur.tif"), expected.transpose(1, 2, 0))


def test_the_direct_method_is_asked_for_and_says_what_it_is(rng):
    image = rng.random((32, 32))
    np.save("s.npy", adrt.adrt(image)[2])
    refused("inverse s.npy back.npy --quiet", "fails verification", "--method direct")
    run("inverse s.npy back.npy --method direct", "no header", "direct")
    np.testing.assert_allclose(np.load("back.npy"), image, atol=1e-8)
