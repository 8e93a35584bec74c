"""Readying an image: filling its holes, and making it grey."""

import numpy as np
import tifffile
from support import (
    assert_same,
    random_image,
    refused,
    run,
    there_and_back,
    write_geotiff,
)


def test_a_vast_value_that_swamps_the_picture_is_announced(rng):
    image = rng.random((100, 100), "f4")
    image[3, 3] = -3.4e38
    np.save("in.npy", image)
    run("forward in.npy s.tif", "3.4e+38", "rounded away", "--fill")
    np.save("in.npy", np.exp(-(np.hypot(*np.mgrid[-50:50, -50:50]) ** 2)))
    run("forward in.npy s.tif")


def test_nan_and_infinity_are_counted_or_filled():
    image = np.ones((2, 5, 6), "f4")
    image[0, 1, 1], image[1, 2, 2:4] = np.nan, (np.inf, -np.inf)
    np.save("in.npy", image)
    assert "missing pixels  3" in run("info in.npy")
    refused("forward in.npy s.tif --fill 1e300", "--fill", "float32")
    assert_same(there_and_back("in.npy", options="--fill -2"), np.where(image == 1, image, -2))


def test_fill_leaves_nothing_missing(rng):
    import rasterio

    bands, mask = random_image(rng, (1, 6, 8), "u1") | 1, random_image(rng, (6, 8), "?")
    write_geotiff("in.tif", bands, mask, nodata=7)
    with rasterio.open(there_and_back("in.tif", "back.tif", "--fill 2")) as back:
        assert back.nodata is None and back.read_masks().all()
        assert_same(back.read(), np.where(mask & (bands != 7), bands, 2))


def test_grey_is_missing_where_any_colour_is():
    image = np.full((1, 4, 3), 8, "f4")
    image[0, 0, 2], image[0, 1, 1], image[0, 2] = np.nan, -9999, np.inf
    tifffile.imwrite("in.tif", image, photometric="rgb", extratags=[(42113, "s", 0, "-9999")])
    expected = np.array([[np.nan, -9999, np.inf, 8]], "f4")
    assert_same(tifffile.imread(there_and_back("in.tif", "back.tif", "--gray")), expected)
