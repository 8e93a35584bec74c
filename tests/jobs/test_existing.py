"""What --skip-existing keeps, and what it makes again."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from pages import turned, typeset
from support import attempt, random_image, run, scans


def keeps_stamps():
    """Return whether this folder has extended attributes."""
    try:
        os.setxattr(".", "user.probe", b"")
    except (AttributeError, OSError):
        return False
    return True


@pytest.fixture
def stamps(scratch_folder):
    if not keeps_stamps():
        pytest.skip("needs extended attributes")


@pytest.mark.parametrize("options", ["", "--compress", "--format npy"])
def test_skip_existing_passes_over_only_whole_sinograms_of_the_kind_asked_for(rng, options):
    inputs = scans(rng, 6)
    command = f"forward {' '.join(inputs)} --out-dir out {options}"
    run(command)
    outputs = sorted(Path("out").iterdir())
    whole = [path.read_bytes() for path in outputs]
    outputs[1].write_bytes(b"")
    outputs[2].write_bytes(whole[2][:-40])
    run(f"full {inputs[3]} {outputs[3]}")
    run(f"forward {inputs[4]} {outputs[4]} --section 4")
    run(f"forward {inputs[5]} {outputs[5]} --quadrant 1")
    untouched = outputs[0].stat().st_mtime_ns
    run(f"{command} --skip-existing")
    assert [path.read_bytes() for path in outputs] == whole
    assert outputs[0].stat().st_mtime_ns == untouched


@pytest.mark.parametrize(
    "options", ["", "--compress", "--format npy", "--format png", "--format pam"]
)
def test_skip_existing_passes_over_only_whole_images(rng, options):
    run(f"forward {' '.join(scans(rng, 4))} --out-dir sums")
    command = f"inverse sums/0.tif sums/1.tif sums/2.tif sums/3.tif --out-dir out {options}"
    run(command)
    outputs = sorted(Path("out").iterdir())
    whole = [path.read_bytes() for path in outputs]
    outputs[1].write_bytes(b"")
    outputs[2].write_bytes(whole[2][:-40])
    outputs[3].write_bytes(Path("sums/3.tif").read_bytes())
    untouched = outputs[0].stat().st_mtime_ns
    result = attempt(f"{command} --skip-existing")
    assert result.returncode == 1 and f"{outputs[3]}: it holds a sinogram" in result.stderr
    assert [path.read_bytes() for path in outputs[:3]] == whole[:3]
    assert outputs[0].stat().st_mtime_ns == untouched


def test_skip_existing_wants_all_of_the_input(rng):
    image = random_image(rng, (4, 5, 6, 3), "u1")
    np.save("a.npy", image)
    for part in ("--gray", "--page 1"):
        run(f"forward a.npy --out-dir sums {part}")
        run("forward a.npy --out-dir sums --skip-existing")
        assert tifffile.imread("sums/a.tif").shape == (4, 3, 15, 8)
    run("inverse sums/a.tif --out-dir out --format pnm")
    whole = Path("out/a.pnm").read_bytes()
    Path("out/a.pnm").write_bytes(whole[: len(whole) // 2])
    run("inverse sums/a.tif --out-dir out --format pnm --skip-existing")
    assert Path("out/a.pnm").read_bytes() == whole


@pytest.fixture
def inputs(scratch_folder, rng):
    """Write a page with slanted stripes, a stack of it, skewed print, and a noisy sinogram."""
    rows, columns = np.mgrid[:64, :64]
    page = np.where((rows + columns / 12) % 12 < 3, 0, 255).astype("u1")
    np.save("page.npy", page)
    np.save("stack.npy", [page, page.T])
    np.save("print.npy", turned(typeset(300, 300), 4))
    np.save("small.npy", page[:8, :8])
    run("full small.npy sums.npy")
    np.save("noisy.npy", np.load("sums.npy") + rng.normal(size=(4, 15, 8)))


def write(command, folder="out"):
    """Run a batch of one file quietly, and return its output."""
    run(f"{command} --out-dir {folder} --quiet")
    (output,) = Path(folder).iterdir()
    return output


@pytest.mark.parametrize(
    ("command", "first", "second"),
    [
        ("forward stack.npy", "--page 0", "--page 1"),
        ("full page.npy", "", "--compress"),
        ("inverse noisy.npy", "--damp 5", ""),
        ("inverse sums.npy", "--compress", ""),
        ("reconstruct page.npy", "--filter hann", ""),
        ("reconstruct page.npy", "", "--center 30"),
        ("lines stack.npy", "--page 0", "--page 1"),
        ("deskew print.npy --force", "--max-angle 1", ""),
    ],
)
def test_other_options_redo_an_output_and_the_same_keep_it(stamps, inputs, command, first, second):
    expected = write(f"{command} {second}", "fresh").read_bytes()
    assert write(f"{command} {first}").read_bytes() != expected
    output = write(f"{command} {second} --skip-existing")
    assert output.read_bytes() == expected
    inode = output.stat().st_ino
    run(f"{command} {second} --out-dir out --skip-existing --threads 1 --jobs 2 --force")
    assert output.stat().st_ino == inode


def test_another_input_of_the_same_name_and_age_is_noticed(stamps, inputs):
    os.mkdir("other")
    np.save("other/page.npy", np.load("page.npy").T.copy())
    shutil.copystat("page.npy", "other/page.npy")
    write("forward page.npy")
    output = write("forward other/page.npy --skip-existing")
    assert output.read_bytes() == write("forward other/page.npy", "fresh").read_bytes()


def test_a_change_to_the_file_of_an_option_is_noticed(stamps, inputs):
    for shape in ((8, 8), (8, 6), (6, 8)):
        np.save("model.npy", np.ones(shape, "u1"))
        run("full model.npy like.tif")
        output = write("inverse noisy.npy --like like.tif --skip-existing")
        assert tifffile.imread(output).shape == shape


def test_a_new_world_file_is_noticed(stamps, inputs):
    tifffile.imwrite("map.tif", np.load("small.npy"))
    without_place = write("forward map.tif").read_bytes()
    Path("map.tfw").write_bytes(b"2\n0\n0\n-2\n100\n200\n")
    assert write("forward map.tif --skip-existing").read_bytes() != without_place


def test_an_image_without_a_stamp_is_kept_with_a_notice_unless_it_is_older(inputs):
    os.mkdir("out")
    run("reconstruct page.npy out/page.tif --filter hann --quiet")
    old = Path("out/page.tif").read_bytes()
    run("reconstruct page.npy --out-dir out --skip-existing", "out: kept 1 of the images")
    assert Path("out/page.tif").read_bytes() == old
    os.utime("out/page.tif", (1e9, 1e9))
    assert write("reconstruct page.npy --skip-existing").read_bytes() != old


@pytest.mark.parametrize(
    "command",
    [
        *(f"inverse sums.npy --format {name}" for name in ("png", "tiff", "npy", "pnm", "pam")),
        *(f"reconstruct page.npy --format {name}" for name in ("pfm", "fits")),
        *(f"forward page.npy {option}" for option in ("", "--compress", "--format npy")),
        "deskew page.npy --force --format jpeg",
        "lines page.npy",
    ],
)
def test_a_cut_copy_of_any_format_is_made_again(inputs, command):
    output = write(command)
    whole = output.read_bytes()
    output.unlink()  # A copy has no stamp, so only its content can give it away.
    output.write_bytes(whole[: len(whole) * 3 // 4])
    assert write(f"{command} --skip-existing").read_bytes() == whole


# tifffile ends these TIFFs with 16 bytes that no tag points at. The last link comes before them.
@pytest.mark.parametrize("cut", [17, 20])
@pytest.mark.parametrize(
    "command", ["forward in.npy", "inverse s.npy", "inverse s.npy --format fits"]
)
def test_a_copy_that_lacks_only_its_last_bytes_is_made_again(rng, command, cut):
    np.save("in.npy", rng.integers(0, 256, (5, 9, 9), "u1"))
    run("forward in.npy s.npy")
    run(f"{command} --out-dir ends")
    (output,) = Path("ends").iterdir()
    whole = output.read_bytes()
    output.unlink()
    output.write_bytes(whole[:-cut])
    run(f"{command} --out-dir ends --skip-existing")
    assert output.read_bytes() == whole
