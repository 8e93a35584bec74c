"""Floats come back bit for bit, through the residual."""

import json
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import assert_same, refused, run, spawn

import adrt_cli

FLOATS = ["f2", "f4", "f8"]
SWAMPED = "rounded away in the sums"
LOAD = {"tif": tifffile.imread, "npy": np.load}


def assert_same_bits(actual, expected):
    assert_same(actual.view(f"u{actual.itemsize}"), expected.view(f"u{expected.itemsize}"))
    assert actual.dtype == expected.dtype


def random_bits(rng, shape, dtype, largest=1e35):
    """Any bit patterns, but for finite values so large that their sums would overflow."""
    dtype = np.dtype(dtype)
    image = rng.integers(256, size=(*shape, dtype.itemsize), dtype="u1").view(dtype)[..., 0]
    limit = min(largest, float(np.finfo(dtype).max))
    image[np.isfinite(image) & (np.abs(image) > limit)] = -0.0
    specials = [0.0, -0.0, np.inf, -np.inf, np.nan, np.finfo(dtype).smallest_subnormal]
    image.flat[: len(specials)] = specials
    # These are a signalling NaN and a negative one, each with a payload.
    bits = image.view(f"u{dtype.itemsize}")
    bits.flat[-2:] = bits.flat[2] + 5, bits.flat[3] + 3
    return image


def header_of(path):
    with tifffile.TiffFile(path) as tiff:
        return json.loads(tiff.pages.first.description)["adrt"]


@pytest.mark.parametrize("dtype", FLOATS)
@pytest.mark.parametrize("shape", [(13, 21), (9, 10, 3), (2, 3, 7, 6)])
@pytest.mark.parametrize(
    "route",
    [
        "forward s.tif",
        "forward s.npy --quadrant 0",
        "full s.tif --compress",
        "full s.npy",
        "forward s.tif --section 4",
        "forward s.npy --tight",
    ],
)
def test_random_bit_patterns_come_back(rng, dtype, shape, route):
    command, sinogram, *options = route.split()
    image = random_bits(rng, shape, dtype, 1e35 if sinogram == "s.tif" else 1e300)
    np.save("in.npy", image)
    run(f"{command} in.npy {sinogram} {' '.join(options)} --quiet")
    for suffix, load in LOAD.items():
        run(f"inverse {sinogram} back.{suffix}")
        assert_same_bits(load(f"back.{suffix}"), image)


def test_they_come_back_through_pipes_and_batches(rng):
    images = {dtype: random_bits(rng, (11, 7), dtype) for dtype in FLOATS}
    for dtype, image in images.items():
        tifffile.imwrite(f"{dtype}.tif", image)
    run("forward f2.tif f4.tif f8.tif --out-dir sums --quiet")
    run("inverse sums/f2.tif sums/f4.tif sums/f8.tif --out-dir back")
    for dtype, image in images.items():
        assert_same_bits(tifffile.imread(f"back/{dtype}.tif"), image)
    sums = spawn("forward - -", stdin=Path("f8.tif").read_bytes()).stdout
    Path("piped.tif").write_bytes(spawn("inverse - -", stdin=sums).stdout)
    assert_same_bits(tifffile.imread("piped.tif"), images["f8"])


@pytest.mark.parametrize("dtype", ["f4", ">f8"])
def test_an_image_of_many_bands_gives_the_same_bytes_on_any_threads(rng, dtype):
    image = (rng.normal(size=(700, 250)) * 10.0 ** rng.uniform(-30, 30, (700, 250))).astype(dtype)
    np.save("in.npy", image)
    run("forward in.npy one.npy --threads 1 --quiet")
    run("forward in.npy three.npy --threads 3 --quiet")
    assert Path("one.npy").read_bytes() == Path("three.npy").read_bytes()
    run("inverse three.npy back.npy --threads 3")
    assert_same_bits(np.load("back.npy"), image.astype(dtype[-2:]))


def test_a_few_vast_values_are_announced_and_lose_nothing(rng):
    image = rng.normal(1, 0.1, (40, 50))
    image[3, 4:7] = -1e30
    np.save("in.npy", image)
    run("forward in.npy s.tif", SWAMPED, "still gives them back")
    run("inverse s.tif back.npy")
    assert_same_bits(np.load("back.npy"), image)


def test_a_no_data_value_of_zero_keeps_its_sign():
    image = np.array([[0.0, -0.0, 1.5]], "f4")
    tifffile.imwrite("in.tif", image, extratags=[(42113, "s", 0, "0")])
    run("forward in.tif s.tif")
    run("inverse s.tif back.tif")
    assert_same_bits(tifffile.imread("back.tif"), image)


@pytest.mark.parametrize("suffix", LOAD)
def test_the_sums_are_unchanged_and_the_file_is_little_larger(rng, suffix):
    image = rng.normal(size=(256, 256))
    np.save("in.npy", image)
    run(f"forward in.npy s.{suffix}")
    stored, sums = LOAD[suffix](f"s.{suffix}"), adrt_cli.forward(image)
    assert_same(stored, sums.astype(stored.dtype))
    assert 1.05 < Path(f"s.{suffix}").stat().st_size / sums.nbytes < 1.12
    assert json.loads(run(f"info s.{suffix} --json"))["residual"] is True


def test_an_image_on_the_grid_stores_none(rng):
    np.save("in.npy", rng.integers(-1000, 1000, (30, 30)) / 8)
    run("forward in.npy s.tif")
    assert header_of("s.tif")["residual"] is None
    assert b"adrt residual" not in Path("s.tif").read_bytes()
    assert json.loads(run("info s.tif --json"))["residual"] is False


def test_roundtrip_compares_bits(monkeypatch):
    np.save("in.npy", np.array([[-0.0, 1.0]]))
    assert json.loads(run("roundtrip in.npy --json"))["exact"] is True
    monkeypatch.setattr("adrt_cli.jobs.inverse.with_residuals", lambda sinogram, blocks, _: blocks)
    report = json.loads(run("roundtrip in.npy --json"))
    assert (report["exact"], report["max_error"]) == (False, 0)


@pytest.fixture
def image(rng):
    image = rng.random((20, 30)) / 3
    np.save("in.npy", image)
    run("full in.npy s.npy")
    return image


def on_grid(image):
    """The image that the sums alone stand for."""
    return adrt_cli.inverse(adrt_cli.full(image), shape=image.shape)


def test_edited_sums_are_believed(image):
    np.save("same.npy", np.load("s.npy"))
    run("inverse same.npy back.npy --like s.npy")
    assert_same_bits(np.load("back.npy"), image)

    np.save("twice.npy", 2 * np.load("s.npy"))
    run("inverse twice.npy back.npy --like s.npy")
    assert_same_bits(np.load("back.npy"), 2 * on_grid(image))

    edited = on_grid(image)
    edited[5, 5] = 0
    np.save("edited.npy", adrt_cli.full(edited))
    run("inverse edited.npy back.npy --like s.npy")
    assert_same_bits(np.load("back.npy"), edited)


def test_least_squares_never_uses_it():
    np.save("in.npy", np.full((4, 4), -0.0))
    run("full in.npy s.npy")
    run("inverse s.npy back.npy --method lsq", "least squares")
    assert not np.signbit(np.load("back.npy")).any()


def test_it_is_applied_before_a_change_of_type():
    np.save("in.npy", np.array([[1e20, 3.0]]))
    run("forward in.npy s.npy")
    run("inverse s.npy back.npy --dtype float32", "rounded to float32")
    assert_same(np.load("back.npy"), np.array([[1e20, 3.0]], "f4"))


@pytest.mark.parametrize("damage", ["flipped", "cut", "dropped"])
def test_a_damaged_residual_is_not_applied(image, damage):
    whole = Path("s.npy").read_bytes()
    damaged = {
        "flipped": whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:],
        "cut": whole[:-9],
        "dropped": whole[: whole.rindex(b"\x93NUMPY")],
    }
    Path("s.npy").write_bytes(damaged[damage])
    bound = image.max() * 32 * 2.0**-52
    run("inverse s.npy back.npy", "residual is damaged or lost", f"{bound:.3g}")
    assert_same_bits(np.load("back.npy"), on_grid(image))
    assert json.loads(run("info s.npy --json", "residual is damaged"))["residual"] is False


def test_sums_that_may_be_rounded_keep_none_and_say_so():
    np.save("in.npy", np.array([[1.0, 1e-40]]))
    run("forward in.npy s.npy --dtype float32", "exact image is lost")
    assert b"adrt residual" not in Path("s.npy").read_bytes()


@pytest.mark.parametrize("value", [1e308, np.finfo("f8").max])
def test_sums_that_overflow_are_refused(value):
    np.save("in.npy", np.full((4, 4), value))
    refused("forward in.npy s.npy", "overflow float64")


def test_the_record_is_as_the_docs_describe_it(rng):
    """Decode it with nothing of the product's, from docs/sinogram-format.md."""
    image = rng.normal(size=(5, 6))
    np.save("in.npy", image)
    run("forward in.npy s.tif")
    record = Path("s.tif").read_bytes()[8:][: header_of("s.tif")["residual"]["bytes"]]
    signature, length, checksum, data_length = struct.unpack_from("<16sQII", record)
    assert (signature, length) == (b"adrt residual  \n", 8 + data_length)

    grid = on_grid(image).ravel()
    assert checksum == zlib.crc32(grid.astype("<f8").tobytes())
    data = zlib.decompress(record[32:])
    order = sorted(range(30), key=lambda index: int(np.frexp(grid[index])[1]) % 256)
    bits = grid.view("i8").copy()
    for place, index in enumerate(order):
        zigzag = int.from_bytes(data[place::30], "little")
        bits[index] += -(zigzag + 1) // 2 if zigzag % 2 else zigzag // 2
    assert_same_bits(bits.view("f8").reshape(5, 6), image)
