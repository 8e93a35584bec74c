"""What is written keeps every bit, and suits its usual readers."""

import numpy as np
import pytest
import tifffile
from support import assert_same, random_image

from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.images.reading import open_image
from adrt_cli.files.images.writing import write_output
from adrt_cli.files.streams.inputs import open_source


def write(pages, spec, compression):
    with open("out.tif", "w+b") as file:
        write_output(
            file, "tiff", Output(spec, pages, pytest.fail, compression=compression, threads=2)
        )


def any_floats(rng, dtype):
    """Return random bit patterns, with -0.0 and both quiet and signalling NaNs among them."""
    size = np.dtype(dtype).itemsize
    bits = np.frombuffer(rng.bytes(60 * size), f"u{size}").copy()
    bits[:3] = np.array([-0.0, np.inf, np.nan], dtype).view(bits.dtype) + np.uint8([0, 1, 5])
    return bits.view(dtype).reshape(4, 5, 3)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
@pytest.mark.parametrize("options", [{}, {"compression": "zlib", "predictor": True}], ids=str)
@pytest.mark.parametrize("byteorder", "<>")
def test_floats_keep_every_bit(rng, dtype, options, byteorder):
    image = any_floats(rng, dtype)
    tifffile.imwrite("in.tif", image, photometric="rgb", byteorder=byteorder, **options)
    with open_source("in.tif") as source:
        opened = open_image(source)
        write(iter([opened.read(0)]), opened.spec, "lossless" if options else "")
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.asarray().tobytes() == image.tobytes()
        assert tiff.pages.first.predictor == 1  # ImageJ cannot undo the one for floats.


def in_one_buffer(stack):
    buffer = np.empty_like(stack[0])
    for page in stack:
        buffer[...] = page
        yield buffer


def test_pages_that_share_a_buffer(rng):
    """tifffile's threads hold strips of a page while the next page overwrites them."""
    stack = random_image(rng, (3, 8, 9, 1), "i4")
    write(in_one_buffer(stack), ImageSpec.plain((8, 9), "i4", 1, (3,)), "lossless")
    assert_same(tifffile.imread("out.tif"), stack[..., 0])


def test_tifffile_cannot_compress_a_page_that_arrives_in_bands_and_our_strips_can(rng):
    from adrt_cli.files.images.tiff import strips

    page = rng.random((128, 1024), "f4")
    codec, layout = strips.zstandard(page.shape, page.dtype), {"shape": page.shape, "dtype": "f4"}
    bands = np.split(page, len(page) // codec.rows)
    with pytest.raises(ValueError, match="reshape"):
        tifffile.imwrite("theirs.tif", iter(bands), **layout, **codec.options)
    tifffile.imwrite("ours.tif", codec.strips(bands, threads=2), **layout, **codec.options)
    assert_same(tifffile.imread("ours.tif"), page)
