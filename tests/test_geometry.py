"""Line coordinates, `view` and `resample`."""

import adrt
import numpy as np
import pytest
import tifffile
from skimage import data
from skimage.transform import iradon, radon
from support import SAMPLES, pixels_on, random_image, read_png, refused, run, write_png

from adrt_cli import full, line_ends, line_index, line_polar, resample
from adrt_cli.transform import pictures


def every_line(side):
    return np.indices((4, 2 * side - 1, side))


@pytest.mark.parametrize("side", [2, 8, 64])
def test_angles_and_distances_are_the_peers(side):
    quadrant, offset, slope = every_line(side)
    angle, distance = line_polar(quadrant, offset, slope, (side, side))
    theirs = adrt.utils.coord_adrt(side)
    np.testing.assert_allclose(np.radians(angle), np.broadcast_to(theirs.angle, angle.shape))
    np.testing.assert_allclose(distance, theirs.offset * side, atol=1e-9)


@pytest.mark.parametrize("shape", [(16, 16), (9, 14), (16, 3)])
def test_digital_lines_lie_along_their_coordinates(shape):
    height, width = shape
    for line in np.ndindex(4, 31, 16):
        y, x = np.divmod(np.array(pixels_on(*line, 16), int), 16)
        angle, distance = line_polar(*line, shape)
        normal = -np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle))])
        centre = (np.array([width, height]) - 1) / 2
        assert np.all(np.abs((np.c_[x, y] - centre) @ normal - distance) <= 4 / 6 + 1e-9)
        ends = np.reshape(line_ends(*line, shape), (2, 2))
        if np.isnan(ends).any():
            assert not np.any((x > 0) & (x < width - 1) & (y > 0) & (y < height - 1))
            continue
        np.testing.assert_allclose((ends - centre) @ normal, distance, atol=1e-9)
        np.testing.assert_allclose((np.abs(ends - centre) - centre).max(axis=1), 0, atol=1e-9)


def test_the_map_goes_both_ways():
    lines = every_line(32)[..., 1:-1]  # the lines at the seams belong to two quadrants
    angle, distance = line_polar(*lines, (20, 31))
    np.testing.assert_allclose(line_index(angle, distance, (20, 31)), lines, atol=1e-9)
    np.testing.assert_allclose(line_index(angle + 180, -distance, (20, 31)), lines, atol=1e-9)


def test_ends_broadcast():
    ends = np.array(line_ends(*np.ogrid[:4, :15, :8], (8, 6)))
    np.testing.assert_array_equal(ends[:, 3, 4, 5], line_ends(3, 4, 5, (8, 6)))


@pytest.mark.parametrize("side", [1, 2, 32])
def test_the_strip_is_the_peers(rng, side):
    sums = full(random_image(rng, (side, side), "u1"))
    strip = pictures.strip(sums.__getitem__, (0, 1, 2, 3), side)
    assert np.array_equal(strip, adrt.utils.stitch_adrt(sums))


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
    monkeypatch.setattr("adrt_cli.jobs.viewing.find_spec", lambda name: None)
    refused("view s.tif figure.png --figure", "[plot]")


@pytest.mark.parametrize(
    "image",
    [data.camera()[::2, ::2], data.coffee()[::2, ::2, 0], data.chelsea()[:150, :, 1].T],
    ids=["square", "wide", "tall"],
)
def test_resampling_is_within_one_percent_of_scikit_image(image):
    expected = radon(image, np.arange(36) * 5.0, circle=False, preserve_range=True)
    integrals = resample(full(image), 36, shape=image.shape)
    assert integrals.shape == expected.shape
    assert np.linalg.norm(integrals - expected) < 0.01 * np.linalg.norm(expected)


def test_a_resampled_file_feeds_iradon_but_not_inverse():
    image = data.camera()[::4, ::4]
    write_png("in.png", image)
    run("full in.png s.tif")
    run("resample s.tif radon.tif --angles 256")
    back = iradon(tifffile.imread("radon.tif"), circle=False, output_size=128)
    assert np.linalg.norm(back - image) < 0.12 * np.linalg.norm(image)
    assert "resampled" in run("info radon.tif")
    refused("inverse radon.tif back.png", "not exactly invertible")
    refused("resample s.tif in.png", "PNG")


def test_resample_keeps_colour_and_needs_four_quadrants():
    run(f"full {SAMPLES}/colour.png s.npy")
    run("resample s.npy radon.npy --angles 7")
    expected = resample(np.load("s.npy"), 7, shape=(131, 197))
    np.testing.assert_allclose(np.load("radon.npy"), expected, rtol=1e-6)
    run(f"forward {SAMPLES}/colour.png s.npy")
    refused("resample s.npy radon.npy", "adrt full")
