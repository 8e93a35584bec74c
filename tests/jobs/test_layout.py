"""Sections, compression and blocks of pages, from file to file."""

import json
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from support import (
    assert_same,
    attempt,
    digital_line,
    random_image,
    read_png,
    refused,
    run,
    there_and_back,
)

import adrt_cli


def section_sums(image, width):
    """Quadrant 2 by brute force."""
    height, length = image.shape
    plane = np.zeros((height + width - 1, -(-length // width) * width))
    for offset, column in np.ndindex(plane.shape):
        start, slope = column - column % width, column % width
        line = [(r, start + c) for r, c in digital_line(offset, slope, width)]
        plane[offset, column] = sum(
            int(image[r, c]) for r, c in line if 0 <= r < height and c < length
        )
    return plane


@pytest.mark.parametrize("width", [1, 4, 16])
def test_the_file_holds_each_sections_sums(rng, width):
    image = random_image(rng, (5, 11), "u1")
    np.save("in.npy", image)
    assert_same(there_and_back("in.npy", options=f"--section {width}"), image)
    assert np.array_equal(tifffile.imread("s.tif"), section_sums(image, width))
    assert json.loads(run("info s.tif --json"))["section"] == width


@pytest.mark.parametrize("dtype", ["?", "u1", "i2", "u4", "i8", "f4"])
@pytest.mark.parametrize("shape", [(3, 70), (2, 70, 5, 3)])
@pytest.mark.parametrize("quadrant", range(4))
def test_any_image_comes_back_from_sections(rng, dtype, shape, quadrant):
    image = random_image(rng, shape, dtype)
    np.save("in.npy", image)
    for options in ("--section 8", "--tight --compress"):
        assert_same(there_and_back("in.npy", options=f"{options} --quadrant {quadrant}"), image)


@pytest.mark.parametrize(("shape", "quadrant"), [((5, 40000), 0), ((40000, 5), 2)])
def test_tight_takes_the_smaller_plane_and_passes_the_limit(rng, shape, quadrant):
    image = random_image(rng, shape, "u1")
    np.save("in.npy", image)
    refused("forward in.npy s.tif", "limit is 32768", "--tight")
    refused("full in.npy s.tif", "`adrt forward --tight`")
    refused(f"forward in.npy s.tif --tight --quadrant {2 - quadrant}", "no --quadrant")
    assert_same(there_and_back("in.npy", options="--tight"), image)
    found = json.loads(run("info s.tif --json"))
    assert (found["shape"], found["quadrants"]) == ([40007, 8], [quadrant])
    assert json.loads(run("roundtrip in.npy --tight --json"))["exact"]
    run("view s.tif v.png", "16 times in height")
    assert read_png("v.png").shape == (2501, 8)


def test_edited_sections_are_refused_and_like_describes_bare_ones(rng):
    image = random_image(rng, (9, 21), "u1")
    np.save("in.npy", image)
    run("forward in.npy s.npy --section 4")
    sums = np.load("s.npy")
    np.save("bare.npy", sums)
    refused("inverse bare.npy back.npy", "--like", "adrt reconstruct")
    run("inverse bare.npy back.npy --like s.npy")
    assert_same(np.load("back.npy"), image)
    run("backproject s.npy blur.npy")
    assert np.vdot(np.load("blur.npy").astype(float), image) == np.vdot(sums.astype(float), sums)
    sums[6, 13] += 1
    np.save("bare.npy", sums)
    refused("inverse bare.npy back.npy --like s.npy", "fails verification")


@pytest.mark.parametrize(
    ("command", "phrase"),
    [
        ("forward a.png s.tif --section 100", "64 or 128"),
        ("forward a.png s.tif --section 0", "power of two"),
        ("forward a.png s.tif --section 65536", "32768"),
        ("forward a.png s.tif --section 8 --tight", "--section"),
        ("full a.png s.tif --tight", "--tight"),
        ("roundtrip a.png --full --section 8", "--full"),
        ("forward a.png s.npy --compress", "for TIFF"),
        ("full a.png --out-dir out --format npy --compress", "for TIFF"),
        ("inverse s.tif b.png --compress", "for TIFF"),
    ],
)
def test_wrong_usage(command, phrase):
    result = attempt(command)
    assert result.returncode == 2 and phrase in result.stderr


def test_advice_comes_before_the_work(monkeypatch):
    np.save("in.npy", np.ones((4, 20000), "u1"))
    monkeypatch.setenv("ADRT_MEMORY", "100M")
    refused("forward in.npy s.tif", "ADRT_MEMORY", "8.6 GB", "--tight", "320.0 kB")
    monkeypatch.setenv("ADRT_MEMORY", "unlimited")
    monkeypatch.setattr("adrt_cli.jobs.forward.ForwardJob.write", stop_the_work)
    advice, error = attempt("forward in.npy s.tif").stderr.splitlines()
    assert (
        "8.6 GB" in advice and "--tight" in advice and "320.0 kB" in advice and "stopped" in error
    )
    for shape in [(4, 2000), (12000, 12000)]:  # small, and no smaller with --tight
        np.lib.format.open_memmap("in.npy", "w+", "u1", shape)
        assert "--tight" not in attempt("forward in.npy s.tif").stderr


def stop_the_work(*_):
    raise adrt_cli.AdrtError("stopped")


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("command", ["forward", "full"])
def test_compression_changes_only_the_size(dtype, command):
    ramp = np.add.outer(np.arange(200), np.arange(300)) / 3
    image = np.stack([ramp, ramp[::-1]]).astype(dtype)
    np.save("in.npy", image)
    run(f"{command} in.npy plain.tif")
    for name, threads in [("s.tif", 1), ("again.tif", 3)]:
        run(f"{command} in.npy {name} --compress --threads {threads}")
    data, sums = Path("s.tif").read_bytes(), tifffile.imread("plain.tif")
    assert data == Path("again.tif").read_bytes()
    assert len(data) < Path("plain.tif").stat().st_size / 2
    assert_same(tifffile.imread("s.tif"), sums)
    assert_same(imagecodecs.tiff_decode(data, index=None).reshape(sums.shape), sums)
    run("inverse s.tif back.npy")
    assert_same(np.load("back.npy"), image)


@pytest.mark.parametrize("dtype", ["u1", "i4", "f4"])
@pytest.mark.parametrize("options", ["s.tif", "s.npy", "s.tif --compress"])
def test_blocks_of_pages_give_what_single_pages_give(rng, monkeypatch, dtype, options):
    image = random_image(rng, (7, 5, 6, 3), dtype)
    image[2] //= 1000 if dtype != "u1" else 9
    np.save("in.npy", image)
    written = set()
    for block_bytes in (1, 25_000, 10**6):
        monkeypatch.setattr("adrt_cli.operations.sinograms._BLOCK_BYTES", block_bytes)
        run(f"full in.npy {options}")
        written.add(Path(options[:5]).read_bytes())
        for choice in ("", "--quadrant 1"):
            run(f"inverse {options[:5]} back.npy {choice}")
            assert_same(np.load("back.npy"), image)
    assert len(written) == 1
