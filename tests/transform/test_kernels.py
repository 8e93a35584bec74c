"""The kernels against the definition, the peer and each other. CI also runs these sanitised."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import adrt
import numpy as np
import pytest
from support import assert_same, dense_matrix, padded, random_image

import adrt_cli
from adrt_cli.transform import _native, kernels

TYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]


def test_the_native_kernels_are_the_default():
    assert kernels.active().name == f"native, {_native.instruction_sets()[-1]}"


def test_a_kernel_that_cannot_run_is_refused(monkeypatch):
    monkeypatch.setenv("ADRT_KERNEL", "altivec")
    with pytest.raises(adrt_cli.AdrtError, match=r"altivec.*numpy"):
        adrt_cli.forward([[1]])


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (3, 4), (8, 8), (16, 5), (17, 32)])
def test_sums_are_those_of_the_definition(kernel, rng, shape):
    matrix = dense_matrix(shape)
    for dtype in ["u1", "i1", "u2", "i2", "i8"]:
        image = random_image(rng, shape, dtype)
        assert np.array_equal(adrt_cli.full(image), matrix @ image.ravel())


@pytest.mark.parametrize("shape", [(2, 2), (64, 64), (100, 256), (300, 7)])
def test_all_quadrants_equal_the_peers(kernel, rng, shape):
    image = random_image(rng, shape, "u2")
    expected = adrt.adrt(padded(image).astype(float))
    assert np.array_equal(adrt_cli.full(image), expected)
    for quadrant in range(4):
        assert np.array_equal(adrt_cli.forward(image, quadrant), expected[quadrant])


@pytest.mark.parametrize("side", [2**k for k in range(10)])
def test_every_instruction_set_and_thread_count_gives_numpys_bytes(rng, monkeypatch, side):
    def results(image, sums, threads):
        sinogram = adrt_cli.full(image, threads=threads)
        quadrant = image.size % 4
        back = adrt_cli.inverse(sinogram[quadrant], quadrant, shape=image.shape, threads=threads)
        adjoint = adrt_cli.backproject(sums, quadrant, shape=image.shape, threads=threads)
        return [(array.dtype, array.tobytes()) for array in (sinogram, back, adjoint)]

    for dtype in TYPES if side < 512 else ["u1", "i2", "f8"]:
        shape = rng.permutation([rng.integers(side // 2, side) + 1, rng.integers(side) + 1])
        image = random_image(rng, shape, dtype)
        sums = random_image(rng, (2 * side - 1, side), rng.choice(["f4", "f8"]))
        monkeypatch.setenv("ADRT_KERNEL", "numpy")
        expected = results(image, sums, 1)
        for threads, name in enumerate(_native.instruction_sets(), 1):
            monkeypatch.setenv("ADRT_KERNEL", name)
            assert results(image, sums, threads) == expected, (name, dtype, shape)


@pytest.mark.parametrize("name", _native.instruction_sets())
@pytest.mark.parametrize("dtype", ["u1", "u2", "i8"])
def test_every_length_against_the_ends_of_vectors_and_strips(rng, monkeypatch, name, dtype):
    monkeypatch.setenv("ADRT_KERNEL", name)
    for side in (32, 64, 128):
        for length in range(1, side + 1):
            image = random_image(rng, (length, side), dtype)
            expected = adrt.adrt(padded(image).astype(float))
            assert np.array_equal(adrt_cli.full(image), expected), image.shape
            quadrant = rng.integers(4)
            back = adrt_cli.inverse(expected[quadrant], quadrant, shape=image.shape)
            assert np.array_equal(back, image)


@pytest.mark.parametrize("name", _native.instruction_sets())
@pytest.mark.parametrize("shape", [(2100, 70), (33, 2049)])
def test_images_longer_than_a_tile(rng, monkeypatch, name, shape):
    image = random_image(rng, shape, "u1")
    monkeypatch.setenv("ADRT_KERNEL", name)
    for quadrant in range(4):
        plane = adrt_cli.forward(image, quadrant, threads=3)
        assert np.array_equal(plane.sum(axis=0, dtype=float), np.full(4096, image.sum()))
        assert_same(adrt_cli.inverse(plane, quadrant, shape=shape, threads=5), image)


def test_backprojection_is_the_adjoint(kernel, rng):
    image, sums = random_image(rng, (37, 50), "i1"), random_image(rng, (4, 127, 64), "i1")
    left = np.vdot(adrt_cli.full(image).astype(float), sums.astype(float))
    assert left == np.vdot(image, adrt_cli.backproject(sums, shape=image.shape))


def test_backprojection_equals_the_peers(kernel, rng):
    sums = random_image(rng, (4, 255, 128), "i1").astype("f4")
    by_quadrant = adrt.utils.truncate(adrt.bdrt(sums))
    assert_same(adrt_cli.backproject(sums), by_quadrant.sum(0))
    assert_same(adrt_cli.backproject(sums[3], 3), by_quadrant[3])


def test_verification_notices_a_change_to_any_one_sum(kernel, rng):
    image = random_image(rng, (7, 5), "u1")
    plane = adrt_cli.forward(image)
    for index in np.ndindex(plane.shape):
        for change in (0.5, 1, 256, 65536):
            edited = plane.copy()
            edited[index] += change
            with pytest.raises(adrt_cli.NotExactError):
                adrt_cli.inverse(edited, shape=image.shape)


def _comes_back(seed):
    image = random_image(np.random.default_rng(seed), (512, 400), "u2")
    return np.array_equal(adrt_cli.inverse(adrt_cli.full(image), shape=image.shape), image)


def test_calls_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(_comes_back, range(12)))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_calls_after_a_fork():
    assert _comes_back(0)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert all(pool.map_async(_comes_back, range(2)).get(timeout=60))


def _binding_cases():
    image, planes = np.zeros((4, 4), "u1"), np.zeros((1, 7, 4), "f4")
    for bad in (
        np.zeros((5, 4), "u1"),
        np.zeros((0, 4), "u1"),
        np.zeros(16, "u1"),
        np.zeros((4, 8), "u1")[:, ::2],
        np.zeros((4, 4), "c8"),
        np.zeros((4, 4), ">u2"),
        np.zeros(33, "u1")[1:].view("u2").reshape(4, 4),
        planes.view("u1").reshape(-1)[:16].reshape(4, 4),
        [[0]],
    ):
        yield bad, planes, 0, 1
    for shape in [(7, 4), (1, 8, 4), (1, 9, 5), (5, 7, 4), (0, 7, 4)]:
        yield image, np.zeros(shape, "f4"), 0, 1
    yield image, np.zeros((1, 7, 4), "i2"), 0, 1
    yield image, np.zeros((1, 7, 4), "f4", order="F"), 0, 1
    yield image, np.zeros((2, 7, 4), "f4"), 3, 1
    yield image, planes, -1, 1
    yield image, planes, 0, 0


@pytest.mark.parametrize("verb", ["forward", "matches", "inverse", "backproject"])
def test_the_binding_rejects_what_it_could_overrun(verb):
    for arguments in _binding_cases():
        with pytest.raises((ValueError, TypeError)):
            getattr(_native, verb)("baseline", *arguments)


def test_the_binding_does_not_write_to_read_only_memory():
    planes = np.frombuffer(bytes(112), "f4").reshape(1, 7, 4)
    with pytest.raises(ValueError, match="read-only"):
        _native.forward("baseline", np.ones((4, 4), "u1"), planes, 0, 1)


def test_unwinding_nonsense_is_harmless(kernel, rng):
    for dtype in ("f4", "f8"):
        sums = rng.choice([np.nan, np.inf, -np.inf, 3e38, -3e9, 0.5], (1, 63, 32)).astype(dtype)
        for lanes in ("u1", "u2", "i8"):
            kernels.active().inverse(np.empty((32, 32), lanes), sums, 1, 1, 1.0)
        assert not kernels.active().matches(np.zeros((32, 32), "u1"), sums, 1, 1)
