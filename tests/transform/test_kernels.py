"""The kernels against the definition, the peer and each other. CI also runs these sanitised."""

import multiprocessing
import os
import time
from concurrent.futures import ThreadPoolExecutor

import adrt
import numpy as np
import pytest
from support import assert_same, dense_matrix, needs_posix, padded, random_image

import adrt_cli
from adrt_cli import cgroups, shapes
from adrt_cli.native import _native
from adrt_cli.native.threads import thread_count
from adrt_cli.transform import kernels, numpy_kernels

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
def test_every_instruction_set_gives_numpys_bytes(rng, monkeypatch, side):
    def results(image, sums):
        sinogram = adrt_cli.full(image)
        quadrant = image.size % 4
        back = adrt_cli.inverse(sinogram[quadrant], quadrant, shape=image.shape)
        adjoint = adrt_cli.backproject(sums, quadrant, shape=image.shape)
        return [(array.dtype, array.tobytes()) for array in (sinogram, back, adjoint)]

    for dtype in TYPES if side < 256 else ["u1", "i2", "f8"]:
        shape = rng.permutation([rng.integers(side // 2, side) + 1, rng.integers(side) + 1])
        image = random_image(rng, shape, dtype)
        sums = random_image(rng, (2 * side - 1, side), rng.choice(["f4", "f8"]))
        monkeypatch.setenv("ADRT_KERNEL", "numpy")
        expected = results(image, sums)
        for name in _native.instruction_sets():
            monkeypatch.setenv("ADRT_KERNEL", name)
            assert results(image, sums) == expected, (name, dtype, shape)


def every_verb(kernel, image, noise, quadrants, section, threads):
    """What each kernel gives for these pixels, or for these sums: one thunk for each."""
    floats, planes = image.astype(noise.dtype), np.full_like(noise, 7)
    floats[image % 3 == 0] = -0.0

    def forward(pixels):
        kernel.forward(pixels, planes, quadrants, threads, section)
        return planes

    def adding(verb, other):
        totals = np.ones_like(floats)
        arrays = (other, totals) if verb == "normal" else (totals, other)
        getattr(kernel, verb)(*arrays, quadrants, threads, section)
        return totals

    def inverse():
        back = np.full(image.shape, 7, {1: "u1", 2: "u2", 4: "i8"}[image.itemsize])
        kernel.inverse(back, planes, quadrants, threads, 1.0, section)
        return back

    return {
        "float sums": lambda: forward(floats / 3),
        "forward": lambda: forward(image),
        "matches": lambda: np.array(kernel.matches(image, planes, quadrants, threads, section)),
        "inverse": inverse,
        "backproject": lambda: adding("backproject", noise),
        "normal": lambda: adding("normal", floats / 3),
    }


def random_job(rng, size, images, planes, section):
    quadrants = tuple(rng.permutation(4)[:planes].tolist())
    shape = (images, planes, *shapes.sinogram_plane_shape(size, quadrants[0], section))
    image = rng.integers(-4000, 4000, (images, *size)).astype(rng.choice(["u1", "i2", "i4"]))
    return image, rng.standard_normal(shape, rng.choice(["f4", "f8"])), quadrants, section


@pytest.mark.parametrize("seed", range(40))
def test_random_layouts_give_numpys_bytes(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    size = tuple(int(2 ** rng.uniform(0, seed % 8 + 1.5)) for _ in "hw")
    section = 2 ** int(rng.integers(10)) if seed % 3 == 0 else 0
    images = int(rng.integers(1, 2 + 30_000 // max(*size, section, 12) ** 2))
    job = random_job(rng, size, images, 1 if section else int(rng.integers(1, 5)), section)
    expected = {verb: run().tobytes() for verb, run in every_verb(numpy_kernels, *job, 1).items()}
    for name in _native.instruction_sets():
        monkeypatch.setenv("ADRT_KERNEL", name)
        for verb, run in every_verb(kernels.active(), *job, 1).items():
            assert run().tobytes() == expected[verb], (name, verb, size, images, job[2:])


@pytest.mark.parametrize(
    ("size", "images", "planes", "section"),
    [
        pytest.param((7, 8), 13001, 2, 0, id="across the lanes"),
        pytest.param((60, 64), 193, 2, 0, id="one pass"),
        pytest.param((1300, 1200), 1, 1, 32, id="sections side by side"),
        pytest.param((300, 260), 6, 1, 0, id="two passes, a plane each"),
        pytest.param((700, 1000), 1, 2, 0, id="two passes, shared"),
    ],
)
def test_every_kernel_uses_its_threads_and_gives_the_same_bytes(rng, size, images, planes, section):
    job = random_job(rng, size, images, planes, section)
    alone, together = (every_verb(kernels.active(), *job, threads) for threads in (1, 3))
    for verb in alone:
        expected = alone[verb]().tobytes()
        # The caller does not wait for a helper that a busy machine is slow to start.
        assert any(has_help(together[verb], expected) for _ in range(100)), f"{verb} ran alone"


def has_help(run, expected):
    """Check a kernel's bytes, and return whether another thread used the processor meanwhile."""
    own, everyones = -time.thread_time_ns(), -time.process_time_ns()
    result = run()
    everyones += time.process_time_ns()
    own += time.thread_time_ns()
    assert result.tobytes() == expected
    return everyones > own


@pytest.mark.parametrize(("quota", "threads"), [(None, 16), (0.2, 1), (2.0, 2), (2.5, 3), (99, 16)])
def test_the_default_thread_count_respects_a_cpu_quota(monkeypatch, quota, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(16)), raising=False)
    monkeypatch.setattr(cgroups, "cpu_quota", lambda: quota)
    assert thread_count(None) == threads
    assert thread_count(5) == 5


@pytest.mark.parametrize("name", _native.instruction_sets())
@pytest.mark.parametrize("dtype", ["u1", "u2", "i8"])
def test_every_length_against_the_ends_of_vectors_and_strips(rng, monkeypatch, name, dtype):
    monkeypatch.setenv("ADRT_KERNEL", name)
    for side in (32, 64, 128):
        for length in range(1, side + 1, 1 if side < 128 else 5):
            image = random_image(rng, (length, side), dtype)
            expected = adrt.adrt(padded(image).astype(float))
            assert np.array_equal(adrt_cli.full(image), expected), image.shape
            quadrant = rng.integers(4)
            back = adrt_cli.inverse(expected[quadrant], quadrant, shape=image.shape)
            assert np.array_equal(back, image)


@pytest.mark.parametrize("name", _native.instruction_sets())
@pytest.mark.parametrize("shape", [(1100, 70), (33, 1025)])
def test_long_thin_images(rng, monkeypatch, name, shape):
    image = random_image(rng, shape, "u1")
    monkeypatch.setenv("ADRT_KERNEL", name)
    for quadrant in range(4):
        plane = adrt_cli.forward(image, quadrant, threads=3)
        assert np.array_equal(plane.sum(axis=0, dtype=float), np.full(2048, image.sum()))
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


@pytest.mark.parametrize("shape", [(40, 4, 4), (3, 50, 64), (1, 300, 512)])
def test_verification_notices_a_change_on_every_path(rng, shape):
    images = random_image(rng, shape, "u1")
    planes = adrt_cli.full(images)
    assert kernels.active().matches(images, planes, 0, 1)
    for index in [0, planes.size - 1, *rng.integers(planes.size, size=60)]:
        planes.flat[index] += 1
        assert not kernels.active().matches(images, planes, 0, 1), index
        planes.flat[index] -= 1


def test_a_sum_that_float32_rounded_does_not_verify(kernel):
    image = np.full((1, 512), 65535, "u2")
    image[0, 0] -= 1
    exact = adrt_cli.forward(image)[np.newaxis]
    assert kernels.active().matches(image, exact.astype("f8"), 2, 1)
    assert not kernels.active().matches(image, exact.astype("f4"), 2, 1)


def _comes_back(seed):
    image = random_image(np.random.default_rng(seed), (512, 400), "u2")
    return np.array_equal(
        adrt_cli.inverse(adrt_cli.full(image, threads=2), shape=image.shape), image
    )


def test_calls_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(_comes_back, range(12)))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@needs_posix("fork")
def test_calls_after_a_fork():
    assert _comes_back(0)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert all(pool.map_async(_comes_back, range(2)).get(timeout=60))


def test_inverting_nonsense_is_harmless(kernel, rng):
    for dtype in ("f4", "f8"):
        sums = rng.choice([np.nan, np.inf, -np.inf, 3e38, -3e9, 0.5], (1, 63, 32)).astype(dtype)
        for lanes in ("u1", "u2", "i8"):
            kernels.active().inverse(np.empty((32, 32), lanes), sums, 1, 1, 1.0)
        assert not kernels.active().matches(np.zeros((32, 32), "u1"), sums, 1, 1)


@pytest.mark.parametrize("place", [(0, 0, 0, 0), (1, 3, 200, 100)])
def test_a_backprojection_that_is_not_finite_is_refused(kernel, place):
    sums = np.zeros((2, 4, 255, 128), "f4")
    sums[place] = np.nan
    with pytest.raises(adrt_cli.AdrtError, match="1 of its sums are NaN"):
        adrt_cli.backproject(sums)
    sums[place[0]] = 3e38
    with pytest.raises(adrt_cli.AdrtError, match="overflows float32"):
        adrt_cli.backproject(sums)
