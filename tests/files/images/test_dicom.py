"""DICOM, written by pydicom and judged by the readers of what comes back."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile
from image_files import opened, round_trip, run_without
from pydicom import Dataset, encaps, uid
from pydicom.dataset import FileMetaDataset
from support import assert_same, random_image, refused, run, spawn

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

ENCODERS = {
    uid.JPEGLosslessSV1: lambda frame: imagecodecs.jpeg8_encode(
        frame, lossless=True, bitspersample=16
    ),
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEG2000Lossless: lambda frame: imagecodecs.jpeg2k_encode(frame, codecformat="j2k"),
}


def dataset_of(**attributes):
    dataset = Dataset()
    dataset.update(attributes)
    return dataset


def write_dicom(
    pixels, syntax=uid.ExplicitVRLittleEndian, shown="MONOCHROME2", preamble=b"", **attributes
):
    dataset = dataset_of(SOPClassUID=uid.SecondaryCaptureImageStorage, SOPInstanceUID="2.25.1")
    dataset.file_meta = FileMetaDataset()
    dataset.set_pixel_data(pixels, shown, 8 * pixels.itemsize, generate_instance_uid=False)
    dataset.update(attributes)
    if syntax == uid.RLELossless:
        dataset.compress(syntax)
    elif syntax in ENCODERS:
        frames = pixels if syntax == uid.JPEG2000Lossless else pixels.view("u2")
        dataset.PixelData = encaps.encapsulate([bytes(ENCODERS[syntax](one)) for one in frames])
    elif syntax == uid.ExplicitVRBigEndian:
        dataset.PixelData = pixels.byteswap().tobytes()
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.preamble = preamble.ljust(128, b"\0")
    dataset.save_as("in.dcm", enforce_file_format=True)


@pytest.mark.parametrize("dtype", ["u2", "i2"])
@pytest.mark.parametrize(
    "syntax",
    [*uid.UncompressedTransferSyntaxes, uid.RLELossless, *ENCODERS],
    ids=lambda s: s.keyword,
)
def test_the_stored_counts_come_back(rng, dtype, syntax):
    frames = random_image(rng, (3, 9, 4), dtype)
    write_dicom(frames, syntax)
    assert_same(round_trip("in.dcm"), frames)
    Path("in.dcm").write_bytes(Path("in.dcm").read_bytes()[:-20])
    refused("forward in.dcm t.tif", "in.dcm: ")


def test_colour_through_a_pipe(rng):
    pixels = random_image(rng, (5, 7, 3), "u1")
    write_dicom(pixels, shown="RGB")
    spawn("forward - s.tif", stdin=Path("in.dcm").read_bytes())
    run("inverse s.tif piped.npy")
    assert_same(np.load("piped.npy"), pixels)


@pytest.mark.parametrize("offset", [8, 140, 2**20])
def test_a_preamble_that_looks_like_a_tiff(rng, offset):
    pixels = random_image(rng, (5, 7), "i2")
    write_dicom(pixels, preamble=b"II*\0" + offset.to_bytes(4, "little"))
    assert_same(round_trip("in.dcm"), pixels)


def test_rescaling_spacing_and_inversion_come_back_and_the_patient_does_not(rng):
    pixels = random_image(rng, (5, 7), "u2")
    meaning = {"RescaleSlope": 2.5, "RescaleIntercept": -1024, "RescaleType": "HU"}
    patient = {"PatientName": "Lovelace^Ada", "PatientID": "Byron1815"}
    write_dicom(pixels, shown="MONOCHROME1", PixelSpacing=[0.5, 0.25], **meaning, **patient)
    with rasterio.open(round_trip("in.dcm", "patient", back="b.tif")) as back:
        assert (back.scales, back.offsets, back.units) == ((2.5,), (-1024,), ("HU",))
    with tifffile.TiffFile("b.tif") as back:
        page = back.pages.first
        assert_same(page.asarray(), pixels)
        assert (page.photometric.name, page.resolutionunit.name) == ("MINISWHITE", "CENTIMETER")
        assert page.resolution == (40, 20)
    for name in ("s.tif", "b.tif"):
        assert (
            b"Lovelace" not in Path(name).read_bytes() and b"Byron" not in Path(name).read_bytes()
        )
    round_trip("in.dcm", "rescaling", "inverted", back="b.png")


def test_the_attributes_of_an_enhanced_file(rng):
    def rescaling(slope):
        return dataset_of(PixelValueTransformationSequence=[dataset_of(RescaleSlope=slope)])

    measures = dataset_of(PixelSpacing=[1, 1], SpacingBetweenSlices=3)
    shared = {"SharedFunctionalGroupsSequence": [dataset_of(PixelMeasuresSequence=[measures])]}
    frames = random_image(rng, (2, 5, 7), "u2")
    write_dicom(frames, PerFrameFunctionalGroupsSequence=[rescaling(2), rescaling(2)], **shared)
    with rasterio.open(round_trip("in.dcm", "frames' own attributes", back="b.tif")) as back:
        assert back.scales == (2,)
    assert 'PhysicalSizeZ="3.0"' in tifffile.tiffcomment("b.tif")
    write_dicom(frames, PerFrameFunctionalGroupsSequence=[rescaling(2), rescaling(3)], **shared)
    round_trip("in.dcm", "rescaling (which differs", back="b.tif")


def test_a_colour_table_is_carried_with_the_counts(rng):
    table, attributes = random_image(rng, (3, 256), "u2"), {}
    for colour, entries in zip(("Red", "Green", "Blue"), table, strict=True):
        attributes[f"{colour}PaletteColorLookupTableDescriptor"] = [256, 0, 16]
        attributes[f"{colour}PaletteColorLookupTableData"] = entries.astype("<u2").tobytes()
    counts = random_image(rng, (5, 7), "u1")
    write_dicom(counts, shown="PALETTE COLOR", **attributes)
    with tifffile.TiffFile(round_trip("in.dcm", back="b.tif")) as back:
        assert_same(back.asarray(), counts)
        assert_same(back.pages.first.colormap, table)


def test_a_file_without_an_image_or_with_too_few_frames_is_refused():
    write_dicom(np.zeros((2, 5, 7), "u2"), NumberOfFrames=3)
    refused("forward in.dcm s.tif", "too few pixels")
    data = Path("in.dcm").read_bytes()
    Path("in.dcm").write_bytes(data[: data.index(b"\xe0\x7f\x10\0")])
    refused("forward in.dcm s.tif", "DICOM file without an image")


def test_a_whole_tiff_is_still_read_when_its_dicom_cannot_be(rng):
    pixels = random_image(rng, (5, 7), "u1")
    tags = {256: 7, 257: 5, 258: 8, 262: 1, 273: 132, 279: 35}
    directory = b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in tags.items())
    preamble = struct.pack("<4sIH", b"II*\0", 8, len(tags)) + directory
    Path("in.dcm").write_bytes(preamble.ljust(128, b"\0") + b"DICM" + pixels.tobytes())
    assert_same(opened("in.dcm")[1], pixels)


def test_the_error_names_the_extra():
    write_dicom(np.zeros((5, 7), "u2"), preamble=b"II*\0\x08")
    assert "[dicom]" in run_without("pydicom", "forward in.dcm s.tif", 1)
