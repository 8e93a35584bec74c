"""FITS, judged by astropy."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from image_files import round_trip
from support import (
    assert_same,
    random_image,
    run,
    shell,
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
    unit.header.update(BSCALE=0.5, BZERO=10, BLANK=7, BUNIT="Jy")
    unit.writeto("in.fits")
    assert_same(round_trip("in.fits", "FITS cards"), np.array([[10.5, 9, 160, np.nan]], "f4"))
    run("inverse s.tif back.fits")
    np.testing.assert_array_equal(fits.getdata("back.fits"), fits.getdata("in.fits"))


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_an_image_in_the_first_extension(rng, kind):
    image = random_image(rng, (9, 12), "u2")
    primary = fits.PrimaryHDU(header=fits.Header([("TELESCOP", "Hale")]))
    fits.HDUList([primary, kind(image, name="SCI")]).writeto("in.fits")
    shell("cat in.fits | adrt forward - - | adrt inverse - - --format fits > back.fits")
    with fits.open("back.fits") as units:
        assert units[0].header["TELESCOP"] == "Hale"
        assert units["SCI"].data.tolist() == image.tolist()


def test_only_fits_files_need_the_extra(rng):
    image = random_image(rng, (5, 6), "i2")
    fits.writeto("in.fits", image)
    run("forward in.fits s.tif")
    hidden = "import sys; sys.modules['astropy'] = None"
    start = f'python -c "{hidden}; from adrt_cli.__main__ import main; main()"'
    for command in ("forward in.fits t.tif", "inverse s.tif back.fits"):
        assert "[fits]" in shell(f"{start} {command}", 1).stderr
    shell(f"{start} inverse s.tif back.tif")
    assert_same(tifffile.imread("back.tif"), image)


def test_one_irregular_card_costs_no_other():
    fits.writeto("in.fits", np.ones((2, 3), "i2"), fits.Header([("NOTE", "a_b"), ("CRVAL1", 1.5)]))
    Path("in.fits").write_bytes(Path("in.fits").read_bytes().replace(b"a_b", b"a\tb"))
    header = fits.getheader(there_and_back("in.fits", "back.fits"))
    assert (header["NOTE"], header["CRVAL1"]) == ("a?b", 1.5)
