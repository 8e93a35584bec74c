"""Writing images to a TIFF."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from adrt_cli.arrays import Array
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.images.tiff import codes, colour, tags
from adrt_cli.files.streams.outputs import claim_space

CLASSIC_LIMIT = 2**32 - 2**25  # bytes; the rest of what its offsets reach is left for metadata
_DIRECTORY_BYTES = 512  # more than one takes, without metadata


def open_writer(file: BinaryIO, pages: int, pixel_bytes: int, compressed: bool) -> Any:
    """A `TiffWriter` that makes a BigTIFF only if it may have to, since fewer programs read one."""
    worst = pixel_bytes + (pixel_bytes // 1000 if compressed else 0)  # noise grows a little
    is_big = worst + pages * _DIRECTORY_BYTES > CLASSIC_LIMIT
    return tifffile.TiffWriter(file, bigtiff=is_big, ome=False)


def write_images(file: BinaryIO, outputs: Sequence[Output]) -> None:
    """One after another, in a file that can seek and be read. They may differ in any way."""
    outputs = [_widened(output) for output in outputs]
    pages = sum(output.spec.pages * (2 if output.read_mask else 1) for output in outputs)
    size = sum(_most_bytes(output) for output in outputs)
    if len(outputs) == 1 and _is_plain(outputs[0]):
        claim_space(file, outputs[0].spec.pages * outputs[0].spec.page_bytes)
    corrections: list[dict[int, Any]] = []  # for each directory
    with open_writer(file, pages, size, any(output.compression for output in outputs)) as tiff:
        for output in outputs:
            described = _description(output) if len(outputs) == 1 else {}
            corrections += [_write_pages(tiff, output, described)] * output.spec.pages
            if output.read_mask:
                _write_masks(tiff, output.spec, map(output.read_mask, range(output.spec.pages)))
                corrections += [{}] * output.spec.pages
    if any(corrections):
        file.seek(0)
        with tifffile.TiffFile(file, mode="r+") as written:
            for page, values in zip(written.pages, corrections, strict=True):
                for code, value in values.items():
                    page.aspage().tags[code].overwrite(value)


def _widened(output: Output) -> Output:
    """Few readers know 1-bit colour."""
    if output.spec.dtype != "bool" or output.spec.channels == 1:
        return output
    pages = (page * np.uint8(255) for page in output.pages)
    return replace(output, spec=output.spec.with_type(np.uint8), pages=pages)


def _most_bytes(output: Output) -> int:
    spec = output.spec
    mask_bytes = spec.height * (spec.width // 8 + 1) if output.read_mask else 0
    return spec.pages * (spec.page_bytes + mask_bytes + len(output.metadata.lut or b""))


def _is_plain(output: Output) -> bool:
    return not (output.compression or output.spec.is_packed or output.spec.dtype == "bool")


def _write_pages(tiff: Any, output: Output, described: dict[str, Any]) -> dict[int, Any]:
    """Returns the tags that must be corrected, since tifffile would not write their true values."""
    spec, metadata = output.spec, output.metadata
    extra_tags = tags.metadata_tags(spec, metadata, output.notice) + described.get("tags", [])
    options: dict[str, Any] = {
        "shape": (spec.pages, *spec.size, *spec.channel_axis),
        "planarconfig": "contig" if spec.channels > 1 else None,
        "dtype": spec.pixel_type,
        "photometric": _photometric(output),
        "extrasamples": [colour.EXTRA_SAMPLES[kind] for kind in spec.extras] or None,
        "description": described.get("text"),
        "extratags": extra_tags,
        "software": tags.SOFTWARE,
        "metadata": None,
    }
    if metadata.resolution:
        x, y, unit = metadata.resolution
        options |= {"resolution": (x, y), "resolutionunit": tags.RESOLUTION_UNITS[unit]}
    pages = (np.ascontiguousarray(page).reshape(options["shape"][1:]) for page in output.pages)
    if not output.compression:
        tiff.write(pages, bitspersample=spec.bits if spec.is_packed else None, **options)
        return {}
    if output.compression == "lossy" and _suits_jpeg(output):
        from adrt_cli.files.images.jpeg import quality_for

        quality = {"level": quality_for(output)}
        tiff.write(pages, compression="jpeg", compressionargs=quality, maxworkers=1, **options)
        return {}
    from adrt_cli.files.images.tiff import strips

    if output.compression == "fax" and spec.dtype == "bool":
        # Its codes are short for runs of paper only if paper is 0.
        inks = output.pages if metadata.inverted else (~page for page in output.pages)
        codec, options["photometric"] = strips.fax(spec.height), PHOTOMETRIC.MINISWHITE
        tiff.write(codec.strips(inks, 1), **codec.options, **options)
        return {codes.COMPRESSION: COMPRESSION.CCITTFAX4}
    if spec.is_packed:
        codec = strips.packed_deflate(spec.page_shape, spec.pixel_type, spec.bits)
        tiff.write(codec.strips(output.pages, output.threads), **codec.options, **options)
        return {codes.BITS_PER_SAMPLE: [spec.bits] * spec.channels}
    tiff.write(
        pages,
        compression="zlib",
        compressionargs={"level": strips.LEVEL},
        predictor=strips.predictor_for(spec.pixel_type),
        rowsperstrip=strips.rows_in_strip(spec.page_shape, spec.pixel_type),
        maxworkers=output.threads,
        buffersize=8 * output.threads * strips.STRIP_BYTES,
        **options,
    )
    return {}


def _suits_jpeg(output: Output) -> bool:
    spec = output.spec
    is_usual = (spec.dtype, spec.bits, spec.extras) == ("uint8", 8, ())
    return is_usual and _photometric(output) in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)


def _photometric(output: Output) -> int:
    if tags.is_palette(output.spec, output.metadata):
        return PHOTOMETRIC.PALETTE
    if output.metadata.inverted and output.spec.colour == "gray":
        return PHOTOMETRIC.MINISWHITE
    return colour.PHOTOMETRICS[output.spec.colour]


def _description(output: Output) -> dict[str, Any]:
    """The "text" that names the stack's axes, in the original's flavour, and any "tags" with it."""
    spec, metadata = output.spec, output.metadata
    if metadata.imagej is not None or spec.flavour == "imagej":
        from adrt_cli.files.images.tiff import imagej

        if text := imagej.description(spec, metadata):
            return {"text": text, "tags": imagej.binary_tags(metadata)}
    elif metadata.ome is not None or spec.flavour == "ome":
        from adrt_cli.files.images.tiff import ome

        if text := ome.description(spec, metadata):
            return {"text": text}
    if metadata.imagej or metadata.ome:
        flavour = "ImageJ" if metadata.imagej else "OME"
        output.notice(f"{flavour} cannot describe {spec}, so its settings are left out")
    shaped: dict[str, Any] = {"shape": spec.shape}
    if spec.stack_axes:
        shaped["axes"] = spec.stack_axes + "YXS"[: len(spec.page_shape)]
    return {"text": json.dumps(shaped)}


def _write_masks(tiff: Any, spec: ImageSpec, masks: Iterator[Array]) -> None:
    """After the pages, as GDAL has them."""
    tiff.write(
        masks,
        shape=(spec.pages, *spec.size),
        dtype=bool,
        photometric=PHOTOMETRIC.MASK,
        subfiletype=tifffile.FILETYPE.MASK,
        compression="zlib",
        # Without a shape of its own, tifffile would drop the pages' too.
        description=json.dumps({"shape": (*spec.stack, *spec.size)}),
        software=False,
        metadata=None,
        maxworkers=1,
    )
