"""Sinograms that no image has exactly."""

import adrt
import numpy as np
import pytest
import tifffile
from skimage import data
from support import (
    assert_same,
    dense_matrix,
    psnr,
    random_image,
    read_png,
    refused,
    run,
    write_png,
)

from adrt_cli import AdrtWarning, full, inverse


@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (8, 8), (5, 7), (16, 3)])
@pytest.mark.parametrize("damp", [0, 3])
@pytest.mark.parametrize("quadrant", [None, 1])
def test_small_cases_agree_with_the_dense_solution(rng, shape, damp, quadrant):
    matrix = dense_matrix(shape)[slice(None) if quadrant is None else quadrant]
    pixels = matrix.shape[-1]
    sums = rng.normal(matrix @ rng.uniform(0, 255, pixels), 5)
    stacked = np.vstack([matrix.reshape(-1, pixels), damp * np.eye(pixels)])
    expected = np.linalg.lstsq(stacked, np.append(sums, np.zeros(pixels)))[0].reshape(shape)
    for tol, error in [(None, 1e-4), (1e-13, 1e-8)]:
        solved = inverse(sums, quadrant, shape=shape, method="lsq", damp=damp, tol=tol)
        np.testing.assert_allclose(solved, expected, atol=error, rtol=0)


@pytest.mark.parametrize("sigma", [5, 50])
def test_it_stops_where_more_work_would_not_help_and_beats_the_peer(rng, sigma):
    image = data.camera()[::2, ::2]
    noisy = rng.normal(full(image), sigma)
    with pytest.warns(AdrtWarning, match="least squares"):
        quality = psnr(inverse(noisy), image)
    assert quality > psnr(inverse(noisy, method="lsq", tol=1e-9), image) - 0.1
    assert quality > psnr(adrt.iadrt_fmg(noisy), image)


def test_rubbish_where_no_line_reaches_does_not_stop_it_early():
    image = data.camera()[::2, ::2]
    sums = full(image)
    sums[:, -100:, :50] = 1e6
    assert_same(inverse(sums, method="lsq", dtype="u1"), image)


@pytest.mark.parametrize("scale", [0, 1e-300, 1e300])
def test_the_scale_of_the_sums_does_not_matter(rng, scale):
    sums = rng.normal(size=(4, 31, 16))
    expected = inverse(sums, method="lsq") * scale
    np.testing.assert_allclose(inverse(sums * scale, method="lsq"), expected, atol=1e-6 * scale)


def test_every_kernel_takes_the_same_steps(kernel, rng, monkeypatch):
    sums = rng.normal(size=(4, 63, 32))
    solved = inverse(sums, method="lsq", shape=(20, 31))
    monkeypatch.setenv("ADRT_KERNEL", "numpy")
    assert_same(solved, inverse(sums, method="lsq", shape=(20, 31)))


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
