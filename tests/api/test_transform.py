"""The round trip on plain arrays, and where exactness ends."""

import doctest
import inspect

import adrt
import numpy as np
import pytest
from support import assert_same, padded, random_image

import adrt_cli
from adrt_cli import AdrtError, AdrtWarning, NotExactError, backproject, forward, full, inverse
from adrt_cli.api import operator, products, resample, stitch, transform
from adrt_cli.transform import geometry, kernels


@pytest.mark.parametrize("module", [transform, operator, products, resample, stitch, geometry])
def test_the_examples_in_the_docstrings(module):
    failed, attempted = doctest.testmod(module, extraglobs={"np": np})
    assert attempted and not failed


def test_the_public_names_all_resolve():
    assert all(getattr(adrt_cli, name).__doc__ for name in adrt_cli.__all__)
    assert not hasattr(adrt_cli, "real_array")


def public_functions():
    for name in adrt_cli.__all__:
        if inspect.isfunction(found := getattr(adrt_cli, name)):
            yield found
    methods = inspect.getmembers(adrt_cli.Operator, inspect.isfunction)
    yield from (method for name, method in methods if not name.startswith("_"))


@pytest.mark.parametrize("function", list(public_functions()), ids=lambda f: f.__name__)
def test_help_is_the_manual(function):
    parameters = [f"{name}:" for name in inspect.signature(function).parameters if name != "self"]
    for part in [*parameters, "Returns:", "Raises:", ">>>"]:
        assert part in function.__doc__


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


@pytest.mark.parametrize("side", [4, 32])
@pytest.mark.parametrize("dtype", ["u1", "i2", "i8", "f4"])
def test_a_batch_is_one_call_of_each_kernel(rng, monkeypatch, side, dtype):
    images = rng.integers(0, 100, (37, side, side - 1)).astype(dtype) * (
        0.5 if dtype == "f4" else 1
    )
    real, calls = kernels.active(), []

    def counted(verb):
        return lambda *arguments: calls.append(verb) or getattr(real, verb)(*arguments)

    counting = kernels.Kernels(real.name, *map(counted, real._fields[1:]))
    monkeypatch.setattr(kernels, "active", lambda: counting)
    sums = full(images)
    assert np.array_equal(sums, [adrt.adrt(padded(image).astype(float)) for image in images])
    assert np.array_equal(inverse(sums, shape=images.shape[1:]), images)
    assert np.array_equal(backproject(sums), adrt.utils.truncate(adrt.bdrt(sums * 1.0)).sum(1))
    assert calls[0] == "forward" and calls[-3:] == ["inverse", "matches", "backproject"]
    assert len(calls) <= 9  # narrower lanes may be tried first


def test_members_of_a_batch_may_need_different_inverses(rng):
    images = rng.normal(size=(3, 8, 8)) * np.reshape([1e-30, 1, 1e30], (3, 1, 1))
    np.testing.assert_allclose(inverse(forward(images)), images, rtol=1e-11)
    images = random_image(rng, (9, 8, 8), "u1").astype("i2")
    images[-1, 3, 3] = -1
    assert_same(inverse(full(images)), images)
    sums = full(images).astype(float)
    sums[5, 1, 4, 4] += 0.001
    with pytest.warns(AdrtWarning, match="not quadrant 1"):
        back = inverse(sums)
    assert np.array_equal(np.delete(back, 5, 0), np.delete(images, 5, 0))
    assert 0 < np.abs(back[5] - images[5]).max() < 0.001


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("shape", [(20, 8, 8), (64, 64), (512, 512)])
def test_float_sums_are_the_peers(rng, shape, dtype):
    images = rng.normal(size=shape).astype(dtype)
    assert_same(full(images, dtype=dtype), adrt.adrt(images))
    assert_same(forward(images, 3, dtype=dtype), adrt.adrt(images)[..., 3, :, :])


@pytest.mark.parametrize("pixels", ["?", "u1", "i1", "u2", "i8"])
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", ">f4", "i4", "i8"])
def test_sums_in_a_type_that_is_asked_for(rng, pixels, dtype):
    image = rng.integers(0, 100, (16, 16)).astype(pixels)
    assert_same(full(image, dtype=dtype), adrt.adrt(image * 1.0).astype(dtype))


def test_narrow_integer_sums_that_cannot_overflow():
    assert forward(np.full((256, 256), 255, "u1"), dtype="u2").max() == 65280
    assert_same(forward(np.ones((1, 999), bool), section=128, dtype="u1").max(), np.uint8(128))


@pytest.mark.parametrize("sums", ["i1", "i4", "i8"])
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "i2", "i8"])
def test_backprojection_in_a_type_that_is_asked_for(rng, sums, dtype):
    sinogram = rng.integers(-9, 9, (4, 15, 8)).astype(sums)
    expected = adrt.utils.truncate(adrt.bdrt(sinogram * 1.0)).sum(0)
    assert_same(backproject(sinogram, dtype=dtype), expected.astype(dtype))


WRITERS = [
    (forward, np.arange(24, dtype="u1").reshape(2, 3, 4)),
    (full, np.arange(12.0).reshape(3, 4)),
    (backproject, np.arange(56, dtype="f4").reshape(2, 7, 4)),
]


@pytest.mark.parametrize(("function", "given"), WRITERS)
@pytest.mark.parametrize("dtype", [None, "f4", "f2"])
def test_out_is_filled_and_returned(function, given, dtype):
    expected = function(given, dtype=dtype)
    out = np.full_like(expected, np.nan)
    assert function(given, dtype=dtype, out=out) is out
    assert_same(out, expected)


@pytest.mark.parametrize(("function", "given"), WRITERS)
def test_a_wrong_out_is_refused_and_left_alone(function, given):
    good = np.full_like(function(given), 7)
    read_only = good.copy()
    read_only.flags.writeable = False
    misaligned = np.zeros(good.nbytes + 1, "u1")[1:].view(good.dtype).reshape(good.shape)
    for out, message in [
        (good[..., 1:].copy(), "shape"),
        (good[np.newaxis], "shape"),
        (good.astype("i4"), "type"),
        (good.astype(good.dtype.newbyteorder()), "type"),
        (np.asfortranarray(good), "contiguous"),
        (misaligned, "aligned"),
        (read_only, "read-only"),
        (good.tolist(), "NumPy array"),
    ]:
        before = np.array(out)
        with pytest.raises(AdrtError, match=message):
            function(given, out=out)
        assert np.array_equal(out, before)
    memory = np.zeros(good.nbytes + given.nbytes, "u1")
    out = memory[: good.nbytes].view(good.dtype).reshape(good.shape)
    beside, inside = (
        memory[start : start + given.nbytes].view(given.dtype).reshape(given.shape)
        for start in (good.nbytes, good.nbytes - 8)
    )
    assert function(beside, out=out) is out
    with pytest.raises(AdrtError, match="overlaps"):
        function(inside, out=out)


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
        (lambda: inverse(np.ones((7, 4)), damp="1"), "damp"),
        (lambda: inverse(np.ones((7, 4)), max_iter=2.5), "max_iter must be a whole number"),
        (lambda: inverse(np.ones((7, 4)), max_iter=True), "max_iter"),
        (lambda: inverse(np.ones((7, 4)), tol=1), "tol"),
        (lambda: inverse(np.ones((7, 4)), tol="fine"), "tol"),
        (lambda: inverse(np.ones((7, 4)), shape=4), "shape"),
        (lambda: inverse(np.ones((7, 4)), 2.0), "quadrant"),
        (lambda: inverse(np.ones((7, 4)), method=None), "method"),
        (lambda: inverse(np.ones((7, 4)), dtype="pixel"), "dtype"),
        (lambda: forward([[1]], threads=1.5), "threads"),
        (lambda: forward([[1]], dtype=complex), "dtype"),
        (lambda: forward([[1.5]], dtype=int), "needs integers"),
        (lambda: forward(np.zeros((256, 256), "u1"), dtype="i2"), "overflow.*65280"),
        (lambda: forward(np.zeros((2, 2), "i1"), dtype="u4"), "overflow.*-256"),
        (lambda: forward([[2**30, 0]], dtype="i4"), "overflow"),
        (lambda: forward([[2**53, 1]], dtype="i8"), r"2\^53"),
        (lambda: forward([[np.nan]], dtype="f4"), "1 of its pixels"),
        (lambda: forward([[1e39]], dtype="f4"), "overflow float32"),
        (lambda: forward(np.full((2, 2), 3e38, "f4"), dtype="f4"), "overflow float32"),
        (lambda: forward([[60000, 60000]], dtype="f2"), "overflows float16"),
        (lambda: backproject(np.ones((7, 4)), dtype="i4"), "needs integers"),
        (lambda: backproject(np.full((4, 7, 4), 2**27), dtype="i4"), "overflow"),
        (lambda: backproject(np.full((7, 4), 2**52), dtype="i8"), r"2\^53"),
        (lambda: backproject(np.full((7, 4), 1e38), dtype="f4"), "overflows float32"),
        (lambda: backproject(np.full((7, 4), np.nan)), "NaN"),
        (lambda: adrt_cli.resample(np.ones((7, 4))), "four quadrants"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(AdrtError, match=message):
        call()
