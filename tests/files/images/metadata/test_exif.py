"""Exif, XMP and text come back, as Pillow and tifffile read them."""

import io
import json
from pathlib import Path

import numpy as np
import PIL.Image
import PIL.ImageOps
import PIL.PngImagePlugin
import pytest
import tifffile
from PIL.ExifTags import GPS, IFD, Base
from PIL.TiffImagePlugin import IFDRational
from support import assert_same, attempt, random_image, run, there_and_back

from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.images.writing import write_output

XMP = (
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description tiff:Orientation="{}">'
    "<dc:creator>Zoë</dc:creator></rdf:Description></x:xmpmeta>"
)
CAMERA = {Base.DateTimeOriginal: "2026:01:02 03:04:05", Base.ExposureTime: IFDRational(1, 250)}
PLACE = {GPS.GPSLatitudeRef: "N", GPS.GPSLatitude: tuple(map(IFDRational, (52, 30, 7)))}


def exif_block(orientation=6, byte_order="<"):
    exif = PIL.Image.Exif()
    exif.endian = byte_order
    exif.update({Base.Make: "Example", Base.Orientation: orientation})
    exif[IFD.Exif] = CAMERA | {Base.ExifImageWidth: 5, Base.ExifImageHeight: 4}
    exif[IFD.GPSInfo] = PLACE
    return exif.tobytes()


def save_photograph(name, rng, orientation=6, byte_order="<"):
    picture, xmp = PIL.Image.fromarray(random_image(rng, (4, 5, 3), "u1")), XMP.format(orientation)
    exif, chunks = PIL.Image.Exif(), PIL.PngImagePlugin.PngInfo()
    exif.load(exif_block(orientation, byte_order))
    chunks.add_itxt("XML:com.adobe.xmp", xmp, zip=True)
    if name.endswith(".tif"):
        exif[Base.XMLPacket] = xmp.encode()
    picture.save(name, exif=exif, xmp=xmp.encode(), pnginfo=chunks)


def assert_upright_and_whole(name):
    with PIL.Image.open(name) as back:
        exif = back.getexif()
        assert (exif[Base.Make], exif[Base.Orientation]) == ("Example", 1)
        size = {Base.ExifImageWidth: back.width, Base.ExifImageHeight: back.height}
        assert exif.get_ifd(IFD.Exif) == CAMERA | size
        assert exif.get_ifd(IFD.GPSInfo) == PLACE
        assert back.info["xmp"] == XMP.format(1).encode()


@pytest.mark.parametrize("source", ["in.jpg", "in.png", "in.tif"])
@pytest.mark.parametrize("target", ["back.png", "back.tif"])
@pytest.mark.parametrize(("orientation", "byte_order"), [(6, ">"), (3, "<")])
def test_exif_and_xmp_come_back_upright(rng, source, target, orientation, byte_order):
    save_photograph(source, rng, orientation, byte_order)
    assert_upright_and_whole(there_and_back(source, target))
    with open(source, "rb") as file, PIL.Image.open(target) as back:
        assert_same(np.array(back), np.array(PIL.ImageOps.exif_transpose(PIL.Image.open(file))))


def test_exif_in_a_bigtiff(rng, monkeypatch):
    monkeypatch.setattr("adrt_cli.files.images.tiff.directories.CLASSIC_LIMIT", 0)
    save_photograph("in.jpg", rng)
    with tifffile.TiffFile(there_and_back("in.jpg", "big.tif")) as back:
        assert back.is_bigtiff and back.pages.first.tags["ExifTag"].value["ExposureTime"] == (
            1,
            250,
        )
    assert_upright_and_whole(there_and_back("big.tif", "back.png"))


def test_a_turned_jpeg_gets_its_exif_and_comment():
    exif, xmp = exif_block(1).removeprefix(b"Exif\0\0"), XMP.format(1).encode()
    metadata = Metadata(exif=exif, xmp=xmp, text={"Comment": "page 3"}).turned((7, 9))
    pages, file = iter([np.zeros((7, 9, 1), "u1")]), io.BytesIO()
    write_output(file, "jpeg", Output(ImageSpec.plain((7, 9), "u1"), pages, pytest.fail, metadata))
    assert_upright_and_whole(file)
    assert PIL.Image.open(file).info["comment"] == b"page 3"


def test_damaged_exif_never_costs_the_pixels(rng):
    for _ in range(10):
        block = bytearray(exif_block())
        for position in rng.integers(6, len(block), 6):
            block[position] = rng.integers(256)
        PIL.Image.new("L", (4, 4), 7).save("in.png", exif=bytes(block[: rng.integers(8, 400)]))
        for command in ("forward in.png s.npy", "inverse s.npy back.tif"):
            assert attempt(command).returncode == 0
        assert (tifffile.imread("back.tif") == 7).all()


def test_exif_that_imagemagick_keeps_as_text():
    block, chunks = exif_block(), PIL.PngImagePlugin.PngInfo()
    chunks.add_text("Raw profile type exif", f"\nexif\n{len(block):8}\n{block.hex()}\n", zip=True)
    PIL.Image.new("L", (5, 4)).save("in.png", pnginfo=chunks)
    with PIL.Image.open(there_and_back("in.png", "back.tif")) as back:
        assert (back.size, back.getexif()[Base.Make]) == ((4, 5), "Example")


def test_a_pngs_text():
    texts, chunks = {"Title": "Café", "Author": "李", "Software": "x"}, PIL.PngImagePlugin.PngInfo()
    for keyword, text in texts.items():
        chunks.add_text(keyword, text, zip=keyword == "Title")
    PIL.Image.new("L", (4, 4)).save("in.png", pnginfo=chunks)
    with PIL.Image.open(there_and_back("in.png", "back.png")) as back:
        assert back.text == texts
    with tifffile.TiffFile(there_and_back("in.png", "back.tif")) as back:
        assert back.pages.first.description == "Title: Café\nAuthor: 李"


def test_a_tiffs_own_description():
    stack, options = np.ones((2, 5, 6), "u1"), {"photometric": "minisblack"}
    tifffile.imwrite("in.tif", stack, description="Box 7, letter 2", metadata=None, **options)
    with tifffile.TiffFile(there_and_back("in.tif", "back.tif")) as back:
        assert back.pages.first.description == "Box 7, letter 2"
        assert_same(back.asarray(), stack)
    tifffile.imwrite("in.tif", stack, metadata={"exposure": 3}, **options)
    with tifffile.TiffFile(there_and_back("in.tif", "back.tif", "--page 1")) as back:
        assert json.loads(back.pages.first.description) == {"shape": [5, 6], "exposure": 3}


def test_strip_keeps_only_what_the_pixels_need(rng):
    save_photograph("in.jpg", rng)
    data = Path(there_and_back("in.jpg", "back.tif", "--strip")).read_bytes()
    assert b"Example" not in data and b"dc:creator" not in data
    assert json.loads(run("info s.tif --json"))["metadata"] == {}
    mask = PIL.Image.fromarray(random_image(rng, (4, 5, 3), "u1")).quantize(5)
    mask.save("in.png", dpi=(300, 300), exif=exif_block(1))
    with PIL.Image.open(there_and_back("in.png", "back.png", "--strip")) as back:
        assert (back.info, back.getpalette()) == ({}, mask.getpalette())


def test_a_quarter_turn_exchanges_the_sizes_in_xmp():
    exif = PIL.Image.Exif()
    exif[274] = 6
    xmp = b'<rdf:Description exif:PixelXDimension="5" exif:PixelYDimension="3"/>'
    PIL.Image.new("L", (5, 3)).save("in.jpg", exif=exif, xmp=xmp)
    run("forward in.jpg s.tif")
    run("inverse s.tif back.png")
    with PIL.Image.open("back.png") as back:
        assert back.size == (3, 5)
        assert b'PixelXDimension="3"' in back.info["xmp"]
        assert b'PixelYDimension="5"' in back.info["xmp"]
