"""A palette image comes back with its indices and its palette, as PyPNG and Pillow read them."""

from pathlib import Path

import numpy as np
import PIL.Image
import png
import pytest
import tifffile
from support import assert_same, random_image, read_png, run, there_and_back, write_png

from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.metadata.palette import Palette
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.images.writing import write_output


def few_colours(rng, count, channels=3):
    """Return entries of which many share a colour."""
    return random_image(rng, (3, channels), "u1")[rng.integers(3, size=count)]


def png_palette(name):
    info = png.Reader(bytes=Path(name).read_bytes()).read()[3]
    return info["palette"], info["bitdepth"]


@pytest.mark.parametrize(("depth", "count"), [(1, 2), (2, 3), (4, 5), (8, 7), (8, 256)])
@pytest.mark.parametrize("channels", [3, 4])
def test_png_to_png(rng, depth, count, channels):
    indices, entries = (
        rng.integers(count, size=(9, 13), dtype="u1"),
        few_colours(rng, count, channels),
    )
    write_png("in.png", indices, bitdepth=depth, palette=entries.tolist(), interlace=depth == 4)
    there_and_back("in.png", "back.png")
    assert_same(read_png("back.png"), indices)
    assert png_palette("back.png") == png_palette("in.png")


@pytest.mark.parametrize("options", ["", "--compress"])
def test_png_to_tiff_and_back(rng, options):
    indices, entries = rng.integers(5, size=(9, 13), dtype="u1"), few_colours(rng, 5)
    write_png("in.png", indices, bitdepth=4, palette=entries.tolist())
    np.save("colours.npy", entries[indices])
    for name in ("in.png", "colours.npy"):
        run(f"forward {name} {name}.tif")
    assert_same(tifffile.imread("in.png.tif"), tifffile.imread("colours.npy.tif"))
    run(f"inverse in.png.tif back.tif {options}")
    for name in ("back.tif", there_and_back("back.tif", "again.png")):
        with PIL.Image.open(name) as back:
            assert_same(np.array(back), indices)
            assert back.getpalette()[:15] == entries.ravel().tolist()


@pytest.mark.parametrize(
    ("bits", "dtype", "scale"), [(4, "u1", 257), (8, "u1", 256), (8, "u1", 251), (16, "u2", 257)]
)
def test_a_turned_tiff_stack(rng, bits, dtype, scale):
    indices = rng.integers(2**bits, size=(2, 5, 11), dtype=dtype)
    colour_map = few_colours(rng, 2**bits).T.astype("u2") * scale
    tags = [(274, "H", 1, 6), (320, "H", colour_map.size, colour_map.ravel())]
    tifffile.imwrite("in.tif", indices, photometric="palette", bitspersample=bits, extratags=tags)
    with tifffile.TiffFile(there_and_back("in.tif", "back.tif")) as back:
        assert_same(back.asarray(), np.rot90(indices, -1, (1, 2)))
        assert_same(back.pages.first.colormap, colour_map)
    back = there_and_back("in.tif", "back.tif", "--page 1")
    assert_same(tifffile.imread(back), np.rot90(indices[1], -1))


def test_a_palette_that_the_other_format_cannot_hold(rng):
    indices, entries = rng.integers(5, size=(9, 13)), few_colours(rng, 5, 4)
    write_png("in.png", indices, bitdepth=8, palette=entries.tolist())
    run("forward in.png s.tif")
    run("inverse s.tif back.tif", "TIFF cannot hold its palette; PNG can")
    assert_same(tifffile.imread("back.tif"), entries[indices])
    PIL.Image.fromarray(entries[indices]).convert("PA").save("in.tif")
    assert_same(tifffile.imread(there_and_back("in.tif", "back.tif")), tifffile.imread("in.tif"))
    run("inverse s.tif back.png", "PNG cannot hold its palette; TIFF can")


def test_pages_with_palettes_of_their_own(rng):
    indices, maps = random_image(rng, (5, 6), "u1"), random_image(rng, (2, 3, 256), "u2")
    with tifffile.TiffWriter("in.tif") as tiff:
        for colour_map in maps:
            tiff.write(indices, colormap=colour_map, metadata=None)
    run("forward in.tif s.tif", "different palettes")
    run("inverse s.tif back.tif")
    assert_same(tifffile.imread("back.tif"), maps.swapaxes(1, 2)[:, indices])


def test_the_classes_of_a_measurement_become_the_indices_of_a_png(rng):
    classes, entries = random_image(rng, (5, 6), "u1"), random_image(rng, (256, 3), "u1")
    tifffile.imwrite("in.tif", classes, imagej=True, colormap=entries.T.astype("u2") * 256)
    assert_same(read_png(there_and_back("in.tif", "back.png")), classes)
    assert png_palette("back.png")[0] == list(map(tuple, entries.tolist()))


def written(colours, palette, tiebreaks):
    """Write pages of colours to a TIFF, and return its array and the notices."""
    notices, spec = [], ImageSpec.plain(colours.shape[1:3], "u1", 3, colours.shape[:1])
    metadata = Metadata(palette=palette)
    output = Output(spec, iter(colours), notices.append, metadata, read_tiebreaks=tiebreaks)
    with open("out.tif", "w+b") as file:
        write_output(file, "tiff", output)
    return tifffile.imread("out.tif"), notices


def test_edited_pixels():
    entries = np.array([[9, 9, 9], [1, 2, 3], [9, 9, 9]], "u1")
    palette, indices = Palette.of(entries), np.array([[[2, 1, 0]], [[0, 1, 2]]], "u1")
    colours, record = entries[indices], palette.tiebreaks(indices[0])
    colours[1, 0, 1] = 9
    stored, (notice,) = written(colours, palette, lambda page: record)
    assert stored.tolist() == [[[2, 1, 0]], [[0, 0, 0]]] and "not the original's" in notice
    colours[1, 0, 1] = 7
    stored, (notice,) = written(colours, palette, lambda page: record)
    assert_same(stored, colours)
    assert "not in its palette" in notice


def test_no_record_is_needed_if_each_pixel_has_the_first_entry_of_its_colour():
    palette = Palette.of(np.array([[0, 0, 0], [1, 2, 3], [0, 0, 0]], "u1"))
    assert palette.tiebreaks(np.array([[0, 1, 0]], "u1")) == b""
