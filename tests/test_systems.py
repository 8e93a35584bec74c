"""Every system writes the sinograms that x86-64 Linux wrote, byte for byte, and opens them.

When the file format changes on purpose, write the fixtures again on x86-64 Linux with
`python tests/test_systems.py`, and then run `.ci/arm` and `.ci/windows`.
"""

import hashlib
import json
import os
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from support import ROOT, run

from adrt_cli.files.images.headers import mapped
from adrt_cli.files.streams.inputs import open_source

FIXTURES = ROOT / "tests" / "fixtures" / "same_bytes"
# Small sinograms are kept whole. Large ones, which take several passes, are kept as digests.
SMALL, LARGE = (7, 6), (130, 259)
DIGESTS = FIXTURES / "sha256.json"


def integers(dtype, shape):
    """Return values over the whole range of a type, which are the same with any NumPy."""
    count = np.prod(shape) * np.dtype(dtype).itemsize
    return np.frombuffer(hashlib.shake_128(b"adrt").digest(count), dtype).reshape(shape)


def floats(dtype, shape):
    """Return values of many magnitudes, made only with operations that round alike everywhere."""
    return np.ldexp(integers("<i8", shape) / 2**63, integers("i1", shape) // 8).astype(dtype)


def with_special_values(shape):
    """Return floats that include those which processors convert to integers differently."""
    image = floats("f8", shape)
    image[1, :5] = np.nan, np.inf, -np.inf, -0.0, 5e-324
    return image


class Case(NamedTuple):
    image: Callable  # This is called with the image's shape.
    command: str
    compressor: str | None = None
    is_exact: bool = True


CASES = {
    "uint8.tif": Case(lambda shape: integers("u1", shape), "forward"),
    "uint16.npy": Case(lambda shape: integers("<u2", shape), "full"),
    "int16.tif": Case(lambda shape: integers("<i2", shape), "forward --section 4 --quadrant 1"),
    "int32.npy": Case(lambda shape: integers("<i4", shape), "forward --quadrant 3"),
    "whole_floats.tif": Case(lambda shape: integers("<i2", shape) / np.float32(64), "forward"),
    "float32.tif": Case(lambda shape: floats("f4", shape), "forward", compressor="zlib"),
    "float64.npy": Case(lambda shape: floats("f8", shape), "full", compressor="zlib"),
    "special.tif": Case(with_special_values, "forward", compressor="zlib"),
    "packed.tif": Case(
        lambda shape: integers("u1", shape), "forward --compress", compressor="zstd"
    ),
    "rounded.npy": Case(lambda shape: floats("f4", shape), "full --dtype float32", is_exact=False),
}


def sinogram_bytes(name, shape):
    case = CASES[name]
    np.save("in.npy", case.image(shape))
    run(f"{case.command} in.npy {name} --quiet")
    return Path(name).read_bytes()


# Each release of Zstandard compresses differently, so its files are only opened.
@pytest.mark.parametrize("name", [name for name in CASES if CASES[name].compressor != "zstd"])
def test_the_bytes_are_those_written_on_x86(name):
    if CASES[name].compressor == "zlib" and "zlib-ng" in zlib.ZLIB_RUNTIME_VERSION:
        pytest.skip("zlib-ng compresses the same data to other bytes than zlib")
    assert sinogram_bytes(name, SMALL) == (FIXTURES / name).read_bytes()
    digest = hashlib.sha256(sinogram_bytes(name, LARGE)).hexdigest()
    assert digest == json.loads(DIGESTS.read_bytes())[name]


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name].is_exact])
def test_a_sinogram_written_on_x86_gives_its_image_back(name):
    run(f"inverse '{FIXTURES / name}' back.npy")
    back, image = np.load("back.npy"), CASES[name].image(SMALL)
    assert (back.dtype, back.shape, back.tobytes()) == (image.dtype, image.shape, image.tobytes())


def test_mapping_a_file_does_not_disturb_the_reading_of_it():
    """On Windows, mmap rewinds a file's descriptor, of which the file's buffer knows nothing."""
    content = b"\x93NUMPY" + integers("u1", (300_000,)).tobytes()
    Path("in").write_bytes(content)
    with open_source("in") as source:
        source.file.seek(0)
        source.file.read(16)  # This fills the buffer.
        assert mapped(source) == content
        assert source.read_all() == content


def test_the_version_reads_as_the_manual_shows_it():
    page = (ROOT / "docs" / "systems.md").read_text("utf-8")
    before_the_vectors = run("--version").partition(",")[0]
    assert f"$ adrt --version\n{before_the_vectors}, avx2)" in page


def write_fixtures():
    digests = {}
    for name in CASES:
        (FIXTURES / name).write_bytes(sinogram_bytes(name, SMALL))
        if CASES[name].compressor != "zstd":
            digests[name] = hashlib.sha256(sinogram_bytes(name, LARGE)).hexdigest()
    DIGESTS.write_text(json.dumps(digests, indent=2) + "\n", "utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_fixtures()
