"""The docs' examples, run as they are written."""

import doctest
import json
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import ROOT, SAMPLES, assert_same, psnr, read_png, run, shell

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)


@pytest.fixture(autouse=True)
def samples_at_hand(scratch_folder):
    Path("sample_images").symlink_to(SAMPLES)


def test_the_recipes():
    shell("".join(blocks("recipes.md", "sh")))
    for name in ("back.png", "back/colour.png"):
        assert_same(read_png(name), read_png(SAMPLES / "colour.png"))
    assert_same(tifffile.imread("back.tif"), tifffile.imread(SAMPLES / "ripples.tif"))
    assert psnr(read_png("noisy.png"), read_png(SAMPLES / "phantom.png")) > 55
    assert len(list(Path("sinograms").iterdir())) == 5


def test_the_scratch_is_removed():
    said = shell("".join(blocks("inverse.md", "sh"))).stderr
    assert "quadrants 0, 1 and 3 verify" in said
    clean = read_png(SAMPLES / "phantom.png") * 0.6
    scratch = read_png("scratched.png") - clean > 50
    assert np.abs(read_png("mended.png") - clean)[scratch].mean() < 35
    assert psnr(read_png("mended.png"), clean) > psnr(read_png("scratched.png"), clean) + 3


def test_the_python_example():
    failed, attempted = doctest.testfile(str(DOCS / "python.md"), False, encoding="utf-8")
    assert attempted and not failed


def test_the_header_and_the_remainder_are_as_described():
    run("forward sample_images/colour.png s.tif")
    with tifffile.TiffFile("s.tif") as tiff:
        header = json.loads(tiff.pages[0].description)
    assert header == json.loads(blocks("sinogram-format.md", "json")[0])
    run("forward sample_images/ripples.tif s.tif")
    run("forward sample_images/ripples.tif s.npy")
    with tifffile.TiffFile("s.tif") as tiff:
        names = {"page": tiff.pages[0].asarray(), "remainder": tiff.pages[0].pages[0].asarray()}
    exec(blocks("sinogram-format.md", "python")[0], names)
    assert_same(names["sums"], np.load("s.npy"))


def test_the_figures_can_be_drawn_again():
    shell(f"mkdir drawn; for script in {DOCS}/draw*.py; do python $script drawn; done")
    drawn = {path.name for path in Path("drawn").iterdir()}
    assert drawn | {"performance.png"} == {path.name for path in (DOCS / "images").iterdir()}


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
