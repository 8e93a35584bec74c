"""`adrt reconstruct`."""

import json
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data
from skimage.transform import iradon, radon
from support import ROOT, SAMPLES, assert_same, attempt, psnr, read_png, refused, run, shell

from adrt_cli import AdrtWarning, forward, reconstruct


@pytest.fixture
def sinogram():
    """A phantom's, 50 distances by 60 angles, which is also in in.npy."""
    phantom = np.pad(data.shepp_logan_phantom()[::10, ::10], 5)
    integrals = radon(phantom, np.arange(60) * 3.0).astype(np.float32)
    np.save("in.npy", integrals)
    return integrals


def test_one_slice(sinogram):
    assert run("reconstruct in.npy out.tif") == ""
    np.testing.assert_allclose(tifffile.imread("out.tif"), iradon(sinogram), atol=0.08, strict=True)


@pytest.mark.parametrize("name", ["hann", "none"])
def test_the_options_on_a_stack(sinogram, name):
    stack = (np.arange(1, 7).reshape(2, 3, 1, 1) * 100 * sinogram.T).astype(np.uint16)
    tifffile.imwrite("in.tif", stack, photometric="minisblack")
    run(f"reconstruct in.tif out.npy -q --transpose --span 200 --filter {name} --center 23.5")
    window = None if name == "none" else name
    expected = reconstruct(stack, transpose=True, span=200, filter=window, center=23.5)
    assert_same(np.load("out.npy"), expected)


def test_the_axis_is_reported(sinogram):
    np.save("in.npy", np.pad(sinogram, [(7, 0), (0, 0)]))
    assert run("reconstruct in.npy out.npy -q --center auto") == "center 32\n"
    assert json.loads(run("reconstruct in.npy out.npy -q --center auto --json")) == {"center": 32}
    piped = shell("cat in.npy | adrt reconstruct - - --center auto > piped.tif")
    assert "center 32" in piped.stderr
    assert_same(tifffile.imread("piped.tif"), np.load("out.npy"))


def test_swapped_axes_get_a_warning(sinogram):
    run("reconstruct in.npy out.npy --transpose", "leave out --transpose")
    np.save("in.npy", sinogram.T)
    run("reconstruct in.npy out.npy", "try --transpose")
    assert "swapped" not in attempt("reconstruct in.npy out.npy --transpose").stderr
    with pytest.warns(AdrtWarning, match="transpose=True"):
        reconstruct(sinogram.T)


def test_a_resampled_file_comes_back_in_its_images_shape():
    original = read_png(SAMPLES / "colour.png")
    run(f"full {SAMPLES}/colour.png full.npy")
    run("resample full.npy radon.tif --angles 360")
    run("reconstruct radon.tif back.tif -q")
    run("reconstruct radon.tif back.png -q")
    floats = tifffile.imread("back.tif")
    assert (floats.shape, floats.dtype) == (original.shape, np.float32)
    assert psnr(floats, original) > 25
    assert_same(read_png("back.png"), floats.round().clip(0, 255).astype(np.uint8))
    refused("reconstruct radon.tif x.tif --transpose", "leave out --transpose")


def test_a_folder_of_scans(sinogram):
    np.save("other.npy", np.pad(sinogram, [(2, 0), (0, 0)]))
    Path("bad.npy").write_text("no")
    result = attempt("reconstruct in.npy bad.npy other.npy --out-dir out --center auto --json")
    assert result.returncode == 1
    assert [json.loads(line) for line in result.stdout.splitlines()] == [
        {"file": "in.npy", "center": 25},
        {"file": "other.npy", "center": 27},
    ]
    assert_same(tifffile.imread("out/in.tif"), reconstruct(sinogram))


def test_an_adrt_sinogram_is_sent_to_inverse():
    run(f"forward {SAMPLES}/phantom.png with_header.tif")
    np.save("bare.npy", forward(data.camera()[:32, :32]))
    for name in ("with_header.tif", "bare.npy"):
        refused(f"reconstruct {name} out.tif", name, "adrt inverse")


def test_what_is_refused(sinogram):
    refused(f"reconstruct {SAMPLES}/colour.png out.tif", "colour image")
    refused("reconstruct in.npy out.gif", "suffix")
    refused("reconstruct in.npy in.npy --force", "also an input")
    refused("reconstruct in.npy out.tif --center 50", "in.npy", "from 0 to 49")
    tifffile.imwrite("colour.tif", np.ones((9, 9, 3), np.uint8))
    refused("reconstruct colour.tif out.tif", "colour image")
    np.save("line.npy", np.ones(9))
    refused("reconstruct line.npy out.tif", "two axes")
    stack = np.array([sinogram] * 2)
    stack[1, 3, 4:6] = np.inf
    np.save("in.npy", stack)
    refused("reconstruct in.npy out.tif", "slice 1, 2 values are not finite", "row 3, column 4")


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("in.png", "L"),
        ("in.png", "I;16"),
        ("in.png", "RGBA"),
        ("in.tif", "LA"),
        ("in.pgm", "L"),
        ("in.bmp", "L"),
        ("in.gif", "L"),
        ("in.jp2", "L"),
    ],
)
def test_grey_pictures(sinogram, name, mode):
    levels = (sinogram * (255 / sinogram.max())).astype(np.uint8)
    Image.fromarray(levels).convert(mode).save(name)
    run(f"reconstruct {name} out.npy")
    assert_same(np.load("out.npy"), reconstruct(levels))


def test_radiographs_larger_than_memory(rng, monkeypatch):
    counts = rng.integers(500, 1000, (600, 23, 64)).astype(np.float64)
    tifffile.imwrite("in.tif", counts)
    expected = reconstruct(counts, radiographs=True, flat=1000, threads=1)
    monkeypatch.setenv("ADRT_MEMORY", str(counts.nbytes * 2 // 3))
    tracemalloc.start()
    run("reconstruct in.tif out.npy --radiographs --flat 1000 --threads 1")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < counts.nbytes * 2 / 3
    assert_same(np.load("out.npy"), expected)


def test_the_example_in_the_docs():
    page = (ROOT / "docs/reconstruct.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], {})
    assert run(re.search(r"```sh\nadrt (.*)", page)[1]) == "center 70\n"
    volume = tifffile.imread("volume.tif")
    assert volume.shape == (16, 128, 128)
    np.testing.assert_allclose(volume[8, 64, [5, 44, 84]], [0, 0.01, 0.03], atol=5e-4)


def test_the_frames_and_the_angles_are_never_replaced(sinogram):
    np.save("flat.npy", np.full(50, 100))
    np.save("angles.npy", np.arange(60) * 3)
    for name in ("flat", "angles"):
        refused(f"reconstruct in.npy {name}.npy --{name} {name}.npy --force", "also an input")


def test_a_slip_of_the_glob_keeps_the_second_scan(sinogram):
    np.save("other.npy", 2 * sinogram)
    run("reconstruct in.npy other.npy", "other.npy~")
    assert_same(np.load("other.npy~"), 2 * sinogram)


@pytest.mark.parametrize(
    "option",
    [
        "--center x",
        "--center nan",
        "--span 0",
        "--filter x",
        "more",
        "--angles 0:1:180",
        "--angles 180",
        "--angles 0:180 --span 180",
        "--flat inf",
        "--dark 5",
        "--radiographs --transpose",
        "--size 0",
    ],
)
def test_usage_errors(sinogram, option):
    assert attempt(f"reconstruct in.npy out.tif {option}").returncode == 2
