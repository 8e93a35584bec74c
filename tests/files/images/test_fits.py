"""FITS, judged by astropy."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from image_files import opened, round_trip, run_without
from support import (
    assert_same,
    random_image,
    refused,
    run,
    spawn,
    there_and_back,
)


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "u4", "i8", "f4"])
@pytest.mark.parametrize("shape", [(5, 6), (3, 5, 4)])
def test_pixels_and_cards_come_back(rng, dtype, shape):
    image = random_image(rng, shape, dtype)
    header = fits.Header(
        [("OBJECT", "M 31's core", "what"), ("CRVAL1", 10.68), ("NOTE", "long " * 30)]
    )
    header.add_history("flat-fielded")
    fits.writeto("in.fits", image, header)
    assert_same(round_trip("in.fits", "FITS cards"), image)
    run("inverse s.tif back.fits")
    with fits.open("back.fits") as units:
        units.verify("exception")
    assert fits.FITSDiff("in.fits", "back.fits").identical


def test_scaled_integers_become_their_values():
    unit = fits.PrimaryHDU(np.array([[1, -2, 300, 7]], "i2"))
    unit.header.update(BSCALE=0.5, BZERO=10, BLANK=7)
    unit.writeto("in.fits")
    assert_same(there_and_back("in.fits"), np.array([[10.5, 9, 160, np.nan]], "f4"))
    run("inverse s.tif back.fits")
    np.testing.assert_array_equal(fits.getdata("back.fits"), fits.getdata("in.fits"))


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_an_image_in_the_first_extension(rng, kind):
    image = random_image(rng, (9, 12), "u2")
    primary = fits.PrimaryHDU(header=fits.Header([("TELESCOP", "Hale")]))
    fits.HDUList([primary, kind(image, name="SCI")]).writeto("in.fits")
    spawn("forward - s.tif", stdin=Path("in.fits").read_bytes())
    run("inverse s.tif back.fits")
    with fits.open("back.fits") as units:
        assert units[0].header["TELESCOP"] == "Hale"
        assert units["SCI"].data.tolist() == image.tolist()


def test_only_fits_files_need_the_extra(rng):
    image = random_image(rng, (5, 6), "i2")
    fits.writeto("in.fits", image)
    run("forward in.fits s.tif")
    for command in ("forward in.fits t.tif", "inverse s.tif back.fits"):
        assert "[fits]" in run_without("astropy", command, 1)
    run_without("astropy", "inverse s.tif back.tif", 0)
    assert_same(tifffile.imread("back.tif"), image)


def test_one_irregular_card_costs_no_other():
    fits.writeto("in.fits", np.ones((2, 3), "i2"), fits.Header([("NOTE", "a_b"), ("CRVAL1", 1.5)]))
    Path("in.fits").write_bytes(Path("in.fits").read_bytes().replace(b"a_b", b"a\tb"))
    header = fits.getheader(there_and_back("in.fits", "back.fits"))
    assert (header["NOTE"], header["CRVAL1"]) == ("a?b", 1.5)


def write_stored(stored, **cards):
    """Write these very numbers, under cards that astropy would otherwise act on."""
    fits.writeto("in.fits", stored, fits.Header([(key[1:], value) for key, value in cards.items()]))
    data = Path("in.fits").read_bytes()
    for key in cards:
        data = data.replace(f"{key[1:]:8}=".encode(), f"{key:8}=".encode())
    Path("in.fits").write_bytes(data)


@pytest.mark.parametrize(
    ("dtype", "first", "zero", "scale"),
    [
        ("i8", 2**60, -(2**60), 1),
        ("i8", 2**60 + 3, -(2**60) - 3, 1),
        ("i8", -(2**62), 2**63, 2),
        ("i2", 0, 2**30, 1),
    ],
)
def test_a_large_zero_costs_no_low_bits(dtype, first, zero, scale):
    stored = [first + step for step in (0, 1, 85, 1001)]
    write_stored(np.array([stored], dtype), BZERO=zero, BSCALE=scale)
    assert opened("in.fits")[1].tolist() == [[zero + scale * count for count in stored]]


def test_counts_that_floats_would_round_are_refused():
    write_stored(np.array([[2**60 + 85, 0]], "i8"), BZERO=1)
    refused("forward in.fits s.tif", "2^53")


def test_signed_bytes_with_a_blank_come_back():
    write_stored(np.array([[0, 1, 128, 255]], "u1"), BZERO=-128, BLANK=0)
    image, pixels = opened("in.fits")
    assert (pixels.tolist(), image.metadata.no_data) == ([[-128, -127, 0, 127]], "-128")
    with fits.open(round_trip("in.fits", back="b.fits"), do_not_scale_image_data=True) as (unit,):
        assert (unit.header["BZERO"], unit.header["BLANK"]) == (-128, 0)
        assert unit.data.tolist() == [[0, 1, 128, 255]]


def test_stale_cards_after_the_end_are_not_carried():
    fits.writeto("in.fits", np.ones((2, 3), "i2"), fits.Header([("ENDTIME", 1), ("LIVE", 2)]))
    data = Path("in.fits").read_bytes()
    stale = b"END".ljust(80) + b"STALE   = 3".ljust(80) + b"END".ljust(80)
    Path("in.fits").write_bytes(data.replace(b"END".ljust(240), stale))
    back = Path(round_trip("in.fits", back="b.fits")).read_bytes()
    assert b"STALE" not in back and b"ENDTIME" in back and b"LIVE" in back


@pytest.mark.parametrize("reference", [{"CRPIX3": 2.0}, {}])
@pytest.mark.filterwarnings("ignore:The WCS transformation has more axes")
def test_a_plane_of_a_cube_keeps_its_frequency(reference):
    cards = {"CTYPE3": "FREQ", "CRVAL3": 1.4e9, "CDELT3": 1e6, "CTYPE4": "STOKES", **reference}
    fits.writeto("in.fits", np.ones((2, 4, 3, 5), "i2"), fits.Header(list(cards.items())))
    round_trip("in.fits", back="b.fits", options="--page 7")
    with fits.open("b.fits") as units:
        units.verify("exception")
        assert units[0].data.shape == (3, 5)
        plane = WCS(units[0].header, fix=False).wcs_pix2world([[1, 2, 0, 0]], 0)
    cube = WCS(fits.getheader("in.fits"), fix=False)
    assert_same(plane, cube.wcs_pix2world([[1, 2, 3, 1]], 0))


def test_a_table_is_named():
    table = fits.BinTableHDU(np.zeros(2, [("flux", "f4")]), name="STARS")
    fits.HDUList([fits.PrimaryHDU(np.ones((2, 3), "i2")), table]).writeto("in.fits")
    round_trip("in.fits", "STARS", back="b.fits")
