"""TIFF images of every kind. Pillow, which reads through libtiff, is the judge where it can be."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import tifffile
from support import assert_same, random_image, read_png, refused, run, write_geotiff


def there_and_back(options=""):
    run(f"forward in.tif s.tif {options}")
    run("inverse s.tif back.tif")
    return tifffile.imread("back.tif")


def shown(name, mode="RGBA"):
    with open(name, "rb") as file, PIL.Image.open(file) as image:
        return np.array(image.convert(mode))


def first_page(name):
    with tifffile.TiffFile(name) as tiff:
        return tiff.pages.first


@pytest.mark.parametrize(
    "options",
    [
        *({"compression": name} for name in ("lzw", "zlib", "packbits", "zstd", "lzma")),
        {"compression": "zlib", "predictor": True, "rowsperstrip": 3},
        {"tile": (16, 16)},
        {"byteorder": ">"},
        {"bigtiff": True},
        {"planarconfig": "separate"},
        {"planarconfig": "separate", "tile": (16, 16), "compression": "lzw", "byteorder": ">"},
    ],
    ids=str,
)
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_layouts_and_compressions(rng, options, dtype):
    image = random_image(rng, (19, 21, 3), dtype)
    stored = image.transpose(2, 0, 1) if "planarconfig" in options else image
    tifffile.imwrite("in.tif", stored, photometric="rgb", **options)
    assert_same(there_and_back(), image)


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "i2", "u4", "i4", "u8", "i8", "f2"])
def test_types(rng, dtype):
    image = random_image(rng, (5, 11), dtype)
    tifffile.imwrite("in.tif", image, photometric="minisblack")
    assert_same(there_and_back(), image)


@pytest.mark.parametrize("bits", [2, 4, 6, 10, 12, 14, 24])
def test_odd_depths_keep_their_counts(rng, bits):
    image = rng.integers(2**bits, size=(5, 11)).astype(np.min_scalar_type(2**bits - 1))
    tifffile.imwrite("in.tif", image, bitspersample=bits)
    assert_same(there_and_back(), image)
    assert first_page("back.tif").bitspersample == bits
    if bits == 4:
        run("inverse s.tif back.png")
        assert_same(read_png("back.png"), shown("in.tif", "L"))
    if bits == 12:
        run("inverse s.tif back.png", "12-bit values went unscaled")
        assert_same(read_png("back.png"), image)


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        *(("1", {"compression": name}) for name in ("group3", "group4", "tiff_ccitt")),
        ("1", {"compression": "group4", "tiffinfo": {262: 0}}),
        ("L", {"tiffinfo": {262: 0}}),
        ("P", {}),
        ("PA", {}),
        ("LA", {}),
        ("RGBA", {}),
        ("CMYK", {}),
        ("RGB", {"compression": "jpeg"}),
        ("YCbCr", {"compression": "jpeg"}),
        ("YCbCr", {"compression": "tiff_lzw"}),
    ],
    ids=str,
)
def test_colour_models(rng, mode, options):
    image = PIL.Image.fromarray(random_image(rng, (19, 37, 3), "u1")).convert(mode)
    image.save("in.tif", **options)
    there_and_back()
    assert_same(shown("back.tif"), shown("in.tif"))
    assert (first_page("back.tif").photometric == 5) == (mode == "CMYK")


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("photometric", ["rgb", "ycbcr"])
def test_orientation(rng, orientation, photometric):
    image = random_image(rng, (5, 11, 3), "u1")
    options = {"photometric": photometric, "compression": "lzw", "subsampling": (1, 1)}
    tifffile.imwrite("in.tif", image, extratags=[(274, "H", 1, orientation)], **options)
    # Old releases of Pillow mirror YCbCr twice, so it decodes and turns in two steps.
    tifffile.imwrite("unturned.tif", image, **options)
    picture = PIL.Image.fromarray(shown("unturned.tif", "RGB"))
    picture.getexif()[274] = orientation
    assert_same(there_and_back(), np.array(PIL.ImageOps.exif_transpose(picture)))


def test_min_is_white_in_any_type():
    for stored, expected in [
        (np.array([[0, 65535, 5]], "u2"), [[65535, 0, 65530]]),
        (np.array([[-128, 127]], "i1"), [[127, -128]]),
        (np.array([[0, 0.25]], "f4"), [[1, 0.75]]),
    ]:
        tifffile.imwrite("in.tif", stored, photometric="miniswhite")
        assert there_and_back().tolist() == expected


def test_a_palette_of_16_bits(rng):
    indices, palette = random_image(rng, (5, 11), "u1"), random_image(rng, (3, 256), "u2")
    tifffile.imwrite("in.tif", indices, colormap=palette)
    assert_same(there_and_back(), indices)
    with tifffile.TiffFile("back.tif") as back:
        assert_same(back.pages.first.colormap, palette)
    run("inverse s.tif back.npy", "palette")
    assert_same(np.load("back.npy"), palette.T[indices])


def test_premultiplied_alpha():
    image = np.array([[[50, 20, 0, 51], [0, 0, 0, 0], [9, 8, 7, 255]]], "u1")
    tifffile.imwrite("in.tif", image, photometric="rgb", extrasamples=["assocalpha"])
    assert_same(there_and_back(), image)
    assert first_page("back.tif").extrasamples == (1,)
    run("inverse s.tif back.png", "premultiplied")
    assert_same(read_png("back.png"), shown("in.tif"))


def test_many_bands(rng):
    image = random_image(rng, (5, 11, 6), "u2")
    tifffile.imwrite("in.tif", image, photometric="minisblack", planarconfig="contig")
    assert_same(there_and_back(), image)
    refused("inverse s.tif back.png", "extra channels")


@pytest.mark.parametrize(
    ("axes", "shape", "options"),
    [
        ("QYX", (3, 5, 6), {}),
        ("TZYXS", (2, 2, 5, 6, 3), {}),
        ("TZCYX", (2, 3, 4, 5, 6), {"imagej": True}),
        ("ZYXS", (2, 5, 6, 3), {"imagej": True}),
        ("ZCYX", (2, 3, 5, 6), {"imagej": True, "truncate": True, "byteorder": ">"}),
        ("CTZYX", (3, 2, 4, 5, 6), {"ome": True}),
        ("TYXS", (2, 5, 6, 3), {"ome": True}),
    ],
)
def test_stacks_come_back_with_their_axes(rng, axes, shape, options):
    image = random_image(rng, shape, "u1")
    photometric = "rgb" if "S" in axes else "minisblack"
    tifffile.imwrite("in.tif", image, photometric=photometric, metadata={"axes": axes}, **options)
    assert_same(there_and_back(), image)
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("back.tif") as after:
        assert (after.series[0].axes, after.series[0].kind) == (axes, before.series[0].kind)
    run("inverse s.tif again.tif")
    assert Path("again.tif").read_bytes() == Path("back.tif").read_bytes()
    assert_same(there_and_back("--page 1"), image.reshape(-1, *shape[axes.index("Y") :])[1])


def test_a_volume_in_one_page(rng):
    image = random_image(rng, (5, 16, 16), "u1")
    tifffile.imwrite("in.tif", image, volumetric=True, tile=(2, 16, 16))
    assert_same(there_and_back(), image)


def test_thumbnails_masks_and_pyramids_are_passed_over(rng):
    pages = random_image(rng, (2, 8, 12), "u2")
    with tifffile.TiffWriter("in.tif") as tiff:
        tiff.write(np.zeros((2, 3, 3), "u1"), photometric="rgb", subfiletype=1)
        for page in pages:
            tiff.write(page, subifds=1)
            tiff.write(page[::2, ::2], subfiletype=1)
            tiff.write(page > 0, photometric="mask", subfiletype=4)
    assert_same(there_and_back(), pages)


@pytest.mark.parametrize("second", [np.ones((4, 6), "u1"), np.ones((8, 12), "f4")])
def test_mixed_pages_need_a_choice(second):
    with tifffile.TiffWriter("in.tif") as tiff:
        for page in (np.zeros((8, 12), "u1"), second):
            tiff.write(page, metadata=None)
    refused("forward in.tif s.tif", "pages differ", "--page")
    refused("forward in.tif s.tif --page 2", "no page 2")
    assert_same(there_and_back("--page 1"), second)


@pytest.mark.parametrize(("dtype", "text"), [("f4", "-3.4e+38"), ("i2", "-9999"), ("u1", "0")])
def test_no_data(dtype, text):
    image = np.array([[1, float(text), 3, float(text)]]).astype(dtype)
    tifffile.imwrite("in.tif", image, extratags=[(42113, "s", 0, text)])
    assert_same(there_and_back(), image)
    run("inverse s.tif back.npy", "cannot hold a no-data value")
    assert there_and_back("--fill 7").tolist() == [[1, 7, 3, 7]]
    tifffile.imwrite("in.tif", image[:, ::2], extratags=[(42113, "s", 0, text)])
    assert there_and_back().tolist() == [[1, 3]]


@pytest.mark.parametrize(
    "options", [{}, {"imagej": True}, {"imagej": True, "truncate": True}, {"compression": "zlib"}]
)
def test_a_truncated_stack_loses_no_page_in_silence(rng, options):
    tifffile.imwrite("in.tif", random_image(rng, (5, 20, 20), "u2"), **options)
    whole = Path("in.tif").read_bytes()
    for length in range(300, len(whole) - 100, 211):
        Path("in.tif").write_bytes(whole[:length])
        refused("forward in.tif s.tif", "in.tif")


@pytest.mark.parametrize("imagej", [False, True])
@pytest.mark.parametrize("compression", ["raw", "tiff_lzw"])
def test_a_page_taken_from_a_stack_is_one_page(rng, imagej, compression):
    stack = random_image(rng, (2, 8, 8), "u1")
    tifffile.imwrite("stack.tif", stack, imagej=imagej)
    stale = first_page("stack.tif").description
    PIL.Image.fromarray(stack[0]).save("in.tif", description=stale, compression=compression)
    assert_same(there_and_back(), stack[0])


def test_several_stacks_of_one_directory_each(rng):
    stacks = random_image(rng, (2, 5, 8, 8), "u1")
    with tifffile.TiffWriter("in.tif") as tiff:
        for stack in stacks:
            tiff.write(stack, truncate=True)
    assert_same(there_and_back(), stacks.reshape(10, 8, 8))


def test_planar_jpeg():
    ramp = np.arange(3 * 16 * 16).reshape(3, 16, 16) // 4
    options = {"photometric": "rgb", "planarconfig": "separate", "compression": "jpeg"}
    tifffile.imwrite("in.tif", ramp.astype("u1"), **options)
    assert np.abs(there_and_back() - ramp.transpose(1, 2, 0)).max() <= 2


def test_a_damaged_fax(rng):
    PIL.Image.fromarray(random_image(rng, (50, 50), "?")).save("in.tif", compression="group4")
    with open("in.tif", "r+b") as file:
        file.seek(first_page("in.tif").dataoffsets[0] + 100)
        file.write(bytes(8))
    refused("forward in.tif s.tif", "damaged")


def test_a_missing_tile_is_not_taken_for_black():
    tifffile.imwrite("in.tif", np.ones((32, 32), "u1"), tile=(16, 16), compression="zlib")
    with open("in.tif", "r+b") as file:
        file.seek(first_page("in.tif").tags["TileOffsets"].valueoffset)
        file.write(struct.pack("<I", 0))
    refused("forward in.tif s.tif", "missing")


def test_what_cannot_be_shown_is_refused():
    tifffile.imwrite("in.tif", np.ones((2, 2), "u2"), photometric="logl")
    refused("forward in.tif s.tif", "LOGL", "convert it to RGB")
    tifffile.imwrite("in.tif", np.ones((2, 2), "c8"))
    refused("forward in.tif s.tif", "complex64")


@pytest.mark.parametrize(
    "options", [{}, {"compression": "lzw"}, {"planarconfig": "separate"}], ids=str
)
def test_ycbcr_becomes_rgb(rng, options):
    picture = PIL.Image.fromarray(random_image(rng, (9, 12, 3), "u1")).convert("YCbCr")
    stored = (
        np.moveaxis(np.array(picture), -1, 0) if "planarconfig" in options else np.array(picture)
    )
    tifffile.imwrite("in.tif", stored, photometric="ycbcr", subsampling=(1, 1), **options)
    assert np.abs(there_and_back() - np.array(picture.convert("RGB"), int)).max() <= 2


@pytest.mark.parametrize("compression", ["lzw", "zlib", "jpeg"])
def test_damage_in_ycbcr_is_an_error(rng, compression):
    options = {"photometric": "ycbcr", "subsampling": (1, 1), "compression": compression}
    tifffile.imwrite("in.tif", random_image(rng, (32, 32, 3), "u1"), rowsperstrip=16, **options)
    page = first_page("in.tif")
    with open("in.tif", "r+b") as file:
        file.seek(page.dataoffsets[0] + page.databytecounts[0] // 2)
        file.write(b"\xff" * (page.databytecounts[0] - page.databytecounts[0] // 2))
    refused("forward in.tif s.tif", "damaged")


def test_cielab_keeps_its_values(rng):
    PIL.Image.frombytes("LAB", (6, 5), rng.bytes(90)).save("in.tif")
    assert_same(there_and_back(), tifffile.imread("in.tif"))
    assert first_page("back.tif").photometric == tifffile.PHOTOMETRIC.CIELAB
    refused("inverse s.tif back.png", "CIELAB")


@pytest.mark.parametrize("nodata", [None, 7])
@pytest.mark.parametrize(
    "layout", [{"tiled": True, "blockxsize": 16}, {}, {"compress": "lzw"}], ids=str
)
def test_parts_that_were_never_written(rng, nodata, layout):
    bands = np.full((1, 48, 32), nodata or 0, "u2")
    bands[:, 16:32, :16] = random_image(rng, (16, 16), "u2")
    write_geotiff("in.tif", bands, nodata=nodata, sparse_ok=True, blockysize=16, **layout)
    assert 0 in first_page("in.tif").databytecounts
    assert_same(there_and_back(), bands[0])


def test_pages_that_are_all_flagged_as_reduced(rng):
    pages = random_image(rng, (4, 5, 6), "u1")
    with tifffile.TiffWriter("in.tif") as tiff:
        for page in pages:
            tiff.write(page, subfiletype=1, metadata=None)
    assert_same(there_and_back(), pages)


def test_a_metamorph_stack(rng):
    planes = random_image(rng, (5, 6, 7), "u2")
    uic1, uic2 = (33628, 4, 2, (0, 0)), (33629, 5, 15, (1, 1, 2451545, 0, 2451545, 0) * 5)
    tifffile.imwrite("in.tif", planes[0], metadata=None, extratags=[uic1, uic2])
    with open("in.tif", "r+b") as file:
        file.seek(first_page("in.tif").tags[33629].offset + 4)
        file.write(struct.pack("<I", len(planes)))  # its count is of planes, not of fractions
        file.seek(0, 2)
        file.write(planes[1:].tobytes())
    run("forward in.tif s.tif", "private tags (UIC1tag, UIC2tag)")
    run("inverse s.tif back.tif")
    assert_same(tifffile.imread("back.tif"), planes)


def test_two_channels_that_say_rgb(rng):
    channels = random_image(rng, (2, 5, 6), "u1")
    tifffile.imwrite("in.tif", channels, planarconfig="separate", metadata=None)
    with tifffile.TiffFile("in.tif", mode="r+") as tiff:
        tiff.pages.first.tags["PhotometricInterpretation"].overwrite(2)
    assert_same(there_and_back(), np.moveaxis(channels, 0, -1))


@pytest.mark.parametrize("dtype", ["?", "u1", "i2", "u4", "i8", "f2", "f4"])
@pytest.mark.parametrize("shape", [(3, 300, 500), (5, 6, 3), (2, 9, 1, 1)])
@pytest.mark.parametrize("options", ["", "--compress"])
def test_libtiff_reads_what_is_written(rng, dtype, shape, options):
    image = random_image(rng, shape, dtype)
    image = np.round(image * 64) if image.dtype.kind == "f" else image
    np.save("in.npy", image)
    run("forward in.npy s.tif --tight")
    run(f"inverse s.tif back.tif {options}")
    if (dtype, shape[-1]) == ("?", 3):
        image = image * np.uint8(255)
    assert_same(tifffile.imread("back.tif"), image)
    pages = imagecodecs.tiff_decode(Path("back.tif").read_bytes(), index=None)
    assert np.array_equal(pages.reshape(shape), image)
    assert (first_page("back.tif").compression != 1) == bool(options)


@pytest.mark.parametrize(
    "layout", [{}, {"tiled": True, "blockxsize": 16, "blockysize": 16}], ids=str
)
@pytest.mark.parametrize(
    ("dtype", "count", "options"),
    [
        ("u1", 3, {"compress": "jpeg", "interleave": "band"}),
        ("f4", 1, {"compress": "lerc"}),
        ("f4", 2, {"compress": "lerc_zstd", "interleave": "band"}),
        ("f4", 3, {"compress": "lerc_deflate"}),
        ("u1", 4, {"compress": "lerc", "alpha": "yes", "photometric": "rgb"}),
        ("i2", 3, {"compress": "lerc"}),
    ],
    ids=str,
)
def test_the_codecs_that_tifffile_misreads(rng, layout, dtype, count, options):
    import rasterio

    bands = rng.integers(100, size=(count, 21, 37)).astype(dtype)
    holes = rng.random((21, 37)) < 0.2
    if dtype == "f4":
        bands[:, holes] = np.nan
    if count == 4:
        bands[3] = np.where(holes, 0, 255)
    write_geotiff("in.tif", bands, **layout, **options)
    there_and_back()
    with rasterio.open("in.tif") as before, rasterio.open("back.tif") as after:
        assert_same(after.read(), before.read())
