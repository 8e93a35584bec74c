"""Sinograms that no image has exactly."""

import adrt
import numpy as np
import pytest
from skimage import data
from support import (
    assert_same,
    dense_matrix,
    psnr,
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
