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
from support import ROOT, attempt, png_chunk, python, run, there_and_back, write_geotiff, write_png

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


def save_png_with_texts(texts, **options):
    chunks = PIL.PngImagePlugin.PngInfo()
    for keyword, text in texts.items():
        chunks.add_text(keyword, text, zip=True)
    PIL.Image.fromarray(PIXELS).save("in.png", pnginfo=chunks, **options)


def raw_profile(name, block):
    """A block of metadata as ImageMagick keeps it in a PNG's text."""
    return {f"Raw profile type {name}": f"\n{name}\n{len(block):8}\n{block.hex()}\n"}


def test_xmp_in_hexadecimal_comes_back_as_xmp():
    xmp = b"<x:xmpmeta><dc:creator>A. Person</dc:creator></x:xmpmeta>"
    save_png_with_texts(raw_profile("xmp", xmp))
    with tifffile.TiffFile(there_and_back("in.png", "back.tif")) as back:
        assert back.pages.first.tags["XMP"].value == xmp
        assert xmp.hex() not in back.pages.first.description


@pytest.mark.parametrize("name", ["iptc", "8bim"])
def test_iptc_in_hexadecimal_is_named_if_it_has_content(name):
    version, city = b"\x1c\x02\0\0\x02\0\x04", b"\x1c\x02\x5a\0\x04Oslo"
    save_png_with_texts(raw_profile(name, version + city))
    assert "IPTC fields" in only_notice("forward in.png s.tif")
    save_png_with_texts(raw_profile(name, version))
    there_and_back("in.png", "back.pgm")


def test_imagemagicks_notes_count_if_they_are_the_only_copy():
    notes = {"tiff:endian": "lsb", "jpeg:sampling-factor": "1x1", "date:create": "2026-01-02"}
    save_png_with_texts(notes)
    there_and_back("in.png", "back.pgm")
    save_png_with_texts(notes | {"tiff:artist": "A. Person", "exif:Make": "Acme"})
    with tifffile.TiffFile(there_and_back("in.png", "back.tif")) as back:
        assert back.pages.first.description == "tiff:artist: A. Person\nexif:Make: Acme"
    exif = PIL.Image.Exif()
    exif[271] = "Acme"
    save_png_with_texts({"exif:Make": "Acme"}, exif=exif)
    with tifffile.TiffFile(there_and_back("in.png", "back.tif")) as back:
        assert back.pages.first.tags["Make"].value == "Acme"
        assert "Acme" not in back.pages.first.description


def test_unusual_exif_tags_are_named_but_not_the_writers():
    exif = PIL.Image.Exif()
    exif[11] = "Painter 3"  # ProcessingSoftware
    PIL.Image.fromarray(PIXELS).save("in.jpg", exif=exif)
    there_and_back("in.jpg", "back.tif")
    exif[37393] = 3
    PIL.Image.fromarray(PIXELS).save("in.jpg", exif=exif)
    run("forward in.jpg s.tif")
    assert only_notice("inverse s.tif back.tif").endswith("unusual Exif tags (ImageNumber)")


def test_a_gamma_is_a_loss_unless_a_profile_overrides_it():
    chunks = PIL.PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", (100_000).to_bytes(4))
    picture = PIL.Image.fromarray(PIXELS).convert("RGB")
    picture.save("in.png", pnginfo=chunks)
    run("forward in.png s.tif")
    assert "TIFF cannot hold its gamma; PNG can" in only_notice("inverse s.tif back.tif")
    profile = PIL.ImageCms.ImageCmsProfile(PIL.ImageCms.createProfile("sRGB")).tobytes()
    picture.save("in.png", pnginfo=chunks, icc_profile=profile)
    there_and_back("in.png", "back.tif")


def test_the_format_that_is_suggested_works():
    stack = np.ones((2, 4, 5), "i2")
    tifffile.imwrite("in.tif", stack, photometric="minisblack", extratags=[(315, "s", 0, "Ann")])
    run("forward in.tif s.tif")
    assert only_notice("inverse s.tif back.npy").endswith("Exif; TIFF can")
    run("inverse s.tif back.tif")
    write_png("in.png", PIXELS, palette=[(1, 2, 3, 4), (5, 6, 7, 8)])
    run("forward in.png s.tif")
    assert only_notice("inverse s.tif back.npy").endswith("palette; PNG can")
    run("inverse s.tif back.png")


def test_a_plain_png_imports_no_code_for_other_metadata():
    PIL.Image.fromarray(PIXELS).save("in.png", dpi=(300, 300))
    script = """
import sys
from adrt_cli import commands
for arguments in (["forward", "in.png", "s.tif"], ["inverse", "s.tif", "back.png"]):
    sys.argv[1:] = arguments
    assert not commands.run()
print(*sys.modules)
"""
    modules = python("-c", script).stdout.decode().split()
    ours = {name.rpartition(".")[2] for name in modules if name.startswith("adrt_cli.files")}
    assert "ancillary" in ours and ours.isdisjoint({"exif", "imagej", "ome", "losses", "routine"})
