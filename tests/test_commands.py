"""The main job, and the command line around it."""

import json
import re
import runpy

import adrt
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from support import (
    SAMPLES,
    assert_same,
    attempt,
    random_image,
    read_png,
    refused,
    run,
    shell,
    write_png,
)

from adrt_cli import __version__, commands

SAMPLE_FILES = sorted(path.name for path in SAMPLES.iterdir() if path.suffix in (".png", ".tif"))


@pytest.mark.parametrize("name", SAMPLE_FILES)
def test_the_main_job_as_real_processes(name):
    back = f"back{name[-4:]}"
    result = shell(
        f"adrt forward {SAMPLES / name} out.tif; python -m adrt_cli inverse out.tif {back}"
    )
    assert result.stdout == result.stderr == ""
    assert_same(iio.imread(back), iio.imread(SAMPLES / name))


def test_the_samples_are_what_their_script_draws(tmp_path):
    runpy.run_path(str(SAMPLES / "draw.py"))["main"](tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == SAMPLE_FILES
    for name in SAMPLE_FILES:
        np.testing.assert_allclose(iio.imread(name), iio.imread(SAMPLES / name), atol=1e-6)


@pytest.mark.parametrize(("dtype", "suffix"), [("u1", "npy"), ("u2", "tif")])
def test_4096_square_from_each_quadrant(rng, dtype, suffix):
    image = random_image(rng, (4096, 4096), dtype)
    image[:8] = image[:, :8] = np.iinfo(dtype).max
    np.save("in.npy", image)
    for quadrant in range(4):
        run(f"forward in.npy s.{suffix} --quadrant {quadrant}")
        run(f"inverse s.{suffix} back.npy")
        assert np.array_equal(np.load("back.npy"), image)


def test_the_numpy_kernels_write_the_same_bytes():
    for name in ("colour.png", "ripples.tif"):
        command = f"adrt full {SAMPLES / name} - --format tiff"
        shell(f"{command} > s.tif; ADRT_KERNEL=numpy {command} | cmp - s.tif")


def test_the_version_names_the_kernels(monkeypatch):
    assert run("--version").startswith(f"adrt {__version__} (native, ")
    monkeypatch.setenv("ADRT_KERNEL", "numpy")
    assert run("--version") == f"adrt {__version__} (numpy)\n"


def test_without_the_extension_numpy_takes_over():
    hidden = "import sys; sys.modules['adrt_cli.transform._native'] = None"
    start = f'python -c "{hidden}; from adrt_cli.__main__ import main; main()"'
    shown = shell(f"{start} --version; {start} roundtrip {SAMPLES}/colour.png")
    assert "(numpy)" in shown.stdout and "bit-exact  yes" in shown.stdout


def imports_of(arguments):
    log = shell(f"python -X importtime -m adrt_cli {arguments}").stderr
    return set(re.findall(r"\| +(\w+)", log))


def test_only_what_is_needed_is_imported():
    codecs = {"tifffile", "imagecodecs", "imageio", "PIL", "matplotlib", "distributed"}
    np.save("in.npy", np.ones((2, 2)))
    for arguments in ("--help", "--version", "inverse --help"):
        assert not imports_of(arguments) & {"numpy", *codecs}
    assert imports_of("full in.npy s.npy") & {"numpy", *codecs} == {"numpy"}
    assert imports_of(f"full {SAMPLES}/phantom.png s.npy") & codecs == {"imagecodecs"}
    assert "tifffile" in imports_of("full in.npy s.tif") - {"imageio", "PIL"}


@pytest.mark.parametrize("name", commands.adrt.commands)
def test_every_help_has_an_example(name):
    assert f"adrt {name} " in run(f"{name} --help").partition("Example")[2]


@pytest.mark.parametrize(
    "command",
    [
        "",
        "transform a b",
        "forward a.png",
        "forward a.png b.png c.tif",
        "forward a.png b.tif --quadrant 4",
        "forward a.png b.tif --threads 0",
        "forward a.png b.tif --fill nan",
        "forward a.png b.tif --format jpeg",
        "forward a.png b.tif --jobs 2",
        "forward - --out-dir out",
        "inverse a.tif b.png --tol nan",
    ],
)
def test_wrong_usage_exits_2(command):
    assert attempt(command).returncode == 2


def test_gray_is_luma(rng):
    image = random_image(rng, (9, 8, 4), "u1")
    write_png("in.png", image)
    run("forward in.png s.tif --gray")
    run("inverse s.tif back.png")
    assert np.abs(read_png("back.png") - iio.imread("in.png", mode="L").astype(int)).max() <= 1


def test_roundtrip_reports(rng):
    image = rng.normal(size=(20, 30))
    np.save("in.npy", image)
    report = json.loads(run("roundtrip in.npy back.npy --full --json"))
    error = np.load("back.npy") - image
    assert report["exact"] is False and report["sinogram_shape"] == [4, 63, 32]
    assert report["max_error"] == np.abs(error).max() <= report["bound"]
    assert report["bound"] == np.abs(image).max() * 32 * 2.0**-52
    assert report["rmse"] == pytest.approx(np.sqrt(np.mean(error**2)), abs=0)
    assert min(report["forward_seconds"], report["inverse_seconds"]) > 0
    report = json.loads(run(f"roundtrip {SAMPLES}/colour.png --json"))
    assert (report["exact"], report["max_error"]) == (True, 0)


def test_roundtrip_fails_past_the_bound():
    result = attempt(f"roundtrip {SAMPLES}/ripples.tif --dtype int32")
    assert result.returncode == 1
    assert "bit-exact  no" in result.stdout and "passes the bound" in result.stderr


def test_info():
    image = json.loads(run(f"info {SAMPLES}/colour.png --json"))
    assert (image["kind"], image["shape"], image["side"]) == ("image", [131, 197, 3], 256)
    run(f"forward {SAMPLES}/colour.png s.tif --quadrant 1")
    sinogram = json.loads(run("info s.tif --json"))
    assert (sinogram["kind"], sinogram["quadrants"]) == ("sinogram", [1])
    assert (sinogram["shape"], sinogram["image"]) == ([3, 511, 256], image["image"])
    np.save("bare.npy", tifffile.imread("s.tif"))
    assert "no header" in run("info bare.npy")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("save", "name"), [(np.save, "s.npy"), (tifffile.imwrite, "s.tif")])
@pytest.mark.parametrize("side", [4, 32])
def test_sinograms_without_a_header(rng, save, name, side):
    images = random_image(rng, (4, side, side), "u1")
    sums = adrt.adrt(images.astype("f4"))
    for array, options, expected in [
        (sums[0], "", images[0]),
        (sums[0, 2], "", images[0]),
        (sums[0, 1].astype("i8"), "--quadrant 1", images[0]),
        (sums[0], "--quadrant 3", images[0]),
        (sums[:, 3], "--quadrant 3", images),
        (sums[:2], "", images[:2]),
        (sums[:2, 2] * [[[1]], [[-0.5]]], "", images[:2] * [[[1]], [[-0.5]]]),
    ]:
        save(name, array)
        run(f"inverse {name} back.npy {options}", "no header")
        assert_same(np.load("back.npy"), expected)


def test_like_with_one_quadrant_cut_out():
    run(f"full {SAMPLES}/colour.png s.npy")
    np.save("cut.npy", np.load("s.npy")[:, 1])
    refused("inverse cut.npy back.png --like s.npy", "(3, 4, 511, 256)", "(3, 511, 256)")
    refused(f"inverse cut.npy back.png --like {SAMPLES}/colour.png", "colour.png", "--like needs")
    run("inverse cut.npy back.png --like s.npy --quadrant 1")
    assert_same(read_png("back.png"), read_png(SAMPLES / "colour.png"))


def test_a_quadrant_that_the_file_lacks():
    run(f"forward {SAMPLES}/phantom.png s.tif")
    refused("inverse s.tif back.png --quadrant 0", "holds quadrant 2")
