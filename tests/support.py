"""Ways to run the command, and the independent references that results are compared with."""

import io
import os
import shlex
import shutil
import subprocess
import sys
import time
import zlib
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np
import png
import pytest

from adrt_cli import commands

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_images"
ADRT = [sys.executable, "-m", "adrt_cli"]
WINDOWS = sys.platform == "win32"

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
windows_only = pytest.mark.skipif(not WINDOWS, reason="needs Windows")


def needs_posix(what):
    """Return a mark that skips a test on Windows, as in `@needs_posix("named pipes")`."""
    return pytest.mark.skipif(WINDOWS, reason=f"needs POSIX: {what}")


def split(command):
    """Split a command at spaces outside quotes. A backslash is part of a path, not an escape."""
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""
    return list(words)


def attempt(command):
    """Run `adrt COMMAND` in this process, which is much quicker than starting one."""
    arguments = split(command)
    out, err = io.StringIO(), io.StringIO()
    with mock.patch("sys.argv", ["adrt", *arguments]), redirect_stdout(out), redirect_stderr(err):
        status = commands.run()
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), err.getvalue())


def run(command, *warnings):
    """It must succeed, saying these things or else nothing. Returns its standard output."""
    result = attempt(command)
    assert result.returncode == 0, result.stderr
    assert bool(result.stderr) == bool(warnings), result.stderr
    for warning in warnings:
        assert warning in result.stderr
    return result.stdout


def refused(command, *phrases):
    """It must fail with one line that has these phrases, and leave the folder as it was."""
    before = folder_contents()
    result = attempt(command)
    assert (result.returncode, result.stdout) == (1, ""), result.stderr
    assert len(result.stderr.splitlines()) == 1
    for phrase in phrases:
        assert phrase in result.stderr
    assert folder_contents() == before


def there_and_back(name, back="back.npy", options=""):
    run(f"forward '{name}' s.tif {options}")
    run(f"inverse s.tif {back}")
    return np.load(back) if back.endswith(".npy") else back


def python(*arguments, stdin=b"", status=0, env=None):
    """Run Python as a real process, on any system, with `env` added to its environment.

    In the result, standard output is bytes and standard error is text.
    """
    result = subprocess.run(
        [sys.executable, *arguments],
        input=stdin,
        env={**os.environ, "PYTHONIOENCODING": "utf-8", **(env or {})},
        capture_output=True,
        timeout=120,
    )
    result.stderr = result.stderr.decode(errors="replace").replace("\r\n", "\n")
    assert result.returncode == status, result.stderr
    return result


def spawn(command, **options):
    """Run `adrt COMMAND` as a real process, on any system. The options are those of `python`."""
    return python("-m", "adrt_cli", *split(command), **options)


def shell(script, status=0, **options):
    """Run a Bash script in which `adrt` and `python` are real processes.

    On Windows this skips the test, so prefer `spawn` unless the shell itself matters.
    """
    if WINDOWS:
        pytest.skip("needs POSIX: a Bash script")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", script],
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
        timeout=120,
        **options,
    )
    assert result.returncode == status, result.stderr
    return result


def copy_samples():
    """Put `sample_images` in the current folder. Windows lets few users make a link instead."""
    shutil.copytree(SAMPLES, "sample_images")


def folder_contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def random_image(rng, shape, dtype):
    """Values over the whole range of the type, as far as sums stay exact."""
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return rng.normal(size=shape).astype(dtype)
    if dtype.kind == "b":
        return rng.random(shape) < 0.5
    low, high = max(np.iinfo(dtype).min, -(2**40)), min(np.iinfo(dtype).max, 2**40)
    return rng.integers(low, high, shape, endpoint=True).astype(dtype)


def assert_same(actual, expected):
    np.testing.assert_array_equal(actual, expected, strict=True)


def psnr(image, original):
    return 10 * np.log10(255**2 / np.mean(np.subtract(image, original, dtype=float) ** 2))


def padded(image):
    side = 2 ** int(np.ceil(np.log2(max(image.shape))))
    return np.pad(image, [(0, side - length) for length in image.shape])


def digital_line(offset, slope, side):
    """The (row, column) pairs of a line, from the paper's recursive definition."""
    if side == 1:
        return [(offset, 0)]
    half = side // 2
    right = digital_line(offset - (slope + 1) // 2, slope // 2, half)
    return digital_line(offset, slope // 2, half) + [(r, c + half) for r, c in right]


def pixels_on(quadrant, offset, slope, side):
    """The flat indices, in the padded image, of a line's pixels."""
    a = np.arange(side * side).reshape(side, side)
    turned = [a[:, ::-1].T, a[::-1], a, a[::-1, ::-1].T][quadrant]
    return [turned[r, c] for r, c in digital_line(offset, slope, side) if 0 <= r < side]


def dense_matrix(shape):
    """The four-quadrant transform by brute force: (quadrant, offset, slope, pixel)."""
    side = len(padded(np.zeros(shape)))
    matrix = np.zeros((4, 2 * side - 1, side, side * side), np.int64)
    for line in np.ndindex(matrix.shape[:3]):
        matrix[line][pixels_on(*line, side)] = 1
    inside = matrix.reshape(*matrix.shape[:3], side, side)[..., : shape[0], : shape[1]]
    return inside.reshape(*matrix.shape[:3], -1)


def write_png(path, pixels, **options):
    """Through PyPNG, which shares no code with the product's decoders."""
    height, width, channels = np.atleast_3d(pixels).shape
    if "palette" not in options:
        options = {"greyscale": channels < 3, "alpha": channels % 2 == 0, **options}
    writer = png.Writer(width, height, **{"bitdepth": 8 * pixels.itemsize, **options})
    with open(path, "wb") as file:
        writer.write(file, pixels.reshape(height, -1).tolist())


def png_chunk(name, body):
    return len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4)


def write_geotiff(path, bands, mask=None, **options):
    """Through GDAL. `bands` is (bands, height, width)."""
    import rasterio

    count, height, width = bands.shape
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    layout = {"width": width, "height": height, "count": count, "dtype": bands.dtype}
    with rasterio.open(path, "w", "GTiff", **layout, **place | options) as file:
        file.write(bands)
        if mask is not None:
            file.write_mask(mask)


def read_png(path):
    """The values as stored."""
    width, height, rows, info = png.Reader(bytes=Path(path).read_bytes()).read()
    pixels = np.array(list(rows), "u2" if info["bitdepth"] > 8 else "u1")
    return pixels.reshape((height, width) + (info["planes"],) * (info["planes"] > 1))


def png_appearance(path):
    """RGBA as fractions of full scale, and the depth, whatever the colour type."""
    info = png.Reader(bytes=Path(path).read_bytes()).read()[3]
    stored = np.atleast_3d(read_png(path))
    if info.get("palette") and info["planes"] == 1:
        return np.array([(*entry, 255)[:4] for entry in info["palette"]])[stored[..., 0]] / 255, 8
    values = stored / (2 ** info["bitdepth"] - 1)
    if info["alpha"]:
        values, alpha = values[..., :-1], values[..., -1:]
    else:
        alpha = (stored != info.get("transparent", [-1])).any(axis=-1, keepdims=True)
    return np.dstack([np.broadcast_to(values, (*values.shape[:2], 3)), alpha]), info["bitdepth"]


def scans(rng, count, side=20):
    Path("scans").mkdir()
    for index in range(count):
        np.save(f"scans/{index}.npy", random_image(rng, (side, side), "u1"))
    return [f"scans/{index}.npy" for index in range(count)]


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def assert_all_whole(folder):
    for path in Path(folder).glob("[!.]*"):  # Outside Linux, a killed run leaves a hidden file.
        run(f"forward scans/{path.stem}.npy single.tif")
        assert path.read_bytes() == Path("single.tif").read_bytes()
