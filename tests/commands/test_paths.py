"""Wildcards, which the shells of Windows leave to the program."""

import os
from types import SimpleNamespace

import click
import numpy as np
import pytest
from support import attempt, folder_contents, needs_posix, refused, run, write_png

from adrt_cli import commands
from adrt_cli.commands import paths


@pytest.fixture
def on_windows(scratch_folder, monkeypatch):
    monkeypatch.setattr(paths, "sys", SimpleNamespace(platform="win32"))
    for value, name in enumerate(["a.png", "b.png"]):
        write_png(name, np.full((4, 4), value, "u1"))
    run("full a.png sums.tif")


def test_wildcards_are_expanded_in_inputs(on_windows):
    run("forward *.png --out-dir out")
    assert sorted(os.listdir("out")) == ["a.tif", "b.tif"]
    run("forward a*.png one.npy")
    run("inverse on?.npy back.npy --like s*.tif --quadrant 2")
    assert "b.png:" in run("lines ?.png")
    refused("info c*.png", "c*.png")


def test_square_brackets_are_part_of_a_name_if_a_file_has_them(on_windows):
    os.rename("a.png", "[b]1.png")
    assert paths.many_inputs(["[b]*.png", "[ab].png"]) == ("[b]1.png", "b.png")


@pytest.mark.parametrize(
    "command",
    [
        "roundtrip *.png",
        "deskew *.png --force",
        "roundtrip a.png b*.png",
        "inverse sums.tif b*.png",
        "view sums.tif b?png",
        "lines a.png --overlay b*",
        "forward a.png --out-dir *",
    ],
)
def test_no_wildcard_becomes_an_output(on_windows, command):
    before = folder_contents()
    result = attempt(command)
    assert result.returncode == 2 and folder_contents() == before
    assert "only in inputs" in result.stderr or "matches 2 files" in result.stderr


@pytest.mark.parametrize("name", commands.adrt.commands)
def test_every_command_expands_its_input(on_windows, name):
    parameters = commands.adrt.commands[name].params
    arguments = sum(isinstance(parameter, click.Argument) for parameter in parameters)
    said = attempt(f"{name} *.png" + " out.png" * (arguments - 1)).stderr
    assert said == "" if name == "lines" else "matches 2 files" in said


@needs_posix("a * in a file's name")
def test_elsewhere_a_star_is_part_of_a_name():
    write_png("a.png", np.ones((4, 4), "u1"))
    refused("info *.png", "No such file")
    run("forward a.png *.tif")
    assert "*.tif" in os.listdir()
