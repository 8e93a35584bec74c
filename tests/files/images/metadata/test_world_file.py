"""The place that a world file gives comes back in a TIFF, as GDAL reads it."""

from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import rasterio
import tifffile
from support import run, there_and_back, write_geotiff

PIXELS = np.arange(20, dtype="u1").reshape(4, 5)
NORTH_UP, ROTATED = "30.5\n0\n0\n-30\n500015\n4099985\n", "28\n10\n9\n-27\n5e5\n4e6\n"


def transform_of(name):
    with rasterio.open(name) as file:
        return tuple(file.transform)


@pytest.mark.parametrize(
    ("image", "suffix"),
    [
        ("a.tif", "tfw"),
        ("a.tif", "tifw"),
        ("a.tiff", "TFW"),
        ("a.png", "pgw"),
        ("a.jpg", "wld"),
        ("a.jpg", "jpw"),
    ],
)
@pytest.mark.parametrize("text", [NORTH_UP, ROTATED], ids=["north up", "rotated"])
def test_the_place_comes_back(image, suffix, text):
    PIL.Image.fromarray(PIXELS).save(image)
    Path(f"a.{suffix}").write_text(text, "ascii")
    assert transform_of(there_and_back(image, "back.tif")) == transform_of(image)
    run("inverse s.tif back.png", "place on the map", "TIFF can")


@pytest.mark.parametrize(
    "data",
    [
        NORTH_UP.replace("\n", " \r\n\r\n").encode("utf-8-sig"),
        NORTH_UP.strip().encode("utf-16"),
        NORTH_UP.replace(".", ",").replace("\n", "\r").encode(),
    ],
    ids=["Notepad", "PowerShell", "decimal comma"],
)
def test_as_people_save_it(data):
    PIL.Image.fromarray(PIXELS).save("a.png")
    Path("a.pgw").write_bytes(data)
    assert transform_of(there_and_back("a.png", "b.tif"))[:6] == (30.5, 0, 499999.75, 0, -30, 4.1e6)


@pytest.mark.parametrize("orientation", range(2, 9))
def test_each_pixel_keeps_its_place_when_it_is_put_upright(orientation):
    tifffile.imwrite("a.tif", PIXELS, extratags=[(274, "H", 1, orientation)])
    Path("a.tfw").write_text(ROTATED, "ascii")
    with rasterio.open("a.tif") as before, rasterio.open(there_and_back("a.tif", "b.tif")) as after:
        places = [before.xy(row, column) for row, column in np.ndindex(PIXELS.shape)]
        assert np.ravel(list(after.sample(places))).tolist() == PIXELS.ravel().tolist()


def test_what_cannot_be_used_is_named_and_the_images_own_place_comes_first():
    PIL.Image.fromarray(PIXELS).save("a.tif")
    for text in ("30\n0\n0\n", "0\n" * 6, "nan\n" * 6):
        Path("a.tfw").write_text(text, "ascii")
        run("forward a.tif s.tif", "unreadable world file a.tfw")
    Path("a.tfw").write_text(ROTATED, "ascii")
    Path("a.prj").write_text("PROJCS[]", "ascii")
    run("forward a.tif s.tif", "coordinate system in a.prj")
    write_geotiff("b.tif", PIXELS[np.newaxis])
    Path("a.tfw").rename("b.tfw")
    assert transform_of(there_and_back("b.tif", "back.tif"))[:3] == (30, 0, 5e5)
