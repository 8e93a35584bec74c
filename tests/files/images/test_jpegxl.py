"""JPEG XL: what its header says and its decoder does not."""

from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import pytest
from image_files import box, jpegxl_header, opened, round_trip
from support import assert_same, random_image, refused

from adrt_cli.files.images.reading import open_image
from adrt_cli.files.streams.inputs import open_source

DEPTH, BLACK = 1, 4  # types of extra channel


def encoded(pixels, **options):
    return bytes(imagecodecs.jpegxl_encode(pixels, lossless=True, effort=1, **options))


def described(data):
    Path("in.jxl").write_bytes(data)
    with open_source("in.jxl") as source:
        return open_image(source)


@pytest.mark.parametrize("shape", [(8, 12, 8, 1), (8, 8, 8, 1), (3, 3, 3, 1), (2, 5, 6, 4)])
def test_frames_are_not_taken_for_rows_or_channels(rng, shape):
    frames = random_image(rng, shape, "u1")
    Path("in.jxl").write_bytes(encoded(frames))
    assert_same(round_trip("in.jxl", "frame timing"), frames.squeeze())
    assert opened("in.jxl")[0].spec.stack == shape[:1]


def test_an_animation_that_is_cut_anywhere_is_refused(rng):
    data = encoded(random_image(rng, (3, 2, 2, 1), "u1"))
    for length in range(2, len(data)):
        Path("in.jxl").write_bytes(data[:length])
        with pytest.raises(ValueError, match=r"in\.jxl: "):
            opened("in.jxl")


def test_the_codestream_gives_the_orientation():
    exif = PIL.Image.Exif()
    exif[274] = 6
    PIL.Image.linear_gradient("L").resize((16, 8)).save("in.jpg", exif=exif)
    Path("in.jxl").write_bytes(imagecodecs.jpegxl_encode_jpeg(Path("in.jpg").read_bytes()))
    with PIL.Image.open("in.jpg") as stored:
        np.testing.assert_allclose(opened("in.jxl")[1], np.rot90(np.array(stored), -1), atol=4)


def test_bands_of_grey_are_channels(rng):
    bands = random_image(rng, (5, 6, 7), "u1")
    Path("in.jxl").write_bytes(encoded(bands, planar=True, photometric="gray"))
    image, pixels = opened("in.jxl")
    assert image.spec.extras == ("other",) * 4
    assert_same(pixels, np.moveaxis(bands, 0, -1))


def test_premultiplied_alpha_is_known_as_such():
    assert described(jpegxl_header(4, 4, extra=(0, 1))).spec.extras == ("premultiplied",)
    assert described(jpegxl_header(4, 4, extra=(0, 0))).spec.extras == ("alpha",)


def test_a_black_channel_is_refused():
    Path("in.jxl").write_bytes(jpegxl_header(4, 4, extra=(BLACK,)))
    refused("forward in.jxl s.tif", "CMYK", "black channel")


def test_what_the_decoder_hides_is_named():
    image = described(jpegxl_header(4, 4, extra=(DEPTH,), has_profile=True))
    assert (image.spec.channels, image.notices) == (3, ())
    assert image.metadata.left_out == ("ICC profile", "extra channels")


def test_a_lossy_file_with_a_profile_is_known_to_come_out_linear():
    image = described(jpegxl_header(4, 4, has_profile=True, is_xyb=True))
    assert "linear sRGB" in image.notices[0]
    assert image.metadata.cicp[:2] == (1, 8)


def test_a_linear_image_comes_back_with_its_code_points(rng):
    Path("in.jxl").write_bytes(encoded(random_image(rng, (4, 5, 3), "u2")))  # It marks these so.
    assert b"cICP\1\x08\0\1" in Path(round_trip("in.jxl", back="b.png")).read_bytes()


@pytest.mark.parametrize("is_compressed", [False, True])
def test_exif_and_xmp_come_back(rng, is_compressed):
    exif = PIL.Image.Exif()
    exif[271], exif[274] = "Zeiss Ikon", 6  # Only the codestream's orientation counts.
    xmp = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><dc:creator>Ada</dc:creator></x:xmpmeta>'
    pixels = random_image(rng, (4, 5, 3), "u1")
    data = encoded(pixels, usecontainer=True)
    for name, body in ((b"Exif", b"\0\0\0\6" + exif.tobytes()), (b"xml ", xmp)):
        packed = name + bytes(imagecodecs.brotli_encode(body))
        data += box(b"brob", packed) if is_compressed else box(name, body)
    Path("in.jxl").write_bytes(data)
    with PIL.Image.open(round_trip("in.jxl", back="b.png")) as back:
        assert_same(np.array(back), pixels)
        assert (back.getexif()[271], back.getexif()[274], back.info["xmp"]) == (
            "Zeiss Ikon",
            1,
            xmp,
        )
