"""The docs' examples, run as they are written."""

import doctest
import json
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import (
    ROOT,
    SAMPLES,
    assert_same,
    copy_samples,
    psnr,
    python,
    read_png,
    run,
    shell,
    split,
)

import adrt_cli

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)


@pytest.fixture(autouse=True)
def samples_at_hand(scratch_folder):
    copy_samples()


@pytest.mark.parametrize("page", ["exactness", "geometry", "layouts", "sinogram-format"])
def test_a_pages_commands_run_without_a_notice(page):
    lines = "".join(blocks(f"{page}.md", "sh")).splitlines()
    assert lines
    for line in lines:
        program, arguments = line.split(" ", 1)
        if program == "adrt":
            run(arguments)
        else:
            assert not python(*split(arguments)).stderr


def test_the_readmes_commands_give_the_image_back_and_a_picture():
    readme = (ROOT / "README.md").read_text("utf-8")
    scripts = "".join(re.findall(r"```sh\n(.*?)```", readme, re.S))
    for arguments in re.findall(r"\badrt ([^&\n]+)", scripts):
        run(arguments)
    assert_same(read_png("back.png"), read_png(SAMPLES / "still-life.png"))
    assert read_png("picture.png").shape == (511, 256, 3)


def test_the_scratch_is_removed():
    said = shell("".join(blocks("inverse.md", "sh"))).stderr
    assert "quadrants 0, 1 and 3 verify" in said
    assert psnr(read_png("back.png"), read_png(SAMPLES / "phantom.png")) > 50
    clean = read_png(SAMPLES / "phantom.png") * 0.6
    scratch = read_png("scratched.png") - clean > 50
    assert np.abs(read_png("mended.png") - clean)[scratch].mean() < 35
    assert psnr(read_png("mended.png"), clean) > psnr(read_png("scratched.png"), clean) + 3


@pytest.mark.parametrize("page", ["python.md", "paper.md"])
def test_the_python_examples(page):
    failed, attempted = doctest.testfile(str(DOCS / page), False, encoding="utf-8")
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
    for page in (*ROOT.glob("*.md"), *DOCS.glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {adrt_cli.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    changelog = (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert re.findall(r"^## (.*)", changelog, re.M)[0] == adrt_cli.__version__
