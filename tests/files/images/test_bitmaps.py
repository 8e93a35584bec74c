"""BMP, TGA, PCX, WebP and still GIF, and the cases in which imageio alone gets them wrong."""

import struct
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import PIL.Image
import pytest
from image_files import opened, round_trip
from support import (
    assert_same,
    random_image,
    refused,
    there_and_back,
)


@pytest.mark.parametrize(
    ("bits", "masks"),
    [
        (16, (0xF800, 0x07E0, 0x001F, 0)),
        (16, (0x7C00, 0x03E0, 0x001F, 0x8000)),
        (16, (0x000F, 0x00F0, 0x0F00, 0xF000)),
        (32, (0xFF00, 0xFF, 0xFF000000, 0xFF0000)),
        (32, (0x3FF00000, 0xFFC00, 0x3FF, 0xC0000000)),
    ],
)
@pytest.mark.parametrize("bottom_up", [True, False])
def test_bit_masks(rng, bits, masks, bottom_up):
    used = [mask for mask in masks if mask]
    lowest_bits = np.array([mask & -mask for mask in used])
    tops = np.array(used) // lowest_bits
    levels = rng.integers(tops + 1, size=(4, 5, len(used)))
    rows = (levels @ lowest_bits).astype(f"<u{bits // 8}")[:: -1 if bottom_up else 1]
    raster = b"".join(row.tobytes() + bytes(-row.nbytes % 4) for row in rows)
    info = struct.pack("<IiiHHI20x4I52x", 108, 5, 4 if bottom_up else -4, 1, bits, 3, *masks)
    Path("in.bmp").write_bytes(b"BM" + struct.pack("<I4xI", 122 + len(raster), 122) + info + raster)
    back = there_and_back("in.bmp")
    assert_same(np.rint(back / np.iinfo(back.dtype).max * tops).astype(int), levels)
    if masks[3] and bits == 16:
        assert not imageio_gives(back, "in.bmp")


def imageio_gives(expected, name):
    try:
        return np.array_equal(iio.imread(name, plugin="pillow"), expected)
    except OSError:
        return False


def write_indexed_bmp(indices, entries, bits):
    packed = np.packbits(
        np.unpackbits(indices[..., None], axis=-1)[..., -bits:].reshape(len(indices), -1), axis=1
    )
    raster = b"".join(row.tobytes() + bytes(-len(row) % 4) for row in packed[::-1])
    palette = np.pad(entries[:, ::-1], [(0, 0), (0, 1)]).tobytes()
    info = struct.pack("<IiiHH16xI4x", 40, *indices.shape[::-1], 1, bits, len(entries))
    start = 54 + len(palette)
    Path("in.bmp").write_bytes(b"BM" + struct.pack("<8xI", start) + info + palette + raster)


@pytest.mark.parametrize(("bits", "greys"), [(8, [0, 255]), (4, [0, 255]), (4, range(16))])
def test_a_bmp_whose_palette_suggests_another_depth(rng, bits, greys):
    greys = np.array(greys, "u1")
    indices = rng.integers(len(greys), size=(5, 12), dtype="u1")
    write_indexed_bmp(indices, greys.repeat(3).reshape(-1, 3), bits)
    expected = indices == 1 if len(greys) == 2 else indices
    assert_same(round_trip("in.bmp"), expected)
    assert not imageio_gives(expected, "in.bmp")


@pytest.mark.parametrize("suffix", ["bmp", "gif", "tga", "pcx"])
@pytest.mark.parametrize("back", ["b.png", "b.tif"])
def test_indices_and_palette_come_back(rng, suffix, back):
    entries = random_image(rng, (256, 3), "u1")
    entries[9] = entries[2]  # Only the indices tell these two apart.
    picture = PIL.Image.fromarray(rng.integers(12, size=(9, 13), dtype="u1"))
    picture.putpalette(entries.tobytes())
    picture.save(f"in.{suffix}", optimize=False)
    with PIL.Image.open(round_trip(f"in.{suffix}", back=back)) as after:
        assert (after.mode, after.getpalette()) == ("P", entries.ravel().tolist())
        assert_same(np.array(after), np.array(picture))


@pytest.mark.parametrize("mode", ["1", "L", "LA", "RGB", "RGBA"])
@pytest.mark.parametrize("options", [{}, {"rle": True, "orientation": 1}])
def test_tga(rng, mode, options):
    picture = PIL.Image.fromarray(random_image(rng, (9, 13, 4), "u1")).convert(mode)
    picture.save("in.tga", **(options if mode != "1" else {}))
    assert np.array_equal(round_trip("in.tga"), np.array(picture))
    Path("in.tga").write_bytes(Path("in.tga").read_bytes()[:-28])  # The footer has 26 bytes.
    refused("forward in.tga t.tif", "in.tga: ")


def test_a_tga_that_starts_like_a_pcx(rng):
    pixels = random_image(rng, (9, 13, 3), "u1")
    PIL.Image.fromarray(pixels).save("in.tga", id_section=b"Rhine, 6am")
    assert_same(round_trip("in.tga", "text"), pixels)
    assert opened("in.tga")[0].metadata.text == {"Comment": "Rhine, 6am"}


@pytest.mark.parametrize(
    ("kind", "extras"), [(0, ()), (2, ("other",)), (3, ("alpha",)), (4, ("premultiplied",))]
)
def test_the_extension_of_a_tga_says_what_its_alpha_is(rng, kind, extras):
    pixels = random_image(rng, (9, 13, 4), "u1")
    PIL.Image.fromarray(pixels).save("in.tga")
    start = Path("in.tga").read_bytes()[:-26]
    footer = struct.pack("<I4x", len(start)) + b"TRUEVISION-XFILE.\0"
    Path("in.tga").write_bytes(start + struct.pack("<H492xB", 495, kind) + footer)
    image, read = opened("in.tga")
    assert image.spec.extras == extras
    assert_same(read, pixels[..., : 3 + len(extras)])


@pytest.mark.parametrize("alpha_bits", [0, 1])
def test_the_disputed_alpha_bit_of_a_16_bit_tga_gets_a_notice(alpha_bits):
    header = struct.pack("<2xB9x2H2B", 2, 2, 1, 16, alpha_bits)
    Path("in.tga").write_bytes(header + struct.pack("<2H", 0x7C00, 0x801F))
    back = round_trip("in.tga", *["a set bit was read as transparent"] * alpha_bits)
    red_and_blue = np.array([[[255, 0, 0, 255], [0, 0, 255, 0]]], "u1")
    assert_same(back, red_and_blue[..., : 3 + alpha_bits])


def write_pcx(rows, width, bits, colours=b""):
    """Write bytes of shape (height, planes, row_bytes), each as a run of one."""
    height, planes, row_bytes = rows.shape
    fields = (10, 5, 1, bits, width - 1, height - 1, colours, planes, row_bytes, 1)
    runs = b"".join(bytes([0xC1, byte]) for byte in rows.tobytes())
    Path("in.pcx").write_bytes(struct.pack("<4B4x2H4x48sxB2H58x", *fields) + runs)


@pytest.mark.parametrize("mode", ["1", "L", "RGB"])
def test_pcx(rng, mode):
    picture = PIL.Image.fromarray(random_image(rng, (9, 13, 3), "u1")).convert(mode)
    picture.save("in.pcx")
    assert np.array_equal(round_trip("in.pcx"), np.array(picture))
    Path("in.pcx").write_bytes(Path("in.pcx").read_bytes()[:140])
    refused("forward in.pcx t.tif", "in.pcx: ")


@pytest.mark.parametrize("planes", [3, 4])
def test_a_pcx_whose_rows_are_padded_to_four_bytes(rng, planes):
    rows = random_image(rng, (6, planes, 8), "u1")
    write_pcx(rows, 5, 8)
    expected = rows[..., :5].transpose(0, 2, 1)
    assert_same(round_trip("in.pcx"), expected)
    assert not imageio_gives(expected, "in.pcx")


@pytest.mark.parametrize(("bits", "planes"), [(4, 1), (1, 4)])
def test_a_pcx_of_sixteen_colours(rng, bits, planes):
    entries, indices = random_image(rng, (16, 3), "u1"), rng.integers(16, size=(5, 16), dtype="u1")
    if planes == 1:
        rows = (indices[:, ::2] << 4 | indices[:, 1::2])[:, np.newaxis]
    else:
        rows = np.stack([np.packbits(indices >> plane & 1, axis=1) for plane in range(4)], axis=1)
    write_pcx(rows, 16, bits, entries.tobytes())
    assert_same(opened("in.pcx")[1], entries[indices])


def test_a_pcx_that_is_cut_in_its_palette_gets_a_notice(rng):
    PIL.Image.fromarray(random_image(rng, (9, 13, 3), "u1")).convert("P").save("in.pcx")
    Path("in.pcx").write_bytes(Path("in.pcx").read_bytes()[:-700])
    round_trip("in.pcx", "may be cut")


def test_what_a_webp_means_comes_back(rng):
    exif = PIL.Image.Exif()
    exif.update({271: "Zeiss Ikon", 274: 6, 282: 300, 283: 150, 296: 2})
    xmp = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><dc:creator>Ada</dc:creator></x:xmpmeta>'
    PIL.Image.new("RGB", (8, 6)).save("in.webp", exif=exif, xmp=xmp)
    with PIL.Image.open(round_trip("in.webp", back="b.png")) as back:
        assert (back.getexif()[271], back.getexif()[274], back.info["xmp"]) == (
            "Zeiss Ikon",
            1,
            xmp,
        )
        assert (back.size, np.rint(back.info["dpi"]).tolist()) == ((6, 8), [150, 300])


def test_the_comment_of_a_gif_comes_back():
    PIL.Image.new("L", (3, 2)).save("in.gif", comment="Plate 7, exposed for 40 minutes")
    with PIL.Image.open(round_trip("in.gif", back="b.png")) as back:
        assert back.text == {"Comment": "Plate 7, exposed for 40 minutes"}
