"""The sinogram file: what others see in it, and what damage does to it."""

import json
from pathlib import Path

import adrt
import numpy as np
import PIL.ExifTags
import PIL.Image
import pytest
import tifffile
from support import ROOT, assert_same, attempt, padded, random_image, refused, run, there_and_back

FIXTURES = ROOT / "tests" / "fixtures"
LOAD = {"tif": tifffile.imread, "npy": np.load}


@pytest.mark.parametrize("suffix", LOAD)
@pytest.mark.parametrize(
    ("dtype", "in_tiff", "in_npy"),
    [
        ("?", "f4", "f4"),
        ("u1", "f4", "f4"),
        ("i1", "f4", "f4"),
        ("u2", "i4", "i4"),
        ("i2", "i4", "i4"),
        ("u4", "f4", "f8"),
        ("i8", "f4", "f8"),
        ("f2", "f4", "f8"),
        ("f4", "f4", "f8"),
    ],
)
def test_others_read_the_plain_sums_and_we_read_the_image(
    rng, caplog, suffix, dtype, in_tiff, in_npy
):
    image = random_image(rng, (2, 5, 7, 3), dtype)
    np.save("in.npy", image)
    run(f"full in.npy s.{suffix}")
    planes = [adrt.adrt(padded(c).astype(float)) for page in image for c in page.transpose(2, 0, 1)]
    expected = np.reshape(planes, (2, 3, 4, 15, 8)).astype(in_tiff if suffix == "tif" else in_npy)
    assert_same(LOAD[suffix](f"s.{suffix}"), expected)
    assert not caplog.records
    if suffix == "tif":
        with PIL.Image.open("s.tif") as pages:
            pages.seek(23)
            assert pages.n_frames == 24
            assert_same(np.asarray(pages), expected[1, 2, 3])
    run(f"inverse s.{suffix} back.npy")
    assert_same(np.load("back.npy"), image)


@pytest.mark.parametrize("suffix", LOAD)
@pytest.mark.parametrize("shape", [(1, 1), (1, 1, 3), (1, 2), (2, 1), (4, 4), (4, 1, 2), (1, 3, 2)])
@pytest.mark.parametrize(("command", "axis"), [("forward", ()), ("full", (4,))])
def test_the_smallest_images(rng, suffix, shape, command, axis):
    image = random_image(rng, shape, "f4")
    np.save("in.npy", image)
    run(f"{command} in.npy s.{suffix}")
    stored = LOAD[suffix](f"s.{suffix}").shape
    assert stored[len(shape) - 2 :] == (*axis, 2 * stored[-1] - 1, stored[-1])
    for output, load in LOAD.items():
        run(f"inverse s.{suffix} back.{output}")
        assert_same(load(f"back.{output}"), image)


@pytest.mark.parametrize("scale", [1e-320, 1e-60, 1e-37, 1, 1e30])
def test_the_remainder_makes_float32_tiff_lossless(rng, scale):
    image = rng.normal(size=(2, 16, 16)) * [[[1]], [[scale]]]
    np.save("in.npy", image)
    run("forward in.npy s.tif")
    run("inverse s.tif back.npy")
    error = np.abs(np.load("back.npy") - image).max(axis=(1, 2))
    assert np.all(error <= np.abs(image).max(axis=(1, 2)) * (16 * 2.0**-52))


def test_sums_edited_in_place_are_not_spoilt_by_the_old_remainder(rng):
    np.save("in.npy", rng.normal(size=(8, 8)))
    run("forward in.npy s.tif")
    with tifffile.TiffFile("s.tif") as tiff:
        offset = tiff.pages[0].dataoffsets[0]
    np.memmap("s.tif", "f4", "r+", offset, 120)[:] = 0
    run("inverse s.tif back.npy")
    assert not np.load("back.npy").any()


def test_a_lost_remainder_is_announced(rng):
    np.save("in.npy", rng.normal(size=(8, 8)))
    run("full in.npy s.tif")
    with tifffile.TiffFile("s.tif") as tiff:
        sums, description = tiff.asarray(), tiff.pages[0].description
    options = {"photometric": "minisblack", "compression": "zlib", "metadata": None}
    tifffile.imwrite("copy.tif", sums, description=description, **options)
    run("inverse copy.tif back.npy", "remainder is missing", "least squares")
    np.testing.assert_allclose(np.load("back.npy"), np.load("in.npy"), atol=1e-5)


def test_a_failure_to_verify_comes_with_how_the_file_was_read():
    np.save("s.npy", np.ones((7, 4)))
    warning, error = attempt("inverse s.npy back.png").stderr.splitlines()
    assert "no header" in warning and "fails verification" in error


def test_dtype_overrides_warn_or_refuse(rng):
    image = rng.integers(60000, 65536, (300, 300), "u2")
    np.save("in.npy", image)
    for options in ("s.tif --dtype float32", "s.tif --dtype float64", "s.npy --dtype float64"):
        run(f"forward in.npy {options}")
        assert LOAD[options[2:5]](options[:5]).dtype == options[-7:]
        run(f"inverse {options[:5]} back.npy")
        assert_same(np.load("back.npy"), image)
    run("forward in.npy s.npy --dtype float32", "rounded to float32")
    refused("inverse s.npy back.npy", "fails verification")
    np.save("in.npy", np.full((4, 4), 2**30))
    refused("forward in.npy s.npy --dtype int32", "overflow int32", "--dtype float64")
    np.save("in.npy", np.full((4, 4), 1e38))
    refused("forward in.npy s.tif", "overflow float32", "--dtype float64")


def test_bigtiff_once_the_file_needs_it(rng, monkeypatch):
    monkeypatch.setattr("adrt_cli.files.images.tiff.directories.CLASSIC_LIMIT", 5000)
    np.save("in.npy", random_image(rng, (8, 8), "f4"))
    for command, signature in [("forward", b"II*"), ("full", b"II+")]:
        run(f"{command} in.npy s.tif")
        assert Path("s.tif").read_bytes().startswith(signature)
        run("inverse s.tif back.npy")
        assert_same(np.load("back.npy"), np.load("in.npy"))


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("v*/*.*")), ids=lambda path: path.name)
def test_files_of_every_format_version_open(path):
    counts = np.arange(2 * 3 * 5 * 3).reshape(2, 3, 5, 3)
    expected = {
        "rgb8": counts[0].astype("u1"),
        "stack16": (counts[..., 0] * 700 - 30000).astype("i2"),
        "float": (counts[0, ..., 0] / 7).astype("f4"),
        "sections": counts.astype("u2"),
        "map": np.where(counts[0, ..., 0] % 4, counts[0, ..., 0], -9999).astype("f4"),
        "residual": np.where(counts[0] == 4, np.nan, (counts[0] - 20) / -7),
        "labels": (counts[0, ..., 0] % 4).astype("u1"),
    }
    run(f"inverse {path} back.tif")
    assert_same(tifffile.imread("back.tif"), expected[path.stem])


@pytest.mark.parametrize("suffix", LOAD)
@pytest.mark.parametrize("version", ["v2", "v3"])
def test_a_carried_map_stays_readable(version, suffix):
    import rasterio

    run(f"inverse {FIXTURES / version}/map.{suffix} back.tif")
    with rasterio.open("back.tif") as back:
        assert (back.crs.to_epsg(), back.res, back.nodata) == (32633, (30, 30), -9999)
        assert np.count_nonzero(back.read(1) == -9999) == 4


@pytest.mark.parametrize("suffix", LOAD)
def test_a_carried_palette_and_exif_stay_readable(suffix):
    run(f"inverse {FIXTURES}/v3/labels.{suffix} back.png")
    with PIL.Image.open("back.png") as back:
        assert back.getpalette()[:12] == [0, 0, 0, 255, 0, 0, 255, 0, 0, 0, 0, 255]
        assert back.getexif()[PIL.ExifTags.Base.Make] == "Pinhole"


@pytest.mark.parametrize(
    "description",
    ['{"adrt": "done"}', '{"adrt": {"version": 1, "image": "a.png"}}', '{"adrt": null, "n": 1}'],
)
def test_another_programs_key_adrt_is_not_our_header(rng, description):
    image = random_image(rng, (5, 6), "u1")
    tifffile.imwrite("in.tif", image, description=description, metadata=None)
    assert json.loads(run("info in.tif --json"))["kind"] == "image"
    assert_same(tifffile.imread(there_and_back("in.tif", "back.tif")), image)


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize(("dtype", "label"), [("u2", b"<f4"), ("u1", b"<i4")])
def test_relabelled_sums_are_refused(rng, dtype, label, method):
    np.save("in.npy", np.stack([np.zeros((5, 6), dtype), random_image(rng, (5, 6), dtype)]))
    run("full in.npy s.npy")
    true_label = np.load("s.npy").dtype.str.encode()
    Path("s.npy").write_bytes(Path("s.npy").read_bytes().replace(true_label, label, 1))
    refused(f"inverse s.npy back.npy --method {method}", "its type is damaged")


def test_relabelled_sums_of_version_2_are_refused_too():
    whole = (FIXTURES / "v2" / "sections.npy").read_bytes()
    Path("s.npy").write_bytes(whole.replace(b"<i4", b"<f4", 1))
    refused("inverse s.npy back.npy", "written as int32", "its type is damaged")


@pytest.mark.parametrize("dtype", ["i4", "f8"])
def test_sums_converted_to_another_type_are_mentioned_and_inverted(dtype):
    with_header(lambda header: None, lambda sums: sums.astype(dtype))
    run("inverse s.npy back.npy", "written as float32")
    assert_same(np.load("back.npy"), np.load("in.npy"))


def test_a_lost_record_of_palette_indices_is_announced():
    whole = (FIXTURES / "v3" / "labels.npy").read_bytes()
    Path("s.npy").write_bytes(whole[:-5])
    run("inverse s.npy back.png", "record of palette indices")
    with PIL.Image.open("back.png") as back:
        assert set(np.unique(back)) == {0, 1, 3}


@pytest.mark.parametrize("suffix", LOAD)
def test_a_header_past_the_bound_is_refused(suffix):
    text = json.dumps({"shape": [1, 1], "adrt": {"version": 2, "metadata": "x" * 2**24}})
    tifffile.imwrite("s.tif", np.ones((1, 1), "f4"), description=text, metadata=None)
    with open("s.npy", "wb") as file:
        np.save(file, np.ones((1, 1), "f4"))
        np.save(file, text)
    refused(f"inverse s.{suffix} back.png", "header is too large")


def with_header(change, sums=lambda sums: sums):
    np.save("in.npy", np.ones((3, 4), "u1"))
    run("forward in.npy s.npy")
    with open("s.npy", "rb") as file:
        array, header = np.load(file), json.loads(str(np.load(file)))
    change(header["adrt"])
    with open("s.npy", "wb") as file:
        np.save(file, sums(array))
        np.save(file, json.dumps(header))


def test_a_newer_version_is_refused_by_name():
    with_header(lambda header: header.update(version=99))
    refused("inverse s.npy back.png", "s.npy", "version 99", "upgrade")


def test_a_changed_header_is_noticed():
    with_header(lambda header: header["image"].update(height=4))
    refused("inverse s.npy back.png", "s.npy", "header is damaged")


def test_a_header_that_disagrees_with_its_array():
    with_header(lambda header: None, lambda sums: np.stack([sums, sums]))
    refused("inverse s.npy back.png", "s.npy", "(7, 4)", "(2, 7, 4)")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", LOAD)
@pytest.mark.parametrize(
    ("command", "dtype"), [("forward", "u1"), ("full", "i2"), ("forward", "f4")]
)
def test_damage_never_gives_a_wrong_image_unannounced(rng, suffix, command, dtype):
    image = random_image(rng, (3, 4, 3), dtype)
    np.save("in.npy", image)
    run(f"{command} in.npy s.{suffix}")
    whole = Path(f"s.{suffix}").read_bytes()
    for trial in range(250):
        damaged = np.frombuffer(whole, "u1").copy()
        if trial % 5 == 0:
            damaged = damaged[: rng.integers(len(whole))]
        elif trial % 5 < 3:
            damaged[rng.integers(len(whole))] ^= 1 << rng.integers(8)
        else:
            damaged[rng.integers(len(whole), size=3)] = rng.integers(256, size=3)
        damaged.tofile("damaged")
        Path("back.npy").unlink(missing_ok=True)
        result = attempt("inverse damaged back.npy")
        if result.returncode:
            assert len(result.stderr.splitlines()) <= 2 and "damaged: " in result.stderr
            assert not Path("back.npy").exists()
        elif not result.stderr:
            assert_same(np.load("back.npy"), image)
