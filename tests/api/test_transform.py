"""The round trip on plain arrays, and where exactness ends."""

import doctest

import adrt
import numpy as np
import pytest
from support import assert_same, random_image

import adrt_cli
from adrt_cli import AdrtError, AdrtWarning, NotExactError, forward, full, inverse
from adrt_cli.api import resample, transform
from adrt_cli.transform import geometry


@pytest.mark.parametrize("module", [transform, resample, geometry])
def test_the_examples_in_the_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_the_public_names_all_resolve():
    assert all(getattr(adrt_cli, name).__doc__ for name in adrt_cli.__all__)
    assert not hasattr(adrt_cli, "ForwardTransform")


@pytest.mark.parametrize(
    ("dtype", "peak", "sums"),
    [
        ("?", 1, "f4"),
        ("u1", 255, "f4"),
        ("i1", 127, "f4"),
        ("u2", 3, "i4"),
        ("i8", 2**28, "i4"),
        ("i4", 2**29, "f8"),
        ("f4", 1, "f8"),
    ],
)
def test_the_type_of_the_sums(dtype, peak, sums):
    plane = forward(np.full((4, 4), peak, dtype))
    assert (plane.dtype, plane[0, 0]) == (sums, 4 * peak)


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "u2", "i2", ">u2", "u4", "i4", "u8", "i8"])
def test_integers_come_back_exactly(kernel, rng, dtype):
    for _ in range(8):
        image, quadrant = random_image(rng, rng.integers(1, 70, 2), dtype), rng.integers(4)
        assert np.array_equal(inverse(forward(image, quadrant), quadrant, shape=image.shape), image)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4"])
def test_the_extremes_of_each_type(kernel, rng, dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    for values in ([low], [high], [low, high]):
        image = rng.choice(values, (128, 128)).astype(dtype)
        assert_same(inverse(full(image), dtype=dtype), image)


@pytest.mark.parametrize("scale", [5e-324, 1e-310, 1e-200, 1e-40, 1, 1e9, 1e38, 1e300])
def test_floats_come_back_within_the_bound(kernel, rng, scale):
    for offset in (0, 10):
        image = (rng.normal(size=(50, 64)) + offset) * scale
        error = np.abs(inverse(full(image), shape=image.shape) - image).max()
        assert error <= np.abs(image).max() * (64 * 2.0**-52)


def test_float32_is_usually_bit_exact(rng):
    image = rng.random((256, 256), "f4")
    assert_same(inverse(forward(image), dtype="f4"), image)


def test_pixels_far_larger_than_their_sums():
    # Repeated differences down the columns nearly cancel along every line of one quadrant.
    image = np.zeros((16, 16))
    image[4:6, 4:6] = np.array([[1, -1], [-1, 1]]) * 2.0**40 + 0.25
    assert np.array_equal(inverse(forward(image, 0), 0), image)


def test_any_memory_layout(rng):
    image = random_image(rng, (20, 30), "u2")
    for view in (image.T, image[::-2, 3:], np.broadcast_to(image[0], (5, 30))):
        sinogram = np.asfortranarray(full(view)).astype(">i4")
        assert_same(inverse(sinogram, shape=view.shape), view)


def test_leading_axes_are_a_batch(rng):
    images = random_image(rng, (2, 3, 16, 16), "u1")
    assert_same(full(images)[1, 2], adrt.adrt(images[1, 2].astype("f4")))
    assert_same(inverse(full(images)), images)
    assert_same(inverse(forward(images)), images)


def test_an_axis_of_four_with_a_quadrant(rng):
    images = random_image(rng, (4, 16, 16), "u1")
    assert_same(inverse(forward(images, 1), 1), images)
    assert_same(inverse(full(images[0]), 1), images[0])
    with pytest.warns(AdrtWarning, match="batch, pass quadrant"):
        inverse(forward(images))


def test_sums_of_sinograms_are_still_exact(kernel, rng):
    a, b = random_image(rng, (2, 32, 32), "u1").astype(int)
    first, second = full(a.astype("u1")), full(b.astype("u1"))
    assert np.array_equal(inverse(first + second), a + b)
    assert np.array_equal(inverse(first - second), a - b)
    assert np.array_equal(inverse(1024 * first), 1024 * a)
    assert np.array_equal(inverse(first / 8), a / 8)


def test_the_peers_sinograms_invert(rng):
    image = random_image(rng, (64, 64), "u2")
    assert_same(inverse(adrt.adrt(image.astype("f4")), method="exact"), image)


def test_a_few_huge_integers_are_fine_but_sums_past_2_53_are_not():
    image = np.zeros((8, 8), np.int64)
    image[1, 2], image[5, 5] = 2**52 + 1, -3
    assert_same(inverse(full(image)), image)
    image[6, 6] = 2**52
    with pytest.raises(AdrtError, match=r"2\^53"):
        forward(image)


def test_clipping_is_announced():
    with pytest.warns(AdrtWarning, match="2 values were clipped to 0..255"):
        assert inverse(forward([[-1, 300], [7, 8]]), dtype="u1").tolist() == [[0, 255], [7, 8]]


def test_the_error_says_which_quadrants_verify(rng):
    sinogram = full(random_image(rng, (8, 8), "u1"))
    sinogram[0] = 0
    with pytest.raises(NotExactError, match="1, 2 and 3 verify, but not quadrant 0") as caught:
        inverse(sinogram, method="exact")
    assert caught.value.verified == (1, 2, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: forward(np.ones(4)), r"shape \(4,\)"),
        (lambda: forward(np.ones((0, 4))), "empty"),
        (lambda: forward(np.ones((2, 2), complex)), "complex"),
        (lambda: forward([[np.nan, np.inf, 1]]), "2 of its pixels"),
        (lambda: forward([[1, -np.inf]]), "1 of its pixels"),
        (lambda: forward(np.full((4, 4), 1e308)), "overflow"),
        (lambda: forward(np.ma.masked_equal([[1, 2]], 2)), "masked"),
        (lambda: forward(np.ones((1, 32769), "u1")), "32768"),
        (lambda: forward([[1]], 4), "quadrant"),
        (lambda: forward([[1]], threads=0), "threads"),
        (lambda: inverse(np.ones((8, 4))), r"\(8, 4\)"),
        (lambda: inverse(np.ones((7, 4)), shape=(5, 1)), "within 4 x 4"),
        (lambda: inverse(np.ones((7, 4))), "fails verification"),
        (lambda: inverse(np.full((7, 4), np.nan)), "NaN"),
        (lambda: inverse(np.full((4, 7, 4), np.inf)), "infinite"),
        (lambda: inverse(np.ones((7, 4)), method="fast"), "auto, exact, lsq"),
        (lambda: inverse(np.ones((7, 4)), damp=-1), "damp"),
        (lambda: adrt_cli.backproject(np.full((7, 4), np.nan)), "NaN"),
        (lambda: adrt_cli.resample(np.ones((7, 4))), "four quadrants"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(AdrtError, match=message):
        call()
