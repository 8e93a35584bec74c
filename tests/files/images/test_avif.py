"""AVIF, with its properties put together by hand as HEIF specifies them."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageCms
import PIL.ImageOps
import pytest
from image_files import box, opened, round_trip
from support import assert_same, random_image

needs_pillows_avif = pytest.mark.skipif(
    ".avif" not in PIL.Image.registered_extensions(), reason="this Pillow has no AVIF"
)


def write_avif(pixels, *extra_properties, depth_map=False):
    """Write in.avif: these pixels without loss, with more properties."""
    plain = bytes(imagecodecs.avif_encode(pixels, 100, speed=10))

    def copied(name):
        start = plain.index(name) - 4
        return plain[start : start + int.from_bytes(plain[start : start + 4])]

    coded = copied(b"mdat")[8:]
    properties = [*map(copied, (b"ispe", b"pixi", b"av1C", b"colr")), *extra_properties]
    essential = bytes(range(0x81, 0x81 + len(properties)))
    associations = struct.pack(">HB", 1, len(properties)) + essential
    items, references = [1, 2] if depth_map else [1], b""
    if depth_map:
        properties.append(box(b"auxC", bytes(4) + b"urn:mpeg:mpegB:cicp:systems:auxiliary:depth\0"))
        associations += struct.pack(">H5B", 2, 4, 1, 2, 3, len(properties))
        references = box(b"iref", bytes(4) + box(b"auxl", struct.pack(">3H", 2, 1, 1)))
    count = len(items).to_bytes(2)
    entries = (box(b"infe", struct.pack(">B3xH2x4sx", 2, item, b"av01")) for item in items)
    places = (struct.pack(">4H2I", item, 1, 0, 1, 0, len(coded)) for item in items)
    meta = [
        copied(b"hdlr"),
        box(b"pitm", struct.pack(">4xH", 1)),
        box(b"iloc", b"\1\0\0\0\x44\0" + count + b"".join(places)),
        box(b"iinf", bytes(4) + count + b"".join(entries)),
        references,
        box(
            b"iprp",
            box(b"ipco", b"".join(properties)) + box(b"ipma", bytes(6) + count + associations),
        ),
        box(b"idat", coded),
    ]
    Path("in.avif").write_bytes(copied(b"ftyp") + box(b"meta", bytes(4) + b"".join(meta)))


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("axis", [None, 0, 1])
def test_a_picture_is_turned_anticlockwise_and_then_mirrored(rng, turns, axis):
    stored = random_image(rng, (6, 10, 3), "u1")
    mirroring = [] if axis is None else [box(b"imir", bytes([axis]))]
    write_avif(stored, box(b"irot", bytes([turns])), *mirroring)
    shown = np.rot90(stored, turns)
    # Axis 0 exchanges the top and the bottom, and axis 1 the left and the right.
    assert_same(round_trip("in.avif"), shown if axis is None else np.flip(shown, axis))


@needs_pillows_avif
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_agrees_with_pillow(rng, orientation):
    exif = PIL.Image.Exif()
    exif[274] = orientation
    PIL.Image.fromarray(random_image(rng, (6, 10), "u1")).save("in.avif", exif=exif, speed=10)
    with PIL.Image.open("in.avif") as file:
        shown = np.array(PIL.ImageOps.exif_transpose(file).convert("L"))
    assert_same(opened("in.avif")[1], shown)


@pytest.mark.parametrize("shape", [(8, 12, 8), (8, 8, 8), (3, 3, 3), (4, 9, 3)])
def test_grey_frames_are_not_taken_for_rows_or_channels(rng, shape):
    frames = random_image(rng, shape, "u1")
    Path("in.avif").write_bytes(imagecodecs.avif_encode(frames[..., np.newaxis], 100, speed=10))
    assert_same(round_trip("in.avif", "frame timing"), frames)
    assert opened("in.avif")[0].spec.stack == shape[:1]


def aperture(width, height, across, down):
    """Return the property, with the offsets from the centre in halves of a pixel."""
    return box(b"clap", struct.pack(">4IiIiI", width, 1, height, 1, across, 2, down, 2))


def test_the_clean_aperture_is_cut_out_before_the_turn(rng):
    stored = random_image(rng, (8, 12, 3), "u1")
    write_avif(stored, aperture(5, 4, -3, 2), box(b"irot", b"\1"))
    assert_same(round_trip("in.avif"), np.rot90(stored[3:7, 2:7]))


@pytest.mark.parametrize("fields", [(5, 4, 0, 0), (14, 4, 0, 0), (4, 4, 20, 0), (0, 4, 0, 0)])
def test_an_impossible_aperture_is_named(rng, fields):
    stored = random_image(rng, (8, 12, 3), "u1")
    write_avif(stored, aperture(*fields))
    assert_same(round_trip("in.avif", "clean aperture"), stored)


def test_a_depth_map_is_named_and_is_not_alpha(rng):
    stored = random_image(rng, (8, 12, 3), "u1")
    write_avif(stored, depth_map=True)
    assert_same(round_trip("in.avif", "depth map"), stored)


@needs_pillows_avif
def test_premultiplied_alpha_is_divided_out():
    picture = PIL.Image.new("RGBA", (8, 8), (200, 100, 50, 128))
    picture.save("in.avif", alpha_premultiplied=True, quality=100, speed=10)
    assert b"prem" in Path("in.avif").read_bytes()
    image, pixels = opened("in.avif")
    assert image.spec.extras == ("alpha",)
    np.testing.assert_allclose(pixels, np.array(picture), atol=3)


@needs_pillows_avif
def test_profile_exif_and_xmp_come_back():
    exif = PIL.Image.Exif()
    exif[271], exif[274] = "Zeiss Ikon", 6
    xmp = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><dc:creator>Ada</dc:creator></x:xmpmeta>'
    profile = bytes(imagecodecs.cms_profile("adobergb"))
    PIL.Image.new("RGB", (8, 6)).save("in.avif", exif=exif, xmp=xmp, icc_profile=profile, speed=10)
    with PIL.Image.open(round_trip("in.avif", back="b.png")) as back:
        assert (back.size, back.info["icc_profile"], back.info["xmp"]) == ((6, 8), profile, xmp)
        assert (back.getexif()[271], back.getexif().get(274, 1)) == ("Zeiss Ikon", 1)
