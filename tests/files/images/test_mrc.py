"""MRC, written by mrcfile."""

import struct
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from image_files import opened, round_trip, run_without
from support import assert_same, random_image, refused


def patch(offset, data):
    whole = Path("in.mrc").read_bytes()
    Path("in.mrc").write_bytes(whole[:offset] + data + whole[offset + len(data) :])


@pytest.mark.parametrize("dtype", ["i1", "i2", "u2", "f2", "f4", ">i2"])
@pytest.mark.parametrize("shape", [(5, 6), (3, 5, 4), (2, 3, 5, 4)])
def test_the_values_come_back(rng, dtype, shape):
    volume = random_image(rng, shape, dtype)
    mrcfile.write("in.mrc", volume)
    assert_same(opened("in.mrc")[1], volume.astype(volume.dtype.newbyteorder("=")))
    Path("in.mrc").write_bytes(Path("in.mrc").read_bytes()[:-1])
    refused("forward in.mrc s.tif", "truncated")


def test_the_voxel_size_comes_back_or_is_named(rng):
    volume = random_image(rng, (3, 5, 4), "i2")
    mrcfile.write("in.mrc", volume, voxel_size=(1.25, 2.5, 4.2))
    with tifffile.TiffFile(round_trip("in.mrc", back="b.tif")) as back:
        assert_same(back.asarray(), volume)
        pixels = tifffile.xml2dict(back.ome_metadata)["OME"]["Image"]["Pixels"]
        assert [pixels[f"PhysicalSize{axis}"] for axis in "XYZ"] == [1.25, 2.5, 4.2]
        assert (pixels["PhysicalSizeZUnit"], pixels["SizeZ"]) == ("Å", 3)
        assert back.pages.first.resolution == (8e7, 4e7)  # per centimetre
    round_trip("in.mrc", "voxel size")


def test_an_extended_header_and_an_origin_are_named(rng):
    volume = random_image(rng, (3, 5, 4), "i2")
    with mrcfile.new("in.mrc", volume) as file:
        file.set_extended_header(np.ones(40, "u1"))
        file.header.origin.x = 12
    assert_same(round_trip("in.mrc", "origin and extended header"), volume)


@pytest.mark.parametrize(("flags", "expected"), [(0, 200), (1, -56)])
def test_imods_bytes_are_unsigned_unless_it_says_otherwise(flags, expected):
    mrcfile.write("in.mrc", np.full((2, 2), -56, "i1"))
    patch(152, b"IMOD" + struct.pack("<i", flags))
    assert round_trip("in.mrc")[0, 0] == expected


def test_complex_values_are_refused():
    mrcfile.write("in.mrc", np.ones((2, 2), "c8"))
    refused("forward in.mrc s.tif", "complex")


def test_the_error_names_the_extra():
    mrcfile.write("in.mrc", np.ones((2, 2), "i2"))
    assert "[mrc]" in run_without("mrcfile", "forward in.mrc s.tif", 1)
