"""Large planes go to files and come from them in bands, within the memory that is estimated."""

import io
import re
from pathlib import Path

import adrt
import numpy as np
import pytest
import tifffile
from support import (
    assert_same,
    attempt,
    linux_only,
    needs_posix,
    padded,
    python,
    random_image,
    refused,
    run,
    shell,
    spawn,
)

import adrt_cli
from adrt_cli.transform import bands


@pytest.fixture
def low_bands(monkeypatch):
    """A plane of side 512 then has four bands."""
    monkeypatch.setattr(bands, "_BAND_SUMS", 0)


@pytest.mark.parametrize(
    ("dtype", "command"),
    [
        ("u1", "full in.npy s.tif"),
        ("u2", "forward in.npy s.npy --quadrant 1"),
        ("u2", "forward in.npy s.npy --quadrant 0 --dtype float64"),
        ("u1", "forward in.npy s.tif --quadrant 1 --compress"),
        ("f4", "forward in.npy s.tif --quadrant 3"),
        ("f8", "forward in.npy s.tif --compress"),
        ("f8", "forward in.npy s.npy --section 512"),
    ],
)
def test_bands_give_the_bytes_of_whole_planes(rng, monkeypatch, dtype, command):
    image, output = random_image(rng, (40, 300), dtype), Path(command.split()[2])
    np.save("in.npy", image)
    run(command)
    whole = output.read_bytes()
    monkeypatch.setattr(bands, "_BAND_SUMS", 0)
    run(command)
    assert output.read_bytes() == whole
    run(f"inverse {output} back.npy")
    assert_same(np.load("back.npy"), image)


def test_bands_of_the_real_height_reach_a_pipe_and_compressed_strips(rng):
    image = random_image(rng, (9, 1030), "u1")
    np.save("in.npy", image)
    expected = adrt_cli.forward(image, 1)
    piped = spawn("forward in.npy - --quadrant 1").stdout
    assert_same(np.load(io.BytesIO(piped)), expected)
    run("forward in.npy s.tif --quadrant 1 --compress")
    assert_same(tifffile.imread("s.tif"), expected)


def test_other_readers_see_the_peers_array(rng, low_bands):
    image = random_image(rng, (30, 260, 3), "u1")
    np.save("in.npy", image)
    run("full in.npy s.tif")
    channels = np.stack([padded(image[..., channel]) for channel in range(3)])
    assert_same(tifffile.imread("s.tif"), adrt.adrt(channels.astype("f4")))


def test_damage_in_a_row_that_was_never_written_is_noticed(rng, low_bands):
    np.save("in.npy", random_image(rng, (30, 260), "u1"))
    run("forward in.npy s.npy")
    with open("s.npy", "r+b") as file:  # Mapping it would read the rest of the hole too.
        file.seek(900 * 512 * 4)
        file.write(np.float32(1).tobytes())
    assert "fails verification" in attempt("inverse s.npy back.npy").stderr
    sums = np.load("s.npy", mmap_mode="r+")
    sums[[0, -1], 0] = np.nan
    del sums
    refused("inverse s.npy back.npy", "2 of its sums are NaN")


@pytest.mark.parametrize("storage", ["big-endian.tif", "big-endian.npy", "fortran.npy", "i8.npy"])
def test_planes_that_are_not_stored_as_in_memory_are_read_whole(rng, low_bands, storage):
    np.save("in.npy", image := random_image(rng, (30, 260), "u1"))
    run("forward in.npy s.npy")
    sums = np.load("s.npy")
    tifffile.imwrite("big-endian.tif", sums, byteorder=">")
    np.save("big-endian.npy", sums.astype(">f4"))
    np.save("fortran.npy", np.asfortranarray(sums))
    np.save("i8.npy", sums.astype("i8"))
    run(f"inverse {storage} back.npy --like s.npy")
    assert_same(np.load("back.npy"), image)


@needs_posix("ulimit")
def test_a_disk_too_small_for_the_rows_of_zeros_is_a_clean_error():
    np.save("in.npy", np.ones((9, 1030), "u1"))  # Its 33 MB end in 17 MB that are not written.
    said = shell("ulimit -f 20000; adrt forward in.npy s.npy", status=1).stderr
    assert "s.npy: cannot be written" in said and [*map(str, Path().iterdir())] == ["in.npy"]


# It prints by how much a job raises the peak memory of a process that has done a tiny one.
_MEASURE = """
import re, sys
from adrt_cli.commands import adrt

def peak_after(command):
    adrt.main(command.split(), standalone_mode=False)
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

peak_after("forward tiny.npy tiny.tif")
idle = peak_after("inverse tiny.tif tiny-back.npy")
print(peak_after(sys.argv[1]) - idle)
"""


@linux_only
@pytest.mark.parametrize(("shape", "dtype"), [((1500, 2000, 3), "u2"), ((900, 1000), "f4")])
def test_the_estimates_follow_the_peaks(rng, monkeypatch, shape, dtype):
    np.save("in.npy", random_image(rng, shape, dtype))
    np.save("tiny.npy", np.ones((2, 2), dtype))
    for command in ("forward in.npy s.tif --threads 2", "inverse s.tif back.npy --threads 2"):
        peak = int(python("-c", _MEASURE, command).stdout)
        with monkeypatch.context() as patch:
            patch.setenv("ADRT_MEMORY", "1M")
            estimate = 1e6 * float(re.search(r"about ([\d.]+) MB", attempt(command).stderr)[1])
        assert 0.8 < estimate / peak < 1.25, (command, estimate, peak)
