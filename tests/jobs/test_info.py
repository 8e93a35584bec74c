"""`adrt info`."""

import json

import numpy as np
import pytest
import tifffile
from support import (
    ROOT,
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


def test_mixed_pages_are_listed():
    with tifffile.TiffWriter("in.tif") as tiff:
        for page in (np.zeros((8, 12), "u1"), np.zeros((4, 6, 3), "u1"), np.zeros((8, 12), "f4")):
            tiff.write(page, metadata=None)
    listed = run("info in.tif")
    for line in (
        "page 0  12 x 8 grey, uint8",
        "page 1  6 x 4 RGB, uint8",
        "page 2  12 x 8 grey, f",
    ):
        assert line in listed
    assert [page["page"] for page in json.loads(run("info in.tif --json"))["pages"]] == [0, 1, 2]
    assert json.loads(run("info in.tif --page 1 --json"))["shape"] == [4, 6, 3]


@pytest.mark.parametrize("version", [1, 2])
def test_the_version_is_the_files(version):
    path = ROOT / "tests" / "fixtures" / f"v{version}" / "rgb8.tif"
    assert json.loads(run(f"info {path} --json"))["version"] == version
