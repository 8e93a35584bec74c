"""Small files that declare vast images are refused from their headers."""

import io
import struct
import tracemalloc
import zipfile
from pathlib import Path

import imagecodecs
import mrcfile
import numpy as np
import PIL.Image
import pytest
from astropy.io import fits
from image_files import jpegxl_header
from support import png_chunk, refused

SIDE = 16000  # within the limit on the side, so that only the memory can refuse it
PIXELS = np.zeros((40, 40, 3), "u1")


def patched(data, marker, offset, new):
    at = data.index(marker) + offset
    return bytes(data[:at]) + new + bytes(data[at + len(new) :])


def by_pillow(file_format, **options):
    file = io.BytesIO()
    PIL.Image.fromarray(PIXELS).save(file, file_format, **options)
    return file.getvalue()


def gif(screen, *frames):
    start = b"GIF89a" + struct.pack("<HHBxx", screen, screen, 0x80) + bytes(6)
    pictures = (b"," + struct.pack("<4xHHx", side, side) + b"\2\2\x44\1\0" for side in frames)
    return start + b"".join(pictures) + b";"


def apng():
    frame = png_chunk(b"fcTL", struct.pack(">5I2H2B", 0, 1, 1, 0, 0, 1, 1, 0, 0))
    header = png_chunk(b"IHDR", struct.pack(">IIBB3x", SIDE, SIDE, 8, 2))
    start = b"\x89PNG\r\n\x1a\n" + header + png_chunk(b"acTL", struct.pack(">II", 1, 0))
    return start + frame + png_chunk(b"IDAT", b"x\x9cc```\0\0\0\4\0\1") + png_chunk(b"IEND", b"")


def webp_of_small_frames():
    data = by_pillow("WebP", save_all=True, append_images=[PIL.Image.fromarray(~PIXELS)])
    return patched(data, b"VP8X", 12, 2 * SIDE.to_bytes(3, "little"))


def avif_of_many_frames():
    data = imagecodecs.avif_encode(np.stack([PIXELS] * 2), speed=10)
    return patched(data, b"stsz", 12, (2_000_000).to_bytes(4))


def jpeg2000(offset, new):
    return patched(imagecodecs.jpeg2k_encode(PIXELS), b"\xff\x4f\xff\x51", offset, new)


def fits_of_one_vast_tile():
    file = io.BytesIO()
    fits.CompImageHDU(np.zeros((2, 40, 40), "i2"), tile_shape=(2, 40, 40)).writeto(file)
    data = patched(file.getvalue(), b"ZNAXIS3 =", 10, b"%20d" % 10**6)
    return patched(data, b"ZTILE3  =", 10, b"%20d" % 10**6)


def mrc(offset, number):
    mrcfile.write("small.mrc", PIXELS[..., 0])
    return patched(Path("small.mrc").read_bytes(), b"", offset, struct.pack("<i", number))


def dicom(**values):
    numbers = {"samples": 2, "rows": 0x10, "columns": 0x11, "bits": 0x100}
    data = bytes(128) + b"DICM" + b"\2\0\x10\0UI\x14\0001.2.840.10008.1.2.5\0"
    for name, value in values.items():
        data += struct.pack("<HH2sHH", 0x28, numbers[name], b"US", 2, value)
    return data + b"\xe0\x7f\x10\0OB\0\0\xff\xff\xff\xff"


def npz():
    array, file = io.BytesIO(), io.BytesIO()
    layout = {"descr": "|u1", "fortran_order": True, "shape": (10**6, 40, 40)}
    np.lib.format.write_array_header_1_0(array, layout)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.npy", array.getvalue())
    return patched(file.getvalue(), b"PK\1\2", 24, struct.pack("<I", 2 * 10**9))


MEMORY = "the job needs about"
VAST = {
    "gif screen": (lambda: gif(SIDE, 1, 1), "frames hold only"),
    "gif frame": (lambda: gif(4, 1, 65535), "too little data"),
    "apng": (apng, "frames hold only"),
    "webp": (
        lambda: patched(
            by_pillow("WebP", exif=b"II*\0"), b"VP8X", 12, 2 * SIDE.to_bytes(3, "little")
        ),
        MEMORY,
    ),
    "webp canvas": (webp_of_small_frames, "frames hold only"),
    "bmp": (
        lambda: patched(by_pillow("BMP"), b"BM", 18, struct.pack("<2i", SIDE, SIDE)),
        "truncated",
    ),
    "tga": (
        lambda: patched(by_pillow("TGA"), b"", 12, struct.pack("<2H", SIDE, SIDE)),
        "truncated",
    ),
    "pcx": (
        lambda: patched(
            patched(by_pillow("PCX"), b"", 8, struct.pack("<2H", SIDE - 1, SIDE - 1)),
            b"",
            66,
            struct.pack("<H", SIDE),
        ),
        "truncated",
    ),
    "avif": (
        lambda: patched(
            imagecodecs.avif_encode(PIXELS, speed=10), b"ispe", 8, 2 * SIDE.to_bytes(4)
        ),
        MEMORY,
    ),
    "avif frames": (avif_of_many_frames, MEMORY),
    "jpeg xl": (lambda: jpegxl_header(SIDE, SIDE), MEMORY),
    "jpeg 2000": (lambda: jpeg2000(8, 2 * SIDE.to_bytes(4)), MEMORY),
    "jpeg 2000 bands": (
        lambda: jpeg2000(8, struct.pack(">2I8x2I8xH", 400, 400, 2, 2, 9000)),
        MEMORY,
    ),
    "pam": (lambda: b"P7\nWIDTH 2\nHEIGHT 2\nDEPTH 150000000\nMAXVAL 255\nENDHDR\n", "channels"),
    "text pgm": (lambda: b"P2 %d %d 255\n1 2 3\n" % (SIDE, SIDE), "truncated"),
    "fits tile": (fits_of_one_vast_tile, MEMORY),
    "mrc sections": (lambda: patched(mrc(8, 2**31 - 1), b"", 88, b"\1"), "truncated"),
    "mrc extended header": (lambda: mrc(92, 2**31 - 1), "truncated"),
    "dicom": (lambda: dicom(samples=3, rows=SIDE, columns=SIDE, bits=16), MEMORY),
    "npz": (npz, MEMORY),
}


@pytest.mark.parametrize("kind", VAST)
def test_a_vast_image_is_refused_before_it_takes_memory(monkeypatch, kind):
    make, cause = VAST[kind]
    Path("vast").write_bytes(make())
    monkeypatch.setenv("ADRT_MEMORY", "1G")
    refused("forward vast s.tif", "vast: ", cause)  # This also imports the reader.
    tracemalloc.start()
    try:
        refused("forward vast s.tif", "vast: ", cause)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
