"""Kinds of TIFF that tifffile misreads or refuses. Their bytes are made here, or by GDAL."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
from support import assert_same, random_image, refused, write_geotiff

from adrt_cli.files.images.reading import open_image
from adrt_cli.files.streams.inputs import open_source

COMPRESSORS = {
    1: np.ndarray.tobytes,
    5: lambda part: imagecodecs.lzw_encode(part.tobytes()),
    7: lambda part: imagecodecs.jpeg_encode(part, 100),
    8: lambda part: zlib.compress(part.tobytes()),
    32773: lambda part: imagecodecs.packbits_encode(part.tobytes()),
    34712: lambda part: imagecodecs.jpeg2k_encode(part, 0, codecformat="j2k"),
    34887: imagecodecs.lerc_encode,
    34933: imagecodecs.png_encode,
    50000: lambda part: imagecodecs.zstd_encode(part.tobytes()),
}


def pixels():
    with open_source("in.tif") as source:
        return np.squeeze(open_image(source).read(0))


def write_by_hand(segments, tags, order="<"):
    """Write a TIFF of one page, with all of its tags as 32-bit integers."""
    lengths = [len(segment) for segment in segments]
    offsets, counts = (324, 325) if 322 in tags else (273, 279)
    tags = tags | {offsets: 8 + np.cumsum([0, *lengths[:-1]]), counts: lengths}
    data, entries = b"".join(segments), struct.pack(order + "H", len(tags))
    for code, values in sorted(tags.items()):
        field = np.array(values, order + "u4").tobytes()
        count = len(field) // 4
        if count > 1:
            field, data = struct.pack(order + "I", 8 + len(data)), data + field
        entries += struct.pack(order + "HHI", code, 4, count) + field
    header = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8 + len(data))
    Path("in.tif").write_bytes(header + data + entries + bytes(4))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("bits", [6, 12, 20, 24])
@pytest.mark.parametrize("kind", "ui")
@pytest.mark.parametrize("predictor", [1, 2])
def test_odd_depths_begin_with_their_highest_bit(rng, order, bits, kind, predictor):
    image = rng.integers(2**bits, size=(5, 7, 3)) - (kind == "i") * 2 ** (bits - 1)
    stored = np.diff(image, axis=1, prepend=0) if predictor == 2 else image
    each_bit = (stored[..., np.newaxis] >> np.arange(bits)[::-1]) & 1
    rows = np.packbits(each_bit.reshape(5, -1), axis=1)
    tags = {256: 7, 257: 5, 258: [bits] * 3, 259: 8, 262: 2, 277: 3, 278: 3, 317: predictor}
    strips = [zlib.compress(rows[:3]), zlib.compress(rows[3:])]
    write_by_hand(strips, tags | {339: [1 + (kind == "i")] * 3}, order)
    assert pixels().tolist() == image.tolist() and pixels().dtype.kind == kind


@pytest.mark.parametrize("endianness", ["little", "big"])
@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        *((dtype, {"compress": "lerc"}) for dtype in ("u1", "u2", "i2", "u4", "i4", "f4", "f8")),
        ("u2", {"compress": "lerc_zstd", "interleave": "band"}),
        ("u4", {"nbits": 24}),
        ("u4", {"nbits": 24, "compress": "lzw", "tiled": True, "blockxsize": 16, "blockysize": 16}),
        ("u2", {"nbits": 12}),
    ],
    ids=str,
)
def test_either_byte_order_as_gdal_writes_it(rng, endianness, dtype, options):
    bands = rng.integers(min(2 ** options.get("nbits", 15), 256 ** int(dtype[1])), size=(2, 21, 37))
    write_geotiff("in.tif", bands.astype(dtype), endianness=endianness, **options)
    assert_same(pixels(), np.moveaxis(bands.astype(dtype), 0, -1))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("predictor", [1, 3])
def test_floats_of_24_bits(order, predictor):
    # A sign, seven bits of exponent with a bias of 63, and sixteen bits of fraction.
    triples = np.frombuffer(bytes.fromhex("3f8000 c00001 000000 3e4000"), "u1").reshape(4, 3)
    stored = triples if order == ">" else triples[:, ::-1]
    if predictor == 3:
        stored = np.diff(triples.T.ravel(), prepend=np.uint8(0))
    tags = {256: 4, 257: 1, 258: 24, 259: 8, 262: 1, 317: predictor, 339: 3}
    write_by_hand([zlib.compress(stored.tobytes())], tags, order)
    assert pixels().tolist() == [1.5, -2 - 2**-15, 0, 0.625]


@pytest.mark.parametrize("compression", COMPRESSORS)
@pytest.mark.parametrize(("across", "down"), [(1, 1), (2, 1), (2, 2), (4, 2)])
@pytest.mark.parametrize("is_tiled", [False, True])
def test_planar_ycbcr(rng, compression, across, down, is_tiled):
    height, width = 21, 27
    luma = rng.integers(60, 190, (32, 32), "u1")
    chroma = rng.integers(100, 156, (2, 32 // down, 32 // across), "u1")
    segments = []
    for plane, x, y in [(luma, 1, 1), *((plane, across, down) for plane in chroma)]:
        inside = plane if is_tiled else plane[: -(-height // y), : -(-width // x)]
        for band in np.split(inside, [16 // y]):
            segments += np.split(band, 2, axis=1) if is_tiled else [band]
    tags = {256: width, 257: height, 258: [8] * 3, 259: compression, 262: 6, 277: 3, 284: 2}
    tags |= {530: [across, down]} | ({322: 16, 323: 16} if is_tiled else {278: 16})
    write_by_hand([COMPRESSORS[compression](np.array(part)) for part in segments], tags)
    full = np.dstack([luma, *chroma.repeat(down, 1).repeat(across, 2)])
    expected = np.array(PIL.Image.frombytes("YCbCr", (32, 32), full.tobytes()).convert("RGB"), int)
    assert np.abs(pixels() - expected[:height, :width]).max() <= (5 if compression == 7 else 2)


def test_a_plane_that_breaks_off():
    tags = {256: 8, 257: 8, 258: [8] * 3, 262: 6, 277: 3, 284: 2, 530: [2, 2]}
    write_by_hand([bytes(64), bytes(16), bytes(15)], tags)
    refused("forward in.tif s.tif", "breaks off")


@pytest.mark.parametrize(
    "tags",
    [
        {256: 2**31, 257: 2**31},
        {277: 2**31},
        {256: 30000, 257: 30000, 277: 60000},
        {32997: 2**31},
        {322: 2**30, 323: 2**30},
    ],
    ids=["size", "channels", "bytes", "layers", "tile"],
)
def test_a_vast_header_is_refused_without_decoding(monkeypatch, tags):
    write_by_hand([zlib.compress(bytes(16))], {256: 4, 257: 4, 258: 8, 259: 8, 262: 1} | tags)
    monkeypatch.setattr(tifffile.TiffPage, "asarray", lambda *_, **__: pytest.fail("decoded"))
    refused("forward in.tif s.tif", "in.tif")


def test_a_strip_that_declares_a_vast_jpeg(rng):
    stream = bytearray(imagecodecs.jpeg_encode(random_image(rng, (8, 8), "u1")))
    struct.pack_into(">HH", stream, stream.index(b"\xff\xc0") + 5, 4000, 4000)
    write_by_hand([bytes(stream)], {256: 8, 257: 8, 258: 8, 259: 7, 262: 1})
    refused("forward in.tif s.tif", "larger than it may be")
