"""The exact inverse's recursion, in floats."""

import re

import adrt
import numpy as np
import pytest
from support import random_image

from adrt_cli import AdrtError, AdrtWarning, NotExactError, forward, inverse


@pytest.mark.parametrize("quadrant", range(4))
def test_it_is_within_1e_4_at_side_128_and_beats_the_peer(rng, quadrant):
    image = rng.random((128, 128))
    sums = adrt.adrt(image)
    error = np.abs(inverse(sums[quadrant], quadrant, method="direct") - image).max()
    assert error < 1e-4
    assert error < np.abs(adrt.utils.truncate(adrt.iadrt(sums))[quadrant] - image).max() / 5


@pytest.mark.parametrize(("shape", "section"), [((1, 1), None), ((9, 300), 8), ((300, 200), None)])
def test_exact_sums_give_the_image_in_silence(rng, shape, section):
    image = random_image(rng, shape, "u1")
    sums = forward(image, 0, section=section)
    back = inverse(sums, 0, shape=shape, section=section, method="direct")
    assert back.dtype == np.float64
    assert np.array_equal(back, image)


def test_of_four_quadrants_it_takes_the_mean(rng):
    images = rng.random((3, 32, 32))
    sums = adrt.adrt(images)
    each = [inverse(sums[:, quadrant], quadrant, method="direct") for quadrant in range(4)]
    np.testing.assert_allclose(each, [images] * 4, atol=1e-9)
    assert np.array_equal(inverse(sums, method="direct"), np.mean(each, axis=0))


@pytest.mark.parametrize(
    ("side", "dtype", "noise"), [(256, "f8", 0), (32, "f4", 0), (64, "f4", 0), (8, "f8", 0.01)]
)
def test_it_warns_of_a_large_error_and_knows_its_size(rng, side, dtype, noise):
    image = rng.random((side, side), dtype)
    sums = rng.normal(adrt.adrt(image)[2], noise).astype(dtype)
    with pytest.warns(AdrtWarning, match="direct inverse") as caught:
        error = np.abs(inverse(sums, method="direct") - image).max()
    estimate = float(re.search(r"about (\S+);", str(caught[0].message))[1])
    assert error / 10 < estimate < error * 10


def test_one_bad_member_of_a_batch_is_enough_for_a_warning(rng):
    sums = adrt.adrt(rng.random((5, 16, 16)) * np.reshape([1e9, 1, 1, 1, 1], (5, 1, 1)))[:, 2]
    inverse(sums, method="direct")
    sums[3, 7, 7] += 0.1
    with pytest.warns(AdrtWarning, match="direct inverse"):
        inverse(sums, method="direct")


def test_auto_never_chooses_it(rng):
    with pytest.raises(NotExactError, match="method='direct'"):
        inverse(adrt.adrt(rng.random((16, 16)))[2])


@pytest.mark.parametrize(("value", "message"), [(np.nan, "NaN"), (1e307, "overflows")])
def test_what_is_not_finite_is_refused(value, message):
    sums = np.zeros((127, 64))
    sums[40, 20] = value
    with pytest.raises(AdrtError, match=message):
        inverse(sums, method="direct")
