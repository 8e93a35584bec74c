"""The main job, and the command line around it."""

import io
import json
import os
import re
import runpy
from contextlib import redirect_stdout
from unittest import mock

import click
import imageio.v3 as iio
import numpy as np
import pytest
from support import (
    ROOT,
    SAMPLES,
    assert_same,
    attempt,
    copy_samples,
    psnr,
    python,
    read_png,
    run,
    shell,
    spawn,
    split,
)

from adrt_cli import __version__, commands

SAMPLE_FILES = sorted(path.name for path in SAMPLES.iterdir() if path.suffix in (".png", ".tif"))


@pytest.mark.parametrize("name", SAMPLE_FILES)
def test_the_main_job_as_real_processes(name):
    back = f"back{name[-4:]}"
    for command in (f"forward '{SAMPLES / name}' out.tif", f"inverse out.tif {back}"):
        result = spawn(command)
        assert (result.stdout, result.stderr) == (b"", "")
    assert_same(iio.imread(back), iio.imread(SAMPLES / name))


def test_the_installed_command_starts():
    assert shell("adrt --version").stdout.startswith(f"adrt {__version__} ")


def test_the_samples_are_what_their_script_draws(tmp_path):
    runpy.run_path(str(SAMPLES / "draw.py"))["main"](tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == SAMPLE_FILES
    for name in SAMPLE_FILES:
        np.testing.assert_allclose(iio.imread(name), iio.imread(SAMPLES / name), atol=1e-6)


def test_the_version_names_the_kernels(monkeypatch):
    assert run("--version").startswith(f"adrt {__version__} (native, ")
    monkeypatch.setenv("ADRT_KERNEL", "numpy")
    assert run("--version") == f"adrt {__version__} (numpy)\n"


def without_native_kernels(command, **options):
    hidden = "import sys; sys.modules['adrt_cli.native._native'] = None"
    start = f"{hidden}; from adrt_cli.__main__ import main; main()"
    return python("-c", start, *split(command), **options)


def test_without_the_extension_numpy_takes_over():
    assert b"(numpy)" in without_native_kernels("--version").stdout
    assert b"bit-exact  yes" in without_native_kernels(f"roundtrip '{SAMPLES}/colour.png'").stdout


@pytest.mark.parametrize(
    "command",
    [
        "",
        "transform a b",
        "forward a.png",
        "forward a.png b.png c.tif",
        "forward a.png b.tif --quadrant 4",
        "forward a.png b.tif --threads 0",
        "forward a.png b.tif --fill nan",
        "forward a.png b.tif --format jpeg",
        "forward a.png b.tif --jobs 2",
        "forward - --out-dir out",
        "inverse a.tif b.png --tol nan",
    ],
)
def test_wrong_usage_exits_2(command):
    assert attempt(command).returncode == 2


def completions(shell_name, line, instruction="complete"):
    words = line.split(" ")
    asked = {
        "_ADRT_COMPLETE": f"{shell_name}_{instruction}",
        "COMP_WORDS": line,
        "COMP_CWORD": words[-1] if shell_name == "fish" else str(len(words) - 1),
    }
    with mock.patch.dict(os.environ, asked), redirect_stdout(io.TextIOWrapper(io.BytesIO())) as out:
        assert commands.run() == 0
    out.seek(0)
    return out.read()


@pytest.mark.parametrize("shell_name", ["bash", "zsh", "fish"])
def test_tab_completion(shell_name):
    assert "_ADRT_COMPLETE" in completions(shell_name, "", "source")
    assert "inverse" in completions(shell_name, "adrt inv")
    assert "lsq" in completions(shell_name, "adrt inverse --method l")
    assert completions(shell_name, "adrt forward --section 3 sam").startswith("file")
    assert completions(shell_name, "adrt forward --out-dir sam").startswith("dir")


@pytest.mark.parametrize(
    "command", commands.adrt.commands.values(), ids=lambda command: command.name
)
def test_every_file_name_completes(command):
    free_text = [parameter.name for parameter in command.params if parameter.type is click.STRING]
    assert set(free_text) <= {"scheduler", "center"}


@pytest.mark.parametrize(
    "command", ["info {}", "forward {} --out-dir out", "info a {}", "lines {}"]
)
def test_control_characters_in_a_name_never_reach_the_terminal(command):
    result = attempt(command.format("'a\x1b[2J\x9b\r\u202e.png'"))
    assert result.returncode and "a\\x1b[2J\\x9b\\r\\u202e.png" in result.stderr
    assert result.stderr.replace("\n", "").isprintable()


def test_slow_kernels_are_named_once_where_they_cost_time():
    for name in ("a.npy", "b.npy"):
        np.save(name, np.ones((2, 1024), "u1"))
    for command in ("forward a.npy b.npy --out-dir out", "roundtrip a.npy"):
        said = without_native_kernels(command).stderr
        assert said.count("\n") == 1 and "C++17 compiler" in said and "--force-reinstall" in said
    assert not without_native_kernels("forward a.npy s.npy --quiet").stderr
    assert not without_native_kernels("forward a.npy s.npy", env={"ADRT_KERNEL": "numpy"}).stderr
    assert not without_native_kernels(f"forward '{SAMPLES}/colour.png' s.npy").stderr


def test_every_option_that_a_message_names_exists():
    known = {
        name
        for command in (commands.adrt, *commands.adrt.commands.values())
        for parameter in command.params
        for name in parameter.opts
    }
    of_installers = {"--force-reinstall", "--no-cache-dir", "--verbose", "--install"}
    for path in (ROOT / "adrt_cli").rglob("*.py"):
        text = path.read_text("utf-8")
        assert set(re.findall(r"(?<![-\w])--[a-z][-a-z]*", text)) <= known | of_installers | {
            "--help"
        }, path
        for name, rest in re.findall(r"`adrt ([a-z]+)([^`]*)`", text):
            its_own = {
                o for parameter in commands.adrt.commands[name].params for o in parameter.opts
            }
            assert set(re.findall(r"--[-a-z]+", rest)) <= its_own, path


def test_the_example_and_the_json_keys_of_the_manual():
    page = (ROOT / "docs" / "commands.md").read_text("utf-8")
    copy_samples()
    example = re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1]
    _, info, _ = (run(line.removeprefix("adrt ")) for line in example.splitlines())
    assert_same(iio.imread("back.png"), iio.imread(SAMPLES / "colour.png"))
    keys = {*json.loads(info), *json.loads(run("roundtrip back.png --json"))}
    assert {key.replace("sinogram_", "image_") for key in keys} <= set(re.findall(r"`(\w+)`", page))


def test_the_recipes():
    page = (ROOT / "docs" / "recipes.md").read_text("utf-8")
    copy_samples()
    shell("".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)))
    for name in ("back.png", "back/colour.png"):
        assert_same(read_png(name), read_png(SAMPLES / "colour.png"))
    assert_same(iio.imread("back.tif"), iio.imread(SAMPLES / "ripples.tif"))
    assert psnr(read_png("noisy.png"), read_png(SAMPLES / "phantom.png")) > 55
    assert len(os.listdir("sinograms")) == len(SAMPLE_FILES)
