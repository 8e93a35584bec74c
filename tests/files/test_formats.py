"""The table of formats, and the page that describes it."""

import re
import tomllib

import pytest
import tifffile
from support import ROOT, assert_same, attempt, copy_samples, read_png, run

from adrt_cli.files.formats import FORMATS, IMAGE_FORMATS, format_named
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.reading import format_of
from adrt_cli.files.streams.inputs import open_source

PAGE = (ROOT / "docs" / "images.md").read_text("utf-8")


def first_table(heading):
    table = re.search(rf"^## {heading}\n.*?^\|---.*?\n(.*?)\n\n", PAGE, re.DOTALL | re.MULTILINE)[1]
    return [[cell.strip() for cell in row.split("|")[1:-1]] for row in table.splitlines()]


def test_the_page_lists_every_format_that_is_read():
    rows = first_table("Reading")
    titles = [title for row in rows for title in row[0].split(", ")]
    assert sorted(titles) == sorted(entry.title for entry in FORMATS.values())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert {row[1].strip("`") for row in rows if row[1]} <= project["optional-dependencies"].keys()


def test_the_page_lists_every_format_that_is_written():
    listed = {
        title: re.findall("`(.*?)`", suffixes) for title, suffixes, _ in first_table("Writing")
    }
    assert listed == {
        entry.title: list(entry.suffixes) for entry in FORMATS.values() if entry.writer
    }


def test_the_example_on_the_page():
    copy_samples()
    for command in re.findall(r"^\$ adrt (.*)", PAGE, re.MULTILINE):
        run(command)
    assert_same(tifffile.imread("back.tif"), read_png("sample_images/colour.png"))


@pytest.mark.parametrize("name", IMAGE_FORMATS)
def test_what_is_written_is_recognised_as_its_format(name):
    copy_samples()
    run("forward sample_images/phantom.png s.tif")
    for suffix in FORMATS[name].suffixes:
        assert format_named(suffix[1:].upper()) == name
        assert attempt(f"inverse s.tif back{suffix}").returncode == 0
        with open_source(f"back{suffix}") as source:
            assert format_of(source) is FORMATS[name]


def test_a_format_holds_only_fields_that_metadata_has():
    for entry in FORMATS.values():
        assert entry.holds <= vars(Metadata()).keys()
