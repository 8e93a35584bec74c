"""A TIFF that lacks pages is refused, or gets a notice if a whole file could look the same."""

import struct
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
from support import assert_same, random_image, refused, run, there_and_back


def link_after(page):
    """Return where a page's directory gives the offset of the next one."""
    with tifffile.TiffFile("in.tif") as tiff:
        directory = tiff.pages[page]
        return directory.offset + 2 + 12 * len(directory.tags)


def cut_at(length):
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:length])


@pytest.mark.parametrize("flavour", [{}, {"imagej": True}, {"ome": True}], ids=str)
@pytest.mark.parametrize("held", [1, 3])
def test_a_stack_with_fewer_pages_than_it_promises(rng, flavour, held):
    stack = random_image(rng, (5, 6, 7), "u2")
    tifffile.imwrite("in.tif", stack, compression="zlib", **flavour)
    link, data = link_after(held - 1), bytearray(Path("in.tif").read_bytes())
    struct.pack_into("<I", data, link, 0)
    Path("in.tif").write_bytes(data)
    run("forward in.tif s.tif", f"promises 5 pages, but it holds {held}")
    run("inverse s.tif back.tif")
    assert_same(tifffile.imread("back.tif"), np.squeeze(stack[:held]))


def test_a_description_that_is_repeated_on_every_page():
    with tifffile.TiffWriter("in.tif") as tiff:
        for _ in range(3):
            description = "ImageJ=1.54f\nimages=3\n"
            tiff.write(np.ones((4, 5), "u1"), description=description, compression=8, metadata=None)
    run("forward in.tif s.tif")


@pytest.mark.parametrize(
    ("old", "new"),
    [('SizeZ="2"', 'SizeZ="9000000"'), ('PlaneCount="2"', 'PlaneCount="9000000"')],
)
def test_vast_counts_in_ome_xml_are_not_believed(monkeypatch, old, new):
    tifffile.imwrite("in.tif", np.ones((2, 4, 5), "u1"), ome=True, metadata={"axes": "ZYX"})
    tifffile.tiffcomment("in.tif", tifffile.tiffcomment("in.tif").replace(old, new))
    monkeypatch.setattr(tifffile.TiffFile, "series", property(lambda _: pytest.fail("listed")))
    if "Size" in new:
        refused("forward in.tif s.tif", "declares 9000000 pages", "--page 0")
    run("forward in.tif s.tif " + ("--page 0" if "Size" in new else ""))


def test_only_the_last_link_may_be_missing(rng):
    image = random_image(rng, (6, 7), "u1")
    # libtiff, through which Pillow compresses, puts a directory after its pixels.
    picture, options = PIL.Image.fromarray(image), {"compression": "tiff_lzw"}
    picture.save("in.tif", **options)
    link = link_after(0)
    for length in (link + 2, link):
        cut_at(length)
        assert_same(there_and_back("in.tif"), image)
    cut_at(link - 1)
    refused("forward in.tif s.tif", "in.tif")
    picture.save("in.tif", save_all=True, append_images=[picture] * 2, **options)
    cut_at(link_after(1))
    run("forward in.tif s.tif", "may be truncated")


def test_tags_whose_values_are_cut_off():
    PIL.Image.new("L", (4, 5)).save("in.tif", compression="tiff_lzw", artist="somebody or other")
    link = link_after(0)
    cut_at(link + 8)
    run("forward in.tif s.tif", "damaged tags")
    cut_at(link)
    refused("forward in.tif s.tif", "truncated")
