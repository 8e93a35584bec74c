"""Animated PNG, GIF and WebP, judged by compositing them as the standards say."""

import re
import struct
import zlib
from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import numpy as np
import PIL.Image
import PIL.ImageCms
import PIL.ImageOps
import PIL.ImageSequence
import pytest
import tifffile
from image_files import opened, round_trip
from support import (
    assert_same,
    png_chunk,
    random_image,
    refused,
)

from adrt_cli.files.images.reading import open_image
from adrt_cli.files.streams.inputs import open_source


@pytest.mark.parametrize("suffix", ["png", "gif", "webp"])
@pytest.mark.parametrize("channels", [3, 4])
def test_animations_are_stacks(rng, suffix, channels):
    first, *rest = map(PIL.Image.fromarray, random_image(rng, (3, 9, 13, channels), "u1") & 0xC0)
    first.save(f"in.{suffix}", save_all=True, append_images=rest, lossless=True)
    losses = ["palettes"] if suffix == "gif" else []
    back = round_trip(f"in.{suffix}", *losses)
    with PIL.Image.open(f"in.{suffix}") as file:
        frames = np.array([frame.convert("RGBA") for frame in PIL.ImageSequence.Iterator(file)])
    assert back.shape[-1] >= channels
    assert_same(back, frames[..., : back.shape[-1]])
    assert_same(round_trip(f"in.{suffix}", *losses, options="--page 2"), back[2])


def test_animated_png_keeps_16_bits(rng):
    frames = random_image(rng, (3, 9, 13, 3), "u2")
    Path("in.png").write_bytes(imagecodecs.apng_encode(frames))
    assert_same(round_trip("in.png", "frame timing"), frames)


SIZE = (6, 7)
KEEP, CLEAR, RESTORE = range(3)


def random_boxes(rng, count):
    """(top, left, height, width); the first is the whole canvas."""
    yield 0, 0, *SIZE
    for _ in range(count - 1):
        top, left = rng.integers(4, size=2).tolist()
        yield (
            top,
            left,
            int(rng.integers(1, SIZE[0] - top + 1)),
            int(rng.integers(1, SIZE[1] - left + 1)),
        )


def composited(frames):
    """Premultiplied RGBA in 0..1, from frames of (box, RGBA in 0..1, blends, disposal)."""
    canvas, shown = np.zeros((*SIZE, 4)), []
    for (top, left, height, width), patch, blends, disposal in frames:
        area = canvas[top : top + height, left : left + width]
        before = area.copy()
        area[...] = premultiplied(patch) + blends * (1 - patch[..., 3:]) * before
        shown.append(canvas.copy())
        area[...] = {KEEP: area, CLEAR: 0, RESTORE: before}[disposal]
    return np.array(shown)


def premultiplied(rgba):
    return np.concatenate([rgba[..., :3] * rgba[..., 3:], rgba[..., 3:]], axis=-1)


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("first_disposal", [KEEP, CLEAR, RESTORE])
def test_every_way_of_blending_and_disposing_in_png(rng, depth, first_disposal):
    white, frames = 2**depth - 1, []
    data = b"\x89PNG\r\n\x1a\n" + png_chunk(b"IHDR", struct.pack(">IIBB3x", *SIZE[::-1], depth, 6))
    data += png_chunk(b"acTL", struct.pack(">II", 13, 0))
    for index, box in enumerate(random_boxes(rng, 13)):
        top, left, height, width = box
        patch = rng.integers(white + 1, size=(height, width, 4))
        patch[..., 3] = rng.choice([0, white // 3, white], (height, width))
        blends, disposal = index % 2, (first_disposal + index) % 3
        frames.append((box, patch / white, blends, disposal))
        control = (max(2 * index - 1, 0), width, height, left, top, 1, 1, disposal, blends)
        data += png_chunk(b"fcTL", struct.pack(">5I2H2B", *control))
        rows = zlib.compress(
            b"".join(b"\0" + row.astype(f">u{depth // 8}").tobytes() for row in patch)
        )
        data += (
            png_chunk(b"fdAT", (2 * index).to_bytes(4) + rows)
            if index
            else png_chunk(b"IDAT", rows)
        )
    Path("in.png").write_bytes(data + png_chunk(b"IEND", b""))
    back = round_trip("in.png", "frame timing")
    assert back.dtype == f"uint{depth}"
    np.testing.assert_allclose(premultiplied(back / white), composited(frames), atol=2 / white)


def gif_data(indices):
    """LZW that is cleared before its table can grow, so that every code takes one byte."""
    clear, end = 128, 129
    codes = [code for index in indices.ravel().tolist() for code in (clear, index)]
    return bytes([7, len(codes) + 1, *codes, end, 0])


@pytest.mark.parametrize("first_disposal", [KEEP, CLEAR, RESTORE])
@pytest.mark.parametrize("opaque_at_first", [False, True])
def test_every_way_of_disposing_in_gif(rng, first_disposal, opaque_at_first):
    palette, frames = random_image(rng, (128, 3), "u1"), []
    data = b"GIF89a" + struct.pack("<HHBxx", *SIZE[::-1], 0x86) + palette.tobytes()
    for index, box in enumerate(random_boxes(rng, 8)):
        top, left, height, width = box
        indices = rng.integers(4, size=(height, width))
        is_opaque = opaque_at_first and index == 0
        disposal = KEEP if is_opaque else (first_disposal + index) % 3
        alpha = (indices != 0) | is_opaque
        frames.append((box, np.dstack([palette[indices] / 255, alpha]), 1, disposal))
        data += b"!\xf9\x04" + bytes([(disposal + 1) * 4 + (not is_opaque), 0, 0, 0, 0])
        data += b"," + struct.pack("<4Hx", left, top, width, height) + gif_data(indices)
    Path("in.gif").write_bytes(data + b";")
    np.testing.assert_allclose(
        premultiplied(round_trip("in.gif", "palette") / 255), composited(frames)
    )


@pytest.mark.parametrize(
    ("disposal", "last", "channels"),
    [
        (KEEP, [0, 0, 0], 3),  # The transparent index means "unchanged".
        (CLEAR, [3, 3, 3], 3),  # It is declared, and not used.
        (CLEAR, [3, 3, 0], 3),  # It is used only where the canvas was not cleared.
        (CLEAR, [3, 0, 3], 4),
    ],
)
def test_a_gif_has_alpha_only_if_a_transparent_pixel_is_shown(disposal, last, channels):
    data = b"GIF89a" + struct.pack("<HHBxx", 3, 1, 0x86) + bytes(range(192)) * 2
    for flags, indices in ((4, [1, 1, 1]), (4 * (disposal + 1) + 1, [2, 2]), (4 + 1, last)):
        data += b"!\xf9\x04" + bytes([flags, 0, 0, 0, 0])
        data += b"," + struct.pack("<4xHHx", len(indices), 1) + gif_data(np.array(indices))
    Path("in.gif").write_bytes(data + b";")
    assert round_trip("in.gif", "palette").shape == (3, 1, 3, channels)


def test_a_large_recording_in_which_little_changes_is_opened():
    screen = PIL.Image.new("P", (4100, 4100))
    screen.save("in.gif", optimize=False)
    cursor = b"," + struct.pack("<4Hx", 9, 9, 2, 2) + gif_data(np.zeros((2, 2), int))
    Path("in.gif").write_bytes(Path("in.gif").read_bytes()[:-1] + 500 * cursor + b";")
    with open_source("in.gif") as source:
        assert open_image(source).spec.shape == (501, 4100, 4100, 3)


def test_an_animated_png_of_one_frame_has_no_timing_to_lose(rng):
    pixels = random_image(rng, (4, 5, 3), "u1")
    data = bytes(imagecodecs.png_encode(pixels))
    control = png_chunk(b"acTL", struct.pack(">II", 1, 0))
    control += png_chunk(b"fcTL", struct.pack(">5I2H2B", 0, 5, 4, 0, 0, 1, 10, 0, 0))
    Path("in.png").write_bytes(data[:33] + control + data[33:])  # IHDR ends at byte 33.
    assert_same(round_trip("in.png"), pixels)


def test_pillow_alone_would_lose_the_transparency_that_a_frame_clears_to():
    data = b"GIF89a" + struct.pack("<HHBxx", 2, 1, 0x86) + bytes(range(192)) * 2
    for flags, indices in ((4, [[1, 1]]), (8 + 1, [[2, 2]]), (4 + 1, [[3, 0]])):
        data += b"!\xf9\x04" + bytes([flags, 0, 0, 0, 0])
        data += b"," + struct.pack("<4xHHx", 2, 1) + gif_data(np.array(indices))
    Path("in.gif").write_bytes(data + b";")
    assert opened("in.gif")[1][2, 0, :, 3].tolist() == [255, 0]
    assert iio.imread("in.gif", index=2, mode="RGBA")[0, :, 3].tolist() == [255, 255]


@pytest.mark.parametrize("suffix", ["png", "gif", "webp"])
def test_frame_timing_is_named(suffix):
    frames = [PIL.Image.new("RGB", (3, 2), (level, 0, 0)) for level in (0, 200)]
    frames[0].save(f"in.{suffix}", save_all=True, append_images=frames[1:], duration=50)
    round_trip(f"in.{suffix}", "frame timing", back="b.tif")


def test_frames_with_one_palette_keep_their_indices(rng):
    palette, indices = random_image(rng, (128, 3), "u1"), rng.integers(4, size=(2, *SIZE))
    palette[3] = palette[1]
    data = b"GIF89a" + struct.pack("<HHBxx", *SIZE[::-1], 0x86) + palette.tobytes()
    for frame in indices:
        data += b"," + struct.pack("<4xHHx", *SIZE[::-1]) + gif_data(frame)
    Path("in.gif").write_bytes(data + b";")
    assert_same(tifffile.imread(round_trip("in.gif", back="b.tif")), indices.astype("u1"))


def test_frames_out_of_order_are_damage(rng):
    data = bytes(imagecodecs.apng_encode(random_image(rng, (3, 4, 4, 3), "u1")))
    _, second, third, end = (*(match.start() - 4 for match in re.finditer(b"fcTL", data)), -12)
    Path("in.png").write_bytes(data[:second] + data[third:end] + data[second:third] + data[end:])
    refused("forward in.png s.tif", "out of order")
