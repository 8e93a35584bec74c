"""PngSuite and TIFFs from real software, if they are in ../shared/images."""

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
from support import ROOT, png_appearance, refused, run

FOLDER = ROOT.parent / "shared" / "images"
WAYS_OUT = {
    "shapes_multi_color.tif": "--page",
    "shapes_multi_size.tif": "--page",
}


@pytest.mark.parametrize("path", sorted(FOLDER.glob("png/*.png")), ids=lambda path: path.name)
def test_png(path):
    run(f"forward {path} s.tif")
    run("inverse s.tif back.png")
    (before, depth), (after, new_depth) = png_appearance(path), png_appearance("back.png")
    np.testing.assert_allclose(after, before, atol=1e-12)
    assert new_depth >= depth


def by_libtiff(path):
    """Page 0: as Pillow shows it where that keeps the depth, and otherwise its samples."""
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        palette = page.colormap
    fits_pillow = page.bitspersample <= 8 and page.dtype.kind != "i" and page.samplesperpixel != 2
    if fits_pillow and palette is None:
        with PIL.Image.open(path) as image:
            return np.array(image.convert("RGBA"))
    samples = imagecodecs.tiff_decode(path.read_bytes())
    if palette is not None:
        return palette.T[samples]
    return np.moveaxis(samples, 0, -1) if page.planarconfig == 2 else samples


@pytest.mark.parametrize("path", sorted(FOLDER.glob("tiff/*.tif*")), ids=lambda path: path.name)
def test_tiff(tmp_path, path):
    option = WAYS_OUT.get(path.name)
    if option:
        refused(f"forward {path} s.tif", path.name, option)
    run(f"forward {path} s.tif " + (f"{option} 0" if option else ""))
    run("inverse s.tif back.tif")
    before, after = by_libtiff(path), by_libtiff(tmp_path / "back.tif")
    bound = 0
    if before.dtype.kind == "f":
        bound = np.abs(before[np.abs(before) < 3e38]).max() * 512 * 2.0**-52
    assert after.dtype == before.dtype
    np.testing.assert_allclose(after, before, rtol=0, atol=bound)
