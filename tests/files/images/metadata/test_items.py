"""What the pixels mean comes back, as Pillow, tifffile and GDAL read it."""

import json
import math
import struct
import zlib
from pathlib import Path

import numpy as np
import PIL.Image
import PIL.ImageCms
import PIL.ImageOps
import PIL.ImageSequence
import pytest
import tifffile
from astropy.io import fits
from support import (
    assert_same,
    png_chunk,
    random_image,
    read_png,
    run,
    there_and_back,
    write_geotiff,
    write_png,
)

PROFILE = PIL.ImageCms.ImageCmsProfile(PIL.ImageCms.createProfile("sRGB")).tobytes()


@pytest.mark.parametrize("source", ["png", "tif", "jpg"])
@pytest.mark.parametrize("target", ["png", "tif"])
def test_profile_and_resolution(source, target):
    PIL.Image.new("RGB", (5, 4)).save(f"in.{source}", icc_profile=PROFILE, dpi=(204, 98))
    with PIL.Image.open(there_and_back(f"in.{source}", f"back.{target}")) as back:
        assert back.info["icc_profile"] == PROFILE
        np.testing.assert_allclose(np.array(back.info["dpi"], float), (204, 98), atol=0.02)
    with PIL.Image.open("s.tif") as sinogram:
        assert "icc_profile" not in sinogram.info and sinogram.info.get("dpi", (1, 1)) == (1, 1)
    assert f"{len(PROFILE)} bytes" in run("info s.tif")


def test_what_an_option_makes_untrue_is_dropped():
    exif = PIL.Image.Exif()
    exif[274] = 6
    PIL.Image.new("RGB", (5, 4)).save("in.png", icc_profile=PROFILE, dpi=(200, 100), exif=exif)
    with PIL.Image.open(there_and_back("in.png", "back.png", "--gray")) as back:
        assert "icc_profile" not in back.info
        np.testing.assert_allclose(back.info["dpi"], (100, 200), atol=0.02)


def png_with(*chunks):
    write_png("in.png", np.full((2, 3, 3), 9, "u1"))
    data = Path("in.png").read_bytes()
    Path("in.png").write_bytes(
        data[:33] + b"".join(png_chunk(*chunk) for chunk in chunks) + data[33:]
    )


def test_gamma_and_chromaticities():
    primaries = struct.pack(">8I", 31270, 32900, 64000, 33000, 21000, 71000, 15000, 6000)
    png_with((b"gAMA", (55556).to_bytes(4)), (b"cHRM", primaries))
    with (
        PIL.Image.open("in.png") as before,
        PIL.Image.open(there_and_back("in.png", "b.png")) as after,
    ):
        assert after.info == before.info and after.info["gamma"] == 0.55556


@pytest.mark.parametrize(
    ("chunk", "warning"),
    [
        ((b"iCCP", b"name\0\0not zlib"), "ICC profile cannot be read"),
        ((b"iCCP", b"name\0\0" + zlib.compress(bytes(2**25))), "too large"),
        ((b"pHYs", b"short"), "resolution cannot be read"),
    ],
    ids=["broken profile", "vast profile", "broken resolution"],
)
def test_bad_metadata_never_costs_the_pixels(chunk, warning):
    png_with(chunk)
    run("forward in.png s.tif", warning)
    run("inverse s.tif back.png")
    assert_same(read_png("back.png"), np.full((2, 3, 3), 9, "u1"))


def test_an_imagej_hyperstack(rng):
    image, luts = random_image(rng, (3, 2, 5, 6), "u2"), list(random_image(rng, (2, 3, 256), "u1"))
    settings = {
        "axes": "ZCYX",
        "spacing": 2.5,
        "unit": "\\u00B5m",
        "mode": "composite",
        "LUTs": luts,
    }
    settings |= {"Labels": list("abcdeé"), "Ranges": (0, 9, 1, 8), "Info": "two\nlines"}
    tifffile.imwrite("in.tif", image, imagej=True, resolution=(3.25, 4), metadata=settings)
    there_and_back("in.tif", "back.tif")
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("back.tif") as after:
        np.testing.assert_equal(after.imagej_metadata, before.imagej_metadata)
        assert after.pages.first.resolution == before.pages.first.resolution
        assert_same(after.asarray(), image)
    with tifffile.TiffFile(there_and_back("in.tif", "back.tif", "--page 5")) as page:
        # Older releases of tifffile give a single one bare.
        assert_same(np.squeeze(page.imagej_metadata["LUTs"]), luts[1])
        assert page.imagej_metadata["Labels"] in ("é", ["é"])


@pytest.mark.filterwarnings("ignore:.*colormap")
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("display", ["lut", "inverted"])
def test_imagejs_counts_are_kept_and_their_display_is_carried(rng, dtype, display):
    image, lut = random_image(rng, (5, 6), dtype), random_image(rng, (3, 256), "u2")
    options = {"colormap": lut} if display == "lut" else {"photometric": "miniswhite"}
    if display == "lut":
        tifffile.imwrite("in.tif", image, imagej=True, **options)
    else:
        tifffile.imwrite("in.tif", image, description="ImageJ=1.54f\n", metadata=None, **options)
    assert_same(there_and_back("in.tif"), image)
    run("inverse s.tif back.tif")
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("back.tif") as after:
        assert after.pages.first.photometric == before.pages.first.photometric
        np.testing.assert_equal(after.pages.first.colormap, before.pages.first.colormap)
        assert_same(after.asarray(), image)


def test_ome_sizes_and_channels_stay_text(rng):
    image, names = random_image(rng, (2, 3, 5, 6), "u2"), ['<a href="x">&', "µ β"]
    sizes = {"PhysicalSizeX": 0.25, "PhysicalSizeXUnit": "µm", "PhysicalSizeZ": 1.5}
    settings = {"axes": "CZYX", "Channel": {"Name": names}, **sizes}
    tifffile.imwrite("in.tif", image, ome=True, photometric="minisblack", metadata=settings)
    with tifffile.TiffFile(there_and_back("in.tif", "back.tif")) as back:
        pixels = tifffile.xml2dict(back.ome_metadata)["OME"]["Image"]["Pixels"]
        assert_same(back.asarray(), image)
    assert [channel["Name"] for channel in pixels["Channel"]] == names
    assert {key: pixels[key] for key in sizes} == sizes


def with_carried(**metadata):
    """A sinogram whose header carries what no reader of ours would have put there."""
    np.save("in.npy", np.ones((3, 4), "u1"))
    run("forward in.npy s.npy")
    with open("s.npy", "rb") as file:
        sums, header = np.load(file), json.loads(str(np.load(file)))
    fields = header["adrt"] = {**header["adrt"], "metadata": metadata}
    del fields["crc32"]
    fields["crc32"] = zlib.crc32(json.dumps(fields, sort_keys=True, separators=(",", ":")).encode())
    with open("s.npy", "wb") as file:
        np.save(file, sums)
        np.save(file, json.dumps(header))


def test_carried_text_cannot_change_a_files_structure():
    with_carried(imagej={"unit": "um\nimages=9\0", "slices": "5"})
    run("inverse s.npy back.tif")
    with tifffile.TiffFile("back.tif") as back:
        assert back.imagej_metadata["images"] == 1 and "slices" not in back.imagej_metadata
    with_carried(
        fits_cards=["NAXIS1  = 99", "END", "NOTE    = 'a\nb'".ljust(80) + "END", "A       = 1"]
    )
    run("inverse s.npy back.fits")
    data, header = fits.getdata("back.fits", header=True)
    assert (data.shape, header["NOTE"], header["A"]) == ((3, 4), "a?b", 1)
    with_carried(imagej={"unit": "\x1b[2J"}, gamma="high")
    shown = run("info s.npy", "gamma cannot be read")
    assert "unit=\\x1b[2J" in shown and "\x1b" not in shown


@pytest.mark.parametrize("sinogram", ["s.tif", "s.npy", "s.tif --tight --compress"])
@pytest.mark.parametrize(
    ("dtype", "count", "nodata", "has_mask", "options"),
    [
        ("u1", 1, 0, False, {}),
        (
            "u1",
            3,
            255,
            False,
            {"crs": "EPSG:4326", "tiled": True, "blockxsize": 16, "blockysize": 16},
        ),
        ("u1", 3, None, True, {"compress": "deflate"}),
        ("u2", 5, 9, True, {"interleave": "band"}),
        ("i2", 1, -9999, False, {"crs": "+proj=laea +lat_0=52 +lon_0=10 +ellps=GRS80"}),
        ("f4", 2, math.nan, False, {}),
        ("f4", 1, float(np.finfo("f4").min), False, {}),
        ("f8", 1, -1e300, True, {}),
    ],
)
def test_gdal_cannot_tell_the_map_from_the_original(
    rng, sinogram, dtype, count, nodata, has_mask, options
):
    import rasterio

    bands = rng.integers(1, 200, (count, 20, 27)).astype(dtype)
    if nodata is not None:
        bands[rng.random(bands.shape) < 0.2] = nodata
    mask = random_image(rng, (20, 27), "?") if has_mask else None
    rotated = (
        rasterio.Affine(28, 10, 5e5, 10, -28, 4e6) if count > 1 else rasterio.Affine.scale(2, -3)
    )
    write_geotiff("in.tif", bands, mask, nodata=nodata, transform=rotated, **options)
    with rasterio.open("in.tif", "r+") as file:
        file.scales, file.descriptions = [0.5] * count, ["height <m> é"] * count
    run(f"forward in.tif {sinogram}")
    run(f"inverse {sinogram[:5]} back.tif")
    with rasterio.open("in.tif") as before, rasterio.open("back.tif") as after:
        for name in ("crs", "transform", "nodatavals", "scales", "descriptions", "colorinterp"):
            np.testing.assert_equal(getattr(after, name), getattr(before, name))
        assert_same(after.read(), bands)
        assert_same(after.read_masks(), before.read_masks())
        assert not after.read_masks().all()


def test_a_maps_classes_keep_their_colours(rng):
    import rasterio

    classes = rng.integers(3, size=(1, 5, 6), dtype="u1")
    write_geotiff("in.tif", classes, photometric="palette")
    with rasterio.open("in.tif", "r+") as file:
        file.write_colormap(1, {0: (9, 8, 7), 1: (255, 0, 0), 2: (0, 99, 0)})
    with (
        rasterio.open("in.tif") as before,
        rasterio.open(there_and_back("in.tif", "b.tif")) as after,
    ):
        assert after.colormap(1) == before.colormap(1)
        assert_same(after.read(), classes)


def test_pages_that_differ_in_what_they_mean():
    with tifffile.TiffWriter("in.tif") as tiff:
        for dpi in (100, 200):
            tiff.write(np.ones((4, 5), "u1"), resolution=(dpi, dpi), metadata=None)
    run("forward in.tif s.tif", "their own resolution", "--page")
    with PIL.Image.open(there_and_back("in.tif", "back.png", "--page 1")) as back:
        np.testing.assert_allclose(back.info["dpi"], 200, atol=0.02)


@pytest.mark.parametrize("second", [(4, 5), (6, 7)])
def test_each_image_of_an_ome_file_has_its_own_sizes(second):
    with tifffile.TiffWriter("in.tif", ome=True) as tiff:
        for size, shape in [(0.1, (4, 5)), (7.0, second)]:
            turned = [(274, "H", 1, 6)]
            sizes = {"PhysicalSizeX": size, "PhysicalSizeY": 2 * size}
            tiff.write(np.ones(shape, "u1"), metadata=sizes, extratags=turned)
    with tifffile.TiffFile(there_and_back("in.tif", "back.tif", "--page 1")) as back:
        pixels = tifffile.xml2dict(back.ome_metadata)["OME"]["Image"]["Pixels"]
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeY"]) == (14, 7)


@pytest.mark.parametrize(
    ("tags", "dpi"), [({305: "camera"}, None), ({282: 300, 283: 150}, (300, 150))]
)
def test_a_jpeg_has_only_the_resolution_that_it_gives(tags, dpi):
    exif = PIL.Image.Exif()
    exif.update(tags)
    PIL.Image.new("L", (4, 4)).save("in.jpg", exif=exif)
    with PIL.Image.open(there_and_back("in.jpg", "back.png")) as back:
        assert back.info.get("dpi") == pytest.approx(dpi, abs=0.02)
