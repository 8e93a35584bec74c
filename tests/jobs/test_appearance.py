"""Counts as they are shown, beside Pillow's reading of the same TIFF."""

import numpy as np
import PIL.Image
import pytest
import tifffile
from support import assert_same

from adrt_cli.files.images.reading import any_size, open_image
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.jobs.appearance import as_shown

IMAGEJ = {"description": "ImageJ=1.54f\n", "metadata": None}
RAMP = np.arange(256, dtype=np.uint16) * 257


def shown(name):
    with open_source(name) as source:
        image = as_shown(open_image(source, None, any_size, 1).page(0))
        pixels = image.read(0)
        assert (pixels.shape[2], pixels.dtype) == (image.spec.channels, image.spec.dtype)
        return pixels.squeeze(), image.read_mask and image.read_mask(0)


def test_a_palette_is_looked_up(rng):
    colours = rng.integers(0, 256, (3, 256), np.uint16) * 257
    tifffile.imwrite("a.tif", rng.integers(0, 256, (9, 7), np.uint8), colormap=colours, **IMAGEJ)
    with PIL.Image.open("a.tif") as picture:
        assert_same(shown("a.tif")[0], np.asarray(picture.convert("RGB")))


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u2", 65535), ("i2", -1), ("f4", 1)])
def test_counts_with_0_as_white_are_inverted(rng, dtype, white):
    counts = rng.integers(0, 200, (9, 7)).astype(dtype)
    tifffile.imwrite("a.tif", counts, photometric="miniswhite", **IMAGEJ)
    np.testing.assert_array_equal(shown("a.tif")[0], white - counts)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_a_ramp_of_one_colour_keeps_its_counts(rng, dtype):
    counts = rng.integers(0, 256, (9, 7)).astype(dtype)
    tifffile.imwrite("a.tif", counts, imagej=True, colormap=np.array([0 * RAMP, 0 * RAMP, RAMP]))
    assert_same(shown("a.tif")[0], counts)


def test_a_falling_ramp_over_deep_counts_inverts_them(rng):
    counts = rng.integers(0, 4000, (9, 7), np.uint16)
    tifffile.imwrite("a.tif", counts, imagej=True, colormap=np.array([RAMP[::-1]] * 3))
    assert_same(shown("a.tif")[0], ~counts)


def test_missing_pixels_stay_missing(rng):
    counts = rng.integers(0, 4, (9, 7), np.uint8)
    tifffile.imwrite("a.tif", counts, photometric="miniswhite", extratags=[(42113, "s", 0, "3")])
    assert_same(shown("a.tif")[1], counts != 3)
