"""What a file holds, from its headers alone."""

from dataclasses import asdict
from typing import Any

from adrt_cli.files.formats import SINOGRAM_FORMATS
from adrt_cli.files.images.file import open_image
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.sinograms.file import SinogramFile
from adrt_cli.files.sinograms.header import FORMAT_VERSION
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.transform.shapes import padded_side


def describe(path: str, page: int | None) -> dict[str, Any]:
    with open_source(path) as source:
        common = {"format": source.format, "bytes": source.size}
        if source.format in SINOGRAM_FORMATS:
            file = SinogramFile(source)
            if header := file.header():
                file.adopt(header)
                return {
                    "kind": "sinogram" if header.angles is None else "resampled",
                    **common,
                    "shape": file.shape,
                    "dtype": file.dtype.name,
                    "side": header.side,
                    "quadrants": header.quadrants,
                    "remainder": header.remainder and file.use_remainder(),
                    "version": FORMAT_VERSION,
                    "image": _described(header.image),
                }
            if file.looks_like_sinogram() and file.shape[-1] > 1:
                array = {"shape": file.shape, "dtype": file.dtype.name, "side": file.shape[-1]}
                return {"kind": "sinogram", **common, **array, "version": None, "image": None}
        spec = open_image(source, page).spec
        return {
            "kind": "image",
            **common,
            "shape": spec.shape,
            "dtype": spec.dtype,
            "side": padded_side(spec.size),
            "image": _described(spec),
        }


def _described(spec: ImageSpec) -> dict[str, Any]:
    return {"summary": str(spec), **asdict(spec)}
