"""`adrt lines` on files: many at once, with holes, and within memory."""

import json
import re
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import ROOT, SAMPLES, attempt, read_png, refused, run


@pytest.fixture(autouse=True)
def pictures(scratch_folder):
    shutil.copy(SAMPLES / "lines.png", "a.png")
    np.save("b.npy", read_png("a.png").T)


def test_many_files_give_an_object_each_and_a_bad_one_stops_nothing():
    Path("bad.png").write_text("not a picture")
    result = attempt("lines b.npy bad.png a.png --json --out-dir found")
    assert result.returncode == 1 and "bad.png" in result.stderr
    alone = {name: json.loads(run(f"lines {name} --json")) for name in ("b.npy", "a.png")}
    assert all(list(report) == ["lines"] and report["lines"] for report in alone.values())
    objects = [json.loads(row) for row in result.stdout.splitlines()]
    assert objects == [{"file": name, **report} for name, report in alone.items()]
    run("lines a.png --overlay alone.png")
    assert Path("found/a.png").read_bytes() == Path("alone.png").read_bytes()
    assert sorted(path.name for path in Path("found").iterdir()) == ["a.png", "b.png"]


def test_many_tables_are_headed_by_printable_names():
    Path("b.npy").rename("\x9b.npy")
    first, second = run("lines a.png \x9b.npy").split("\n\n")[:2]
    assert first == "a.png:\n" + run("lines a.png").rstrip("\n")
    assert second.startswith("\\x9b.npy:\n")


def test_an_output_without_its_option_is_told_the_option():
    result = attempt("lines a.png found.png")
    assert result.returncode == 1 and "put --overlay before it" in result.stderr
    run("lines a.png --overlay found.png")
    assert read_png("found.png").shape[:2] == read_png("a.png").shape[:2]


def test_overlays_replace_no_input():
    refused("lines a.png b.npy --out-dir .", "would replace the input")
    for options in ("b.npy", "--out-dir found"):
        result = attempt(f"lines a.png {options} --overlay one.png")
        assert result.returncode == 2 and "--out-dir" in result.stderr


def test_the_table_numbers_the_lines_of_an_overlay():
    plain = [row.split() for row in run("lines a.png").splitlines()]
    numbered = [row.split() for row in run("lines a.png --overlay found.png").splitlines()]
    assert [row[:-1] for row in numbered] == plain
    assert [row[-1] for row in numbered] == ["number", "1", "2", "3", "4"]


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_a_line_is_dark_if_higher_counts_are_shown_darker(dtype):
    counts = np.full((60, 90), 10, dtype)
    counts[28:33] = 210
    tifffile.imwrite("film.tif", counts, photometric="miniswhite")
    (line,) = json.loads(run("lines film.tif --json --overlay found.png"))["lines"]
    assert line["contrast"] == pytest.approx(-200, abs=4)
    assert read_png("found.png")[30, 45].max() < read_png("found.png")[5, 45].min()


def test_a_palette_is_looked_up():
    indices, palette = np.zeros((60, 90), "u1"), np.full((3, 256), 200 * 257, "u2")
    indices[13:18], indices[43:48], palette[:, 1] = 1, 255, 50 * 257
    tifffile.imwrite("labels.tif", indices, imagej=True, colormap=palette)
    (line,) = json.loads(run("lines labels.tif --json"))["lines"]
    assert (line["y0"], line["contrast"]) == pytest.approx((15, -150), rel=0.02)


def test_no_data_has_no_rim_unless_it_is_filled(rng):
    heights = rng.normal(800, 5, (120, 160)).astype("i2")
    heights[:, 100:] = -9999
    tifffile.imwrite("map.tif", heights, extratags=[(42113, "s", 0, "-9999")])
    assert json.loads(run("lines map.tif --edges --json --overlay found.png")) == {"lines": []}
    assert read_png("found.png")[:, :100].std() > 30
    (rim,) = json.loads(run("lines map.tif --edges --json --fill 0"))["lines"]
    assert rim["x0"] == pytest.approx(99.5, abs=0.3)


@pytest.mark.parametrize("options", ["", "--edges"])
def test_the_memory_estimate_is_near_the_peak(rng, monkeypatch, options):
    np.save("large.npy", rng.integers(0, 255, (1000, 1400), "u1"))
    tracemalloc.start()
    run(f"lines large.npy {options}")
    peak = tracemalloc.get_traced_memory()[1]  # which lacks only the kernels' own workspace
    tracemalloc.stop()
    monkeypatch.setenv("ADRT_MEMORY", "1k")
    estimate = re.search(r"about ([\d.]+) MB", attempt(f"lines large.npy {options}").stderr)
    assert 0.9 * peak < float(estimate[1]) * 1e6 < 1.6 * peak


def test_the_raw_example_in_the_docs(rng):
    fits = pytest.importorskip("astropy.io.fits")
    sky = rng.poisson(900, (100, 150)).astype("u2")
    sky[40:42] += 100
    fits.writeto("sky.fits", sky)
    command = re.search(r"```sh\nadrt (.*)", (ROOT / "docs/lines.md").read_text("utf-8"))[1]
    (trail,) = json.loads(run(command))["lines"]
    assert trail["angle"] == pytest.approx(0, abs=0.2)
    assert read_png("found.png").shape == (100, 150, 3)


def test_the_table_in_the_docs():
    block = re.search(
        r"```console\n\$ adrt (.*?)\n(.*?)```", (ROOT / "docs/lines.md").read_text("utf-8"), re.S
    )
    found = run(block[1].replace("sample_images", str(SAMPLES)))
    shown, printed = (text.replace(",", " ").split() for text in (block[2], found))
    assert shown[:10] == printed[:10]
    np.testing.assert_allclose(np.array(shown[10:], float), np.array(printed[10:], float), 0.02, 1)
