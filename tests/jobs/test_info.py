"""`adrt info`."""

import json

import numpy as np
import tifffile
from support import (
    SAMPLES,
    run,
)


def test_info():
    image = json.loads(run(f"info {SAMPLES}/colour.png --json"))
    assert (image["kind"], image["shape"], image["side"]) == ("image", [131, 197, 3], 256)
    run(f"forward {SAMPLES}/colour.png s.tif --quadrant 1")
    sinogram = json.loads(run("info s.tif --json"))
    assert (sinogram["kind"], sinogram["quadrants"]) == ("sinogram", [1])
    assert (sinogram["shape"], sinogram["image"]) == ([3, 511, 256], image["image"])
    np.save("bare.npy", tifffile.imread("s.tif"))
    assert "no header" in run("info bare.npy")
