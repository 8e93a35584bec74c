"""The main job, and the command line around it."""

import runpy

import imageio.v3 as iio
import numpy as np
import pytest
from support import (
    SAMPLES,
    assert_same,
    attempt,
    run,
    shell,
)

from adrt_cli import __version__, commands

SAMPLE_FILES = sorted(path.name for path in SAMPLES.iterdir() if path.suffix in (".png", ".tif"))


@pytest.mark.parametrize("name", SAMPLE_FILES)
def test_the_main_job_as_real_processes(name):
    back = f"back{name[-4:]}"
    result = shell(
        f"adrt forward {SAMPLES / name} out.tif; python -m adrt_cli inverse out.tif {back}"
    )
    assert result.stdout == result.stderr == ""
    assert_same(iio.imread(back), iio.imread(SAMPLES / name))


def test_the_samples_are_what_their_script_draws(tmp_path):
    runpy.run_path(str(SAMPLES / "draw.py"))["main"](tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == SAMPLE_FILES
    for name in SAMPLE_FILES:
        np.testing.assert_allclose(iio.imread(name), iio.imread(SAMPLES / name), atol=1e-6)


def test_the_version_names_the_kernels(monkeypatch):
    assert run("--version").startswith(f"adrt {__version__} (native, ")
    monkeypatch.setenv("ADRT_KERNEL", "numpy")
    assert run("--version") == f"adrt {__version__} (numpy)\n"


def test_without_the_extension_numpy_takes_over():
    hidden = "import sys; sys.modules['adrt_cli.transform._native'] = None"
    start = f'python -c "{hidden}; from adrt_cli.__main__ import main; main()"'
    shown = shell(f"{start} --version; {start} roundtrip {SAMPLES}/colour.png")
    assert "(numpy)" in shown.stdout and "bit-exact  yes" in shown.stdout


@pytest.mark.parametrize("name", commands.adrt.commands)
def test_every_help_has_an_example(name):
    assert f"adrt {name} " in run(f"{name} --help").partition("Example")[2]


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
