"""PNM, PAM and PFM, against files put together by their specifications."""

from pathlib import Path

import numpy as np
import pytest
from image_files import round_trip
from support import (
    assert_same,
    random_image,
    refused,
    run,
    shell,
    there_and_back,
)


def test_pnm_of_16_bits(rng):
    pixels = random_image(rng, (2, 5, 3), "u2")
    Path("in.ppm").write_bytes(b"P6\n# note 7\n5 2\n65535\n" + pixels.astype(">u2").tobytes())
    assert_same(round_trip("in.ppm", "text"), pixels)
    Path("in.pgm").write_text("P2 3 1 1023\r\n0 341 # a third\r\n1023\r\n")
    assert_same(there_and_back("in.pgm"), np.array([[0, 341, 1023]], "u2"))


@pytest.mark.parametrize("maxval", [1, 15, 100, 255, 256, 4095, 65535])
@pytest.mark.parametrize(("kind", "channels"), [("P5", 1), ("P6", 3)])
def test_counts_and_maxval_come_back_through_a_pipeline(rng, maxval, kind, channels):
    pages = rng.integers(maxval + 1, size=(2, 3, 5, channels)).astype(
        "u1" if maxval < 256 else ">u2"
    )
    data = b"".join(f"{kind}\n5 3\n{maxval}\n".encode() + page.tobytes() for page in pages)
    Path("in.pnm").write_bytes(data)
    assert there_and_back("in.pnm").tolist() == pages.squeeze().tolist()
    run("inverse s.tif back.tif")
    assert Path(there_and_back("back.tif", "back.pnm")).read_bytes() == data


def test_comments_wherever_the_header_allows_them():
    Path("in.pgm").write_bytes(b"P5#a 1\n2#b\r 1 #c 9\n#d\n255#e\n\n#")
    assert round_trip("in.pgm", "text").tolist() == [[10, 35]]


def test_bitmaps():
    Path("in.pbm").write_bytes(b"P1 3 2\n101\n0 1 0")
    assert_same(there_and_back("in.pbm"), np.array([[0, 1, 0], [1, 0, 1]], bool))
    run("inverse s.tif back.pbm")
    assert Path("back.pbm").read_bytes() == b"P4\n3 2\n\xa0\x40"


@pytest.mark.parametrize(("scale", "dtype"), [("-1.0", "<f4"), ("1", ">f4")])
def test_pfm_has_its_rows_from_the_bottom(scale, dtype):
    image = np.arange(6, dtype="f4").reshape(2, 3) / 4
    Path("in.pfm").write_bytes(f"Pf\n3 2\n{scale}\n".encode() + image[::-1].astype(dtype).tobytes())
    assert_same(there_and_back("in.pfm"), image)
    run("inverse s.tif back.pfm")
    assert Path("back.pfm").read_bytes().endswith(b"-1.0\n" + image[::-1].astype("<f4").tobytes())


@pytest.mark.parametrize(
    ("depth", "meaning"), [(2, "GRAYSCALE_ALPHA"), (4, "RGB_ALPHA"), (4, "CMYK")]
)
def test_pam_in_the_middle_of_a_pipeline(rng, depth, meaning):
    header = f"P7\nWIDTH 5\nHEIGHT 3\nDEPTH {depth}\nMAXVAL 999\nTUPLTYPE {meaning}\nENDHDR\n"
    counts = rng.integers(1000, size=(3, 5, depth)).astype(">u2")
    Path("in.pam").write_bytes(header.encode() + counts.tobytes())
    shell("cat in.pam | adrt forward - - | adrt inverse - - --format pam | cmp - in.pam")
    assert there_and_back("in.pam").tolist() == counts.tolist()
    refused("inverse s.tif back.ppm", "PNM cannot hold")


def test_a_count_past_the_maxval_is_damage():
    Path("in.pgm").write_bytes(b"P5 2 1 100\n\x01\xff")
    refused("forward in.pgm s.tif", "maxval of 100")


def test_text_that_may_end_within_a_number_gets_a_notice():
    Path("in.pgm").write_bytes(b"P2 2 1 255\n7 12")
    assert round_trip("in.pgm", "may be cut").tolist() == [[7, 12]]
    for whole in (b"7 12\n", b"7 128", b"7 26", b"7 0"):  # No digit could follow the last three.
        Path("in.pgm").write_bytes(b"P2 2 1 255\n" + whole)
        round_trip("in.pgm")


@pytest.mark.parametrize("rest", [b"P5", b"P5 1 1", b"P5 1 1 255\n"])
def test_a_stack_that_breaks_off_is_refused(rest):
    Path("in.pgm").write_bytes(b"P5 1 1 255\n\7" + rest)
    refused("forward in.pgm s.tif", "truncated")


def test_the_scale_of_a_pfm_is_named():
    Path("in.pfm").write_bytes(b"Pf\n1 1\n-2.5\n" + bytes(4))
    round_trip("in.pfm", "scale factor")
