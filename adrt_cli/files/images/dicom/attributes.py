"""The few DICOM attributes that are carried: those that say what the counts mean."""

from html import escape
from typing import Any

import numpy as np
from pydicom import Dataset
from pydicom.pixels.processing import apply_color_lut

from adrt_cli.files.images.headers import (
    maxval_of,
    physical_sizes,
    resolution_of_pixel_shape,
    with_metadata,
)
from adrt_cli.files.images.metadata import Readers
from adrt_cli.files.images.model import Image

_RESCALING, _MEASURES = "PixelValueTransformationSequence", "PixelMeasuresSequence"
_UNCARRIED = {
    "ModalityLUTSequence": "modality LUT",
    "RealWorldValueMappingSequence": "real-world value mapping",
    "WindowCenter": "display window",
    "VOILUTSequence": "display window",
    "ImagePositionPatient": "position",
    "ImageOrientationPatient": "position",
    "PerFrameFunctionalGroupsSequence": "frames' own attributes",
    "FrameTime": "frame timing",
    "FrameTimeVector": "frame timing",
    "GridFrameOffsetVector": "frames' offsets",
    "TotalPixelMatrixRows": "layout of tiles",
    "PixelPaddingValue": "padding value",
}
_OVERLAY_GROUPS, _PATIENT_GROUP = range(0x6000, 0x6020), 0x0010
_UNSPECIFIED_UNIT = "US"


def with_attributes(image: Image, dataset: Dataset) -> Image:
    """Give an image the attributes that are carried, and the names of the others."""
    left_out = [label for keyword, label in _UNCARRIED.items() if keyword in dataset]
    groups = {tag.group for tag in dataset.keys()}  # noqa: SIM118
    if groups.intersection(_OVERLAY_GROUPS):
        left_out.append("overlays")
    if _of_all_frames(dataset, _RESCALING) is None:
        left_out.append("rescaling (which differs from frame to frame)")
    if _PATIENT_GROUP in groups:
        left_out.append("attributes of the patient and the study")
    return with_metadata(image, _readers(image, dataset), *left_out)


def _of_all_frames(dataset: Dataset, sequence: str) -> Any:
    """Return the attributes that hold for every frame, or None if the frames have different ones.

    A classic file has them at the top. An enhanced one has them in the named sequence, which
    is either shared or given for each frame.
    """
    for keyword in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        if found := [
            group[sequence][0] for group in dataset.get(keyword, []) if group.get(sequence)
        ]:
            return found[0] if all(each == found[0] for each in found) else None
    return dataset


def _readers(image: Image, dataset: Dataset) -> Readers:
    photometric = dataset.get("PhotometricInterpretation")
    measures = _of_all_frames(dataset, _MEASURES) or Dataset()

    def pixel_size() -> tuple[float, float] | None:
        """Return the width and the height in millimetres."""
        spacing = measures.get("PixelSpacing") or dataset.get("ImagerPixelSpacing")
        return (float(spacing[1]), float(spacing[0])) if spacing and all(spacing) else None

    def resolution() -> tuple[float, float, str] | None:
        if size := pixel_size():
            return 10 / size[0], 10 / size[1], "cm"
        height, width = dataset.get("PixelAspectRatio") or (1, 1)
        return resolution_of_pixel_shape(width, height)

    def voxel_size() -> dict[str, str] | None:
        depth = measures.get("SpacingBetweenSlices") or measures.get("SliceThickness")
        if not (size := pixel_size()) or not depth or not image.spec.stack:
            return None
        return physical_sizes({"X": size[0], "Y": size[1], "Z": abs(float(depth))}, "mm")

    def colour_table() -> bytes | None:
        if photometric != "PALETTE COLOR":
            return None
        colours = apply_color_lut(np.arange(2**image.spec.bits, dtype=image.spec.dtype), dataset)
        widening = 0x101 if colours.dtype == np.uint8 else 1  # TIFF's table has 16 bits.
        return bytes((colours[:, :3].T * np.uint16(widening)).astype("<u2").tobytes())

    return {
        "resolution": resolution,
        "ome": voxel_size,
        "gdal": lambda: _rescaling(_of_all_frames(dataset, _RESCALING) or Dataset()),
        "inverted": lambda: photometric == "MONOCHROME1" or None,
        "maxval": lambda: maxval_of(dataset.get("BitsStored", image.spec.bits), image),
        "lut": colour_table,
        "icc_profile": lambda: dataset.get("ICCProfile"),
    }


def _rescaling(attributes: Dataset) -> str | None:
    """Return the slope and the intercept as GDAL's scale and offset, which TIFF holds."""
    slope = float(attributes.get("RescaleSlope") or attributes.get("DoseGridScaling") or 1)
    intercept = float(attributes.get("RescaleIntercept") or 0)
    if (slope, intercept) == (1, 0):
        return None
    values: dict[str, object] = {"scale": slope, "offset": intercept}
    unit = attributes.get("RescaleType") or attributes.get("DoseUnits")
    if unit not in (None, _UNSPECIFIED_UNIT):
        values["unittype"] = escape(str(unit))
    items = (
        f'<Item name="{role.upper()}" sample="0" role="{role}">{value}</Item>'
        for role, value in values.items()
    )
    return f"<GDALMetadata>{''.join(items)}</GDALMetadata>"
