"""`adrt deskew`. Pillow and tifffile make the inputs and read the outputs."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from pages import grainy, laid_on, turned, typeset
from PIL import ExifTags, Image, ImageSequence
from skimage import data
from support import ROOT, assert_same, attempt, refused, run, shell

from adrt_cli import skew

UNCLEAR = "no clear skew"
LEVEL = typeset(500, 600, 18)
SKEWED = turned(LEVEL, 4)
CREAM = np.array([240, 225, 190])


def save(name, pixels=SKEWED, **options):
    Image.fromarray(pixels).save(name, **options)


def pages_of(name):
    """Each page as (pixels, mode, info)."""
    with Image.open(name) as file:
        return [
            (np.array(page), page.mode, dict(page.info)) for page in ImageSequence.Iterator(file)
        ]


def assert_level(pixels, level=LEVEL):
    grey = pixels.mean(axis=2) if pixels.ndim == 3 else pixels
    assert np.corrcoef(grey.ravel(), level.ravel())[0, 1] > 0.85


def on_cream(page):
    return (page[..., np.newaxis] / 255 * CREAM).astype(np.uint8)


def test_the_report():
    save("in.png")
    found = json.loads(run("deskew in.png --json"))
    assert found == skew(SKEWED)._asdict()
    assert found["angle"] == pytest.approx(4, abs=0.05)
    assert run("deskew in.png").startswith(f"angle {found['angle']:.3f} degrees, confidence 0.")
    assert json.loads(run("deskew in.png --json --max-angle 3", UNCLEAR))["angle"] == 0


@pytest.mark.parametrize(
    ("name", "pixels", "options"),
    [
        ("fax.tif", SKEWED > 127, {"compression": "group4"}),
        ("bits.png", SKEWED > 127, {}),
        ("grey.png", SKEWED, {}),
        ("negative.tif", ~SKEWED, {"compression": "tiff_lzw"}),
        ("deep.png", SKEWED.astype(np.uint16) * 200, {}),
        ("float.tif", SKEWED / np.float32(255), {}),
        ("colour.jpg", on_cream(SKEWED), {"quality": 80}),
        ("coarse.jpg", SKEWED, {"quality": 25}),
        ("coarse.tif", SKEWED, {"compression": "jpeg", "quality": 25}),
        ("colour.tif", on_cream(SKEWED), {"compression": "jpeg"}),
    ],
)
def test_a_page_comes_back_level_and_otherwise_as_it_was(name, pixels, options):
    save(name, pixels, dpi=(300, 300), **options)
    run(f"deskew {name} out_{name}")
    ((result, mode, info),), ((_, old_mode, old_info),) = pages_of(f"out_{name}"), pages_of(name)
    assert (result.shape, mode) == (pixels.shape, old_mode)
    assert info["dpi"] == pytest.approx(old_info["dpi"])
    assert_level(~result if "negative" in name else result)
    np.testing.assert_allclose(result[0, 0] * 1.0, pixels[20, 250] * 1.0, rtol=0.02)
    assert Path(f"out_{name}").stat().st_size < 2 * Path(name).stat().st_size


def test_a_png_keeps_its_palette():
    Image.fromarray(on_cream(SKEWED)).quantize(40).save("in.png")
    run("deskew in.png out.png")
    with Image.open("in.png") as before, Image.open("out.png") as after:
        assert after.mode == "P"
        old, new = ({c for _, c in each.convert("RGB").getcolors()} for each in (before, after))
        assert new <= old
        assert_level(np.asarray(after.convert("L")))


def test_corners_get_the_papers_colour_not_the_borders():
    save("in.png", np.pad(on_cream(SKEWED), [(150, 150), (150, 150), (0, 0)]))
    run("deskew in.png out.png")
    assert pages_of("out.png")[0][0][0, 0].tolist() == CREAM.tolist()


def test_expand_keeps_the_corners():
    page = turned(LEVEL, 20)
    page[:20, :20] = page[-20:, -20:] = 0
    save("in.png", page)
    run("deskew in.png cropped.png")
    run("deskew in.png whole.png --expand")
    cropped, whole = (~pages_of(name)[0][0] for name in ("cropped.png", "whole.png"))
    assert whole.shape == pytest.approx(turned(page, -20, expand=True).shape, abs=2)
    assert whole.sum() / (~page).sum() == pytest.approx(1, abs=0.05)
    assert cropped.sum() < whole.sum() - 700 * 255


@pytest.mark.parametrize("content", [typeset(300, 300), data.coins()], ids=["card", "plate"])
def test_cutting_ink_off_gets_a_notice(content):
    ground = np.full((1100, 800), 255, np.uint8)
    save("corner.png", laid_on(ground, content, -15, centre=(content.shape[1] // 2 + 35, 200)))
    run("deskew corner.png cut.png", "cuts some ink off", "--expand")
    run("deskew corner.png whole.png --expand")
    run("deskew corner.png")
    cut, whole = ((255 - pages_of(name)[0][0]).sum() for name in ("cut.png", "whole.png"))
    assert cut < 0.98 * whole
    save("middle.png", laid_on(ground, content, -15))
    run("deskew middle.png out.png")


def test_cutting_off_the_edge_of_the_paper_gets_none():
    page = SKEWED.copy()
    page[:, -9:-6] = page[::3, 4:9] = 0
    save("in.png", page)
    run("deskew in.png out.png")


def test_cutting_off_the_ends_of_lines_gets_a_notice():
    save("in.png", turned(LEVEL, 5)[100:500, 100:400])
    run("deskew in.png out.png", "cuts some ink off")


def test_a_folder_is_measured_without_an_output():
    Path("scans").mkdir()
    save("scans/a.png", SKEWED)
    save("scans/b.png", LEVEL)
    reports = map(json.loads, run("deskew scans --json").splitlines())
    assert {Path(each["file"]).stem: round(each["angle"]) for each in reports} == {"a": 4, "b": 0}


def test_cutting_off_desk_or_dust_gets_none(rng):
    desk = np.tile(data.gravel(), (2, 2))[:900, :800] // 2
    save("desk.png", grainy(laid_on(desk, LEVEL, 8), 3))
    save("dust.png", np.where(rng.random(SKEWED.shape) < 0.002, 0, SKEWED))
    run("deskew desk.png dust.png --out-dir out")


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_exif_stays_with_its_orientation_reset(suffix):
    exif = Image.Exif()
    exif.update({ExifTags.Base.Make: "Acme", ExifTags.Base.Orientation: 6})
    save("in.jpg", np.rot90(SKEWED), exif=exif)
    run(f"deskew in.jpg out.{suffix}")
    with Image.open(f"out.{suffix}") as result:
        exif = result.getexif()
        assert (exif[ExifTags.Base.Make], exif.get(ExifTags.Base.Orientation, 1)) == ("Acme", 1)
        assert_level(np.asarray(result))


@pytest.mark.parametrize("descriptions", [["Box 7"], ["Box 7", "Box 8"], ["Box 7", "Box 7"]])
def test_each_page_of_a_tiff_keeps_its_description(descriptions):
    with tifffile.TiffWriter("in.tif") as tiff:
        for description in descriptions:
            tiff.write(SKEWED, description=description, metadata=None)
    run("deskew in.tif out.tif")
    with tifffile.TiffFile("out.tif") as tiff:
        assert [page.description for page in tiff.pages] == descriptions


@pytest.mark.parametrize("output", ["out.tif", "out.png"])
def test_an_imagej_palettes_indices_are_not_blended(rng, output):
    index_of_grey = rng.permutation(256).astype(np.uint8)
    colours = np.array([index_of_grey.argsort() * 257] * 3, np.uint16)
    tifffile.imwrite("in.tif", index_of_grey[SKEWED], imagej=True, colormap=colours)
    run(f"deskew in.tif {output}")
    with Image.open(output) as result:
        shown = np.asarray(result.convert("L"))
    assert_level(shown)
    # A blend of two indices would be a random grey, and would darken the page.
    assert (~shown).mean() == pytest.approx((~SKEWED).mean(), rel=0.01)


def test_counts_with_0_as_white_look_the_same_in_any_format():
    tifffile.imwrite(
        "in.tif", ~SKEWED, photometric="miniswhite", description="ImageJ=1.54f\n", metadata=None
    )
    for output in ("out.png", "out.jpg", "out.tif"):
        run(f"deskew in.tif {output}")
        assert_level(pages_of(output)[0][0])
    assert_level(~tifffile.imread("out.tif"))


def test_palette_entries_of_one_colour_stay_apart():
    indices = np.where(SKEWED > 127, 0, 1).astype(np.uint8)
    indices[:300] *= 2
    picture = Image.fromarray(indices)
    picture.putpalette([255, 255, 255, 0, 0, 0, 0, 0, 0])
    picture.save("in.png")
    run("deskew in.png out.png")
    result = pages_of("out.png")[0][0]
    assert_level(result == 0)
    assert (set(result[:270].flat), set(result[330:].flat)) == ({0, 2}, {0, 1})


@pytest.mark.parametrize("place", [(0, 0, 0), (300, 200, 0), (-1, -1, 4)])
def test_one_nan_is_refused_wherever_it_is(place):
    page = np.dstack([SKEWED] * 5).astype(np.float32)
    page[place] = np.nan
    tifffile.imwrite("in.tif", page, photometric="minisblack", planarconfig="contig")
    refused("deskew in.tif out.tif", "NaN")


def test_a_fax_has_oblong_pixels():
    tall = typeset(700, 900, 24)
    save("in.tif", turned(tall, 6)[::2], dpi=(200, 100))
    assert json.loads(run("deskew in.tif out.tif --json"))["angle"] == pytest.approx(6, abs=0.1)
    assert_level(pages_of("out.tif")[0][0], tall[::2])


@pytest.mark.parametrize("pixels", [data.astronaut(), np.full((90, 70), 250, np.uint8)])
def test_with_no_clear_skew_nothing_changes(pixels):
    save("in.jpg", pixels)
    run("deskew in.jpg out.jpg --expand", UNCLEAR)
    assert Path("out.jpg").read_bytes() == Path("in.jpg").read_bytes()
    run("deskew in.jpg out.tif", UNCLEAR)
    assert_same(pages_of("out.tif")[0][0], pages_of("in.jpg")[0][0])


def test_a_level_page_is_not_blurred():
    save("in.png", LEVEL)
    run("deskew in.png out.png")
    assert Path("out.png").read_bytes() == Path("in.png").read_bytes()


def test_pages_of_any_size_type_and_resolution():
    small = typeset(400, 420)
    with tifffile.TiffWriter("in.tif") as tiff:
        for page, dpi in [(SKEWED, 300), (data.coffee(), 72), (turned(small, -9) > 170, 200)]:
            tiff.write(page, resolution=(dpi, dpi), metadata=None)
    found = json.loads(run("deskew in.tif out.tif --json", f"page 1 has {UNCLEAR}"))["pages"]
    assert [(each["page"], round(each["angle"])) for each in found] == [(0, 4), (1, 0), (2, -9)]
    first, photograph, last = pages_of("out.tif")
    assert_level(first[0])
    assert_same(photograph[0], data.coffee())
    assert last[1] == "1" and abs(skew(last[0]).angle) < 0.05
    assert [page[2]["dpi"][0] for page in (first, photograph, last)] == [300, 72, 200]
    refused("deskew in.tif out.npy", "pages that differ", "use TIFF")


def test_pages_of_one_size_keep_their_own_resolution():
    with tifffile.TiffWriter("in.tif") as tiff:
        for dpi in (300, 150):
            tiff.write(SKEWED, resolution=(dpi, dpi), metadata=None)
    run("deskew in.tif out.tif")
    assert [info["dpi"][0] for _, _, info in pages_of("out.tif")] == [300, 150]


def test_an_array_of_pages_stays_one():
    np.save("in.npy", [SKEWED, LEVEL, turned(LEVEL, -12)])
    assert run("deskew in.npy out.npy").splitlines()[2].startswith("page 2: angle -1")
    run("deskew in.npy large.npy --expand")
    for page in np.load("out.npy"):
        assert_level(page)
    large = np.load("large.npy")
    top, left = np.subtract(large.shape[1:], LEVEL.shape) // 2
    assert top > 40
    assert_same(large[1, top : top + 600, left : left + 500], LEVEL)


def test_a_map_loses_its_place_and_says_so():
    tifffile.imwrite("in.tif", SKEWED, extratags=[(33550, "d", 3, (1.0, 1.0, 0.0))])
    run("deskew in.tif out.tif", "GeoTIFF")
    with tifffile.TiffFile("out.tif") as tiff:
        assert 33550 not in tiff.pages[0].tags


def test_a_pipe_keeps_its_format():
    save("in.jpg")
    assert "angle" in shell("cat in.jpg | adrt deskew - - | cat > piped").stderr
    run("deskew in.jpg out.jpg")
    assert Path("piped").read_bytes() == Path("out.jpg").read_bytes()


def test_a_folder_of_scans():
    save("a.png")
    save("b.bmp", turned(LEVEL, -2))
    Path("bad.png").write_text("no")
    result = attempt("deskew a.png bad.png b.bmp --out-dir out --json")
    found = [json.loads(line) for line in result.stdout.splitlines()]
    assert result.returncode == 1
    assert [(each["file"], round(each["angle"])) for each in found] == [("a.png", 4), ("b.bmp", -2)]
    for name in ("out/a.png", "out/b.tif"):
        assert_level(pages_of(name)[0][0])
    assert "it exists" in attempt("deskew a.png --out-dir out").stderr
    assert "--skip-existing" in attempt("deskew a.png --out-dir out").stderr
    assert run("deskew a.png b.bmp --out-dir out --skip-existing --quiet") == ""


def test_the_examples_in_the_docs():
    Path("scans/box").mkdir(parents=True)
    for name in ("scan.jpg", "scans/box/1.jpg"):
        save(name, grainy(SKEWED, 6))
    page = (ROOT / "docs/deskew.md").read_text("utf-8")
    for arguments in re.findall(r"^adrt ([^#\n]+)", page, re.MULTILINE):
        assert "angle" in run(arguments)
    for name in ("straight.jpg", "straight/box/1.jpg"):
        assert_level(pages_of(name)[0][0])


def test_no_scan_is_replaced_unasked():
    save("a.tif")
    save("b.tif", data.camera())
    refused("deskew a.tif b.tif", "b.tif", "--force", "--out-dir")
    refused("deskew a.tif a.tif --force", "also an input")
    run("deskew a.tif b.tif --force")
    assert_level(pages_of("b.tif")[0][0])


def test_what_is_refused(monkeypatch):
    np.save("in.npy", [LEVEL, np.where(LEVEL > 0, LEVEL, np.nan)])
    refused("deskew in.npy out.npy", "in.npy", "page 1", "NaN")
    refused("deskew in.npy out.png", "PNG cannot hold a stack")
    refused("deskew in.npy out.pdf", "suffix")
    monkeypatch.setenv("ADRT_MEMORY", "1M")
    refused("deskew in.npy", "memory")


@pytest.mark.parametrize("more", ["--max-angle 0", "--max-angle 46", "--expand", "b.png c.png"])
def test_usage_errors(more):
    save("in.png")
    assert attempt(f"deskew in.png {more}").returncode == 2
