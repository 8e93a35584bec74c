"""`adrt resample`."""

import numpy as np
import tifffile
from skimage import data
from skimage.transform import iradon
from support import SAMPLES, refused, run, write_png

from adrt_cli import resample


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
