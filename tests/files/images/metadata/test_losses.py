"""One notice names what an output lacks, and there is none if it lacks nothing that matters."""

import re
import shlex
import struct
from pathlib import Path

import numpy as np
import PIL.Image
import PIL.ImageCms
import PIL.PngImagePlugin
import pytest
import rasterio
import tifffile
from support import ROOT, attempt, png_chunk, run, write_geotiff

PIXELS = np.ones((4, 5), "u1")


def only_notice(command):
    result = attempt(command)
    assert result.returncode == 0
    (notice,) = result.stderr.splitlines()
    return notice


def test_everything_lost_is_in_one_notice():
    write_geotiff("in.tif", PIXELS[np.newaxis])
    run("forward in.tif s.tif")
    assert "PNG cannot hold its place on the map" in only_notice("inverse s.tif back.png")
    tags = [(315, "s", 0, "A. Person"), (33723, "B", 6, b"\x1c\x02\x78\0\x01x"), (65000, "H", 1, 3)]
    tifffile.imwrite("in.tif", PIXELS, resolution=(300, 300), extratags=tags)
    assert "IPTC fields and private tags (65000)" in only_notice("forward in.tif s.tif")
    assert "PNM cannot hold its resolution and Exif;" in only_notice("inverse s.tif back.pgm")
    assert ".npy cannot hold its Exif;" in only_notice("inverse s.tif back.npy")
    assert "resolution, Exif, IPTC fields and" in only_notice("roundtrip in.tif again.pgm")


@pytest.mark.parametrize("source", ["in.png", "in.tif", "in.jpg"])
@pytest.mark.parametrize("target", ["back.png", "back.tif", "back.pgm"])
def test_a_writers_name_is_no_loss(source, target):
    exif, chunks = PIL.Image.Exif(), PIL.PngImagePlugin.PngInfo()
    exif.update({305: "Painter 3", 274: 1})
    chunks.add_text("Software", "Painter 3")
    chunks.add(b"gAMA", (45455).to_bytes(4))
    xmp = b'<x:xmpmeta x:xmptk="Kit"><xmp:CreatorTool>Painter</xmp:CreatorTool></x:xmpmeta>'
    options = {"exif": exif, "pnginfo": chunks, "xmp": xmp, "comment": "Created with Painter"}
    PIL.Image.fromarray(PIXELS).save(source, dpi=(72, 72), **options)
    run(f"forward {source} s.tif")
    run(f"inverse s.tif {target}")


def test_what_a_reader_cannot_carry_is_named():
    picture = PIL.Image.fromarray(PIXELS)
    picture.save("in.png")
    data, offset = Path("in.png").read_bytes(), png_chunk(b"oFFs", struct.pack(">iiB", 3, 4, 0))
    Path("in.png").write_bytes(data[:33] + offset + data[33:])
    run("forward in.png s.tif", "offset on the page")
    picture.save("in.jpg", "MPO", save_all=True, append_images=[picture])
    run("forward in.jpg s.tif", "further pictures")
    tifffile.imwrite("in.tif", PIXELS, imagej=True, metadata={"ROI": b"Iout" + bytes(60)})
    run("forward in.tif s.tif", "ImageJ ROI")
    described = {"AcquisitionDate": "2026-01-02T03:04:05", "Plane": {"ExposureTime": [2.0]}}
    tifffile.imwrite("in.tif", PIXELS, ome=True, metadata=described)
    run("forward in.tif s.tif", "other OME metadata (Plane)")
    run("inverse s.tif back.tif")
    with tifffile.TiffFile("back.tif") as back:
        assert "<AcquisitionDate>2026-01-02T03:04:05<" in back.ome_metadata


def test_a_png_gets_no_profile_for_another_colour_type():
    profile = PIL.ImageCms.ImageCmsProfile(PIL.ImageCms.createProfile("sRGB")).tobytes()
    tifffile.imwrite("in.tif", PIXELS, iccprofile=profile)
    run("forward in.tif s.tif")
    run("inverse s.tif back.png", "ICC profile; TIFF can")
    with PIL.Image.open("back.png") as back:
        assert "icc_profile" not in back.info


@pytest.mark.parametrize("pixels_per_cm", [0.001, 3e7])
def test_a_png_gets_no_resolution_out_of_its_range(pixels_per_cm):
    tifffile.imwrite("in.tif", PIXELS, resolution=(pixels_per_cm, 5), resolutionunit="centimeter")
    run("forward in.tif s.tif")
    run("inverse s.tif back.png", "resolution; TIFF can")
    with PIL.Image.open("back.png") as back:
        assert "dpi" not in back.info


def test_rescaling_is_named_plainly_and_survives_stripping():
    write_geotiff("in.tif", PIXELS[np.newaxis])
    with rasterio.open("in.tif", "r+") as file:
        file.scales = [0.5]
        file.update_tags(surveyor="A. Person")
    run("forward in.tif s.tif --strip")
    run("inverse s.tif back.png", "its rescaling (scale and offset); TIFF can")
    run("inverse s.tif back.tif")
    with tifffile.TiffFile("back.tif") as back:
        xml = back.pages.first.tags["GDAL_METADATA"].value
        assert not back.is_geotiff and 'role="scale">0.5<' in xml and "Person" not in xml


def test_the_example_in_the_docs():
    write_geotiff("map.tif", PIXELS[np.newaxis])
    page = (ROOT / "docs" / "metadata.md").read_text("utf-8")
    steps = re.findall(r"^\$ adrt (.*)\n((?:[^$`].*\n)*)", page, re.MULTILINE)
    assert len(steps) >= 3
    for command, shown in steps:
        result = attempt(shlex.join(shlex.split(command, comments=True)))
        assert (result.returncode, result.stderr) == (0, shown)
