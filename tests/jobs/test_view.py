"""`adrt view`."""

import adrt
import numpy as np
import pytest
import tifffile
from support import SAMPLES, padded, read_png, refused, run

from adrt_cli.analysis import pictures


def test_view_shows_the_strip_in_colour():
    run(f"full {SAMPLES}/colour.png s.npy")
    run("view s.npy v.png")
    picture, strip = read_png("v.png"), adrt.utils.stitch_adrt(np.load("s.npy"))
    assert (picture.shape, picture.dtype) == ((766, 1024, 3), "u1")
    assert (picture.min(), picture.max()) == (0, 255)
    assert np.corrcoef(picture.transpose(2, 0, 1).ravel(), strip.ravel())[0, 1] > 0.999


def test_view_scales_a_large_strip_down(monkeypatch):
    monkeypatch.setattr(pictures, "LONGEST_PICTURE", 256)
    run(f"full {SAMPLES}/phantom.png s.npy")
    run("view s.npy v.png", "scaled down 4 times")
    strip = np.pad(adrt.utils.stitch_adrt(np.load("s.npy")), [(0, 2), (0, 0)])
    means = strip.reshape(192, 4, 256, 4).mean(axis=(1, 3))
    assert np.corrcoef(read_png("v.png").ravel(), means.ravel())[0, 1] > 0.999


def test_view_picks_a_page():
    np.save("stack.npy", np.arange(2, dtype="u1").reshape(2, 1, 1) * np.ones((8, 8), "u1"))
    run("forward stack.npy s.tif")
    run("view s.tif first.png", "page 0 of 2", "--page")
    run("view s.tif second.png --page 1")
    assert (read_png("first.png").max(), read_png("second.png").max()) == (0, 255)
    refused("view s.tif v.png --page 2", "0 to 1")


@pytest.mark.parametrize("command", ["forward", "full"])
def test_a_figure_needs_the_plot_extra(monkeypatch, command):
    run(f"{command} {SAMPLES}/ripples.tif s.tif")
    run("view s.tif figure.png --figure")
    assert len(np.unique(read_png("figure.png"))) > 200
    monkeypatch.setattr("adrt_cli.jobs.view.find_spec", lambda name: None)
    refused("view s.tif figure.png --figure", "[plot]")


@pytest.mark.parametrize("dtype", ["u1", "f4"])
@pytest.mark.parametrize(
    "script",
    [
        "full in.npy s.npy",
        "forward in.npy s.npy --quadrant 3",
        "forward in.npy s.npy --section 8",
        "full in.npy f.npy; resample f.npy s.npy",
    ],
)
def test_normalized_a_flat_image_gives_a_flat_picture(dtype, script):
    image = np.full((37, 50), 77.7).astype(dtype)
    if dtype == "f4" and "resample" not in script:
        image[5:20, 9:30] = np.nan
    np.save("in.npy", image)
    for command in script.split(";"):
        run(command)
    run("view s.npy v.png --normalize")
    assert read_png("v.png").min() == read_png("v.png").max() > 0
    run("view s.npy v.png")
    assert np.ptp(read_png("v.png")) == 255


def test_normalized_sums_are_means_and_a_faint_line_shows(rng):
    image = rng.normal(1000, 1, (100, 128)).round()
    image[40] += 4
    np.save("in.npy", image)
    run("forward in.npy s.npy")
    run("view s.npy v.png --normalize")
    picture, counts = read_png("v.png"), adrt.adrt(padded(np.ones(image.shape)))[2]
    is_long = counts > 50
    means, shown = np.load("s.npy")[is_long] / counts[is_long], picture[is_long]
    assert np.corrcoef(means[shown < 255], shown[shown < 255])[0, 1] > 0.99
    assert picture[40, 0] == 255 and np.median(picture[:, 0]) < 160


def test_a_resampled_sinogram_is_drawn_as_it_is():
    run(f"full {SAMPLES}/phantom.png f.npy")
    run("resample f.npy s.tif --angles 90")
    run("view s.tif v.png")
    assert np.corrcoef(read_png("v.png").ravel(), tifffile.imread("s.tif").ravel())[0, 1] > 0.999
    run("view s.tif figure.png --figure")
    refused("view s.tif v.png --quadrant 1", "no quadrants")


def test_zoom_enlarges_without_blurring(rng):
    np.save("in.npy", rng.integers(0, 256, (8, 8), "u1"))
    run("full in.npy s.npy")
    run("view s.npy small.png")
    run("view s.npy large.png --zoom 5")
    assert read_png("small.png").shape == (22, 32)
    assert np.array_equal(read_png("large.png"), np.kron(read_png("small.png"), np.ones((5, 5))))
