"""JPEG 2000, with its boxes put together by hand, and as GDAL writes it."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import rasterio
import tifffile
from image_files import box, opened, round_trip
from support import assert_same, random_image, refused


def enumerated(space):
    return box(b"colr", b"\1\0\0" + space.to_bytes(4))


def channels(*definitions):
    """Return the box that gives each channel's type, and the colour that it belongs to."""
    entries = (struct.pack(">3H", index, *pair) for index, pair in enumerate(definitions))
    return box(b"cdef", len(definitions).to_bytes(2) + b"".join(entries))


def write_jp2(pixels, *header, others=b""):
    stream = imagecodecs.jpeg2k_encode(pixels, codecformat="j2k", reversible=True, planar=False)
    height, width, count = np.atleast_3d(pixels).shape
    size = box(b"ihdr", struct.pack(">IIH4B", height, width, count, 7, 7, 0, 0))
    start = box(b"jP  ", b"\r\n\x87\n") + box(b"ftyp", b"jp2 \0\0\0\0jp2 ")
    start += box(b"jp2h", size + b"".join(header)) + others
    Path("in.jp2").write_bytes(start + box(b"jp2c", bytes(stream)))


SRGB, GREY, CMYK = map(enumerated, (16, 17, 12))
RED, GREEN, BLUE, ALPHA, PREMULTIPLIED, UNKNOWN = (0, 1), (0, 2), (0, 3), (1, 0), (2, 0), (65535, 0)
ADOBE_RGB = bytes(imagecodecs.cms_profile("adobergb"))


@pytest.mark.parametrize(
    ("header", "order", "colour", "extras"),
    [
        ([GREY], [0, 1, 2], "gray", ("other",) * 2),
        ([GREY], [0, 1, 2, 3], "gray", ("other",) * 3),
        ([SRGB], [0, 1, 2, 3], "rgb", ("alpha",)),
        ([SRGB, channels(RED, GREEN, BLUE, UNKNOWN)], [0, 1, 2, 3], "rgb", ("other",)),
        (
            [SRGB, channels(RED, GREEN, BLUE, PREMULTIPLIED)],
            [0, 1, 2, 3],
            "rgb",
            ("premultiplied",),
        ),
        ([SRGB, channels(ALPHA, BLUE, GREEN, RED)], [3, 2, 1, 0], "rgb", ("alpha",)),
        ([GREY, channels(ALPHA, UNKNOWN, RED)], [2, 1, 0], "gray", ("other", "alpha")),
        ([SRGB, box(b"opct", b"\1")], [0, 1, 2, 3], "rgb", ("premultiplied",)),
        ([CMYK], [0, 1, 2, 3], "cmyk", ()),
        ([CMYK, channels(RED, GREEN, BLUE, (0, 4), ALPHA)], [0, 1, 2, 3, 4], "cmyk", ("alpha",)),
        ([box(b"colr", b"\3\0\0" + bytes(16) + b"CMYK")], [0, 1, 2, 3], "cmyk", ()),
    ],
)
def test_the_boxes_say_what_the_channels_are(rng, header, order, colour, extras):
    stored = random_image(rng, (9, 12, len(order)), "u1")
    write_jp2(stored, *header)
    image, pixels = opened("in.jp2")
    assert (image.spec.colour, image.spec.extras) == (colour, extras)
    assert_same(pixels, stored[..., order])


@pytest.mark.parametrize("method", [2, 3])
def test_a_profile_is_carried_and_not_also_applied(rng, method):
    stored = random_image(rng, (9, 12, 3), "u1")
    write_jp2(stored, box(b"colr", bytes([method, 0, 0]) + ADOBE_RGB))
    with PIL.Image.open(round_trip("in.jp2", back="b.png")) as back:
        assert_same(np.array(back), stored)
        assert back.info["icc_profile"] == ADOBE_RGB


@pytest.mark.parametrize(("space", "name"), [(14, "CIELAB"), (13, "YCCK"), (11, "CMY")])
def test_spaces_that_would_pass_for_rgb_are_refused(space, name):
    write_jp2(np.zeros((9, 12, 3), "u1"), enumerated(space))
    refused("forward in.jp2 s.tif", name)


def test_a_palette_is_looked_up_and_named(rng):
    colours, indices = random_image(rng, (4, 3), "u1"), rng.integers(4, size=(9, 12), dtype="u1")
    mapping = b"".join(struct.pack(">HBB", 0, 1, column) for column in range(3))
    palette = box(b"pclr", struct.pack(">H4B", 4, 3, 7, 7, 7) + colours.tobytes())
    write_jp2(indices, SRGB, palette, box(b"cmap", mapping))
    assert_same(round_trip("in.jp2", "palette"), colours[indices])


def write_map(bands, **options):
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    layout = dict(zip(("count", "height", "width"), bands.shape, strict=True), dtype=bands.dtype)
    lossless = {"reversible": "YES", "quality": 100, "ycbcr420": "NO"}
    with rasterio.Env() as gdal:
        if "JP2OpenJPEG" not in gdal.drivers():
            pytest.skip("this GDAL cannot write JPEG 2000")
    with rasterio.open(
        "in.jp2", "w", "JP2OpenJPEG", **layout, **place, **lossless, **options
    ) as file:
        file.write(bands)
    return place


@pytest.mark.parametrize("count", [2, 4])
def test_the_bands_of_a_map_come_back_in_their_place(rng, count):
    bands = random_image(rng, (count, 33, 40), "u2")
    place = write_map(bands)
    with rasterio.open(round_trip("in.jp2", back="b.tif")) as back:
        assert (back.crs, back.transform) == (place["crs"], place["transform"])
        assert_same(back.read(), bands)
    with tifffile.TiffFile("b.tif") as back:
        assert not any(back.pages.first.extrasamples)  # 0 is "unspecified"


def test_a_place_in_gml_alone_is_named(rng):
    write_map(random_image(rng, (1, 33, 40), "u2"), geojp2="NO")
    round_trip("in.jp2", "place on the map", back="b.tif")
