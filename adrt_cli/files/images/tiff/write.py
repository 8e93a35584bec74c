"""Writing images to a TIFF."""

import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, PREDICTOR

from adrt_cli.arrays import Array
from adrt_cli.files.images.metadata.exif import Directory
from adrt_cli.files.images.metadata.losses import as_one_text
from adrt_cli.files.images.metadata.palette import Palette
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.images.tiff import codes, colour, descriptions, exif_tags, imagej, tags
from adrt_cli.files.images.tiff.directories import SOFTWARE, open_writer
from adrt_cli.files.streams.inputs import spool
from adrt_cli.files.streams.outputs import claim_space

_STRIPS_PER_THREAD = 8  # how many tifffile is to compress at a time


@dataclass
class _Repairs:
    """What must be put into an image's directories afterwards, since tifffile will not write it."""

    values: dict[int, Any] = field(default_factory=dict)  # of tags on every page
    subdirectories: dict[int, Directory] = field(default_factory=dict)  # of Exif, on the first


def unsupported_feature(spec: ImageSpec) -> None:
    """Return None, since a TIFF holds any image."""


def write_image(file: BinaryIO, output: Output) -> None:
    write_images(file, [output])


def write_images(file: BinaryIO, outputs: Sequence[Output]) -> None:
    """Write images, which may differ in any way, to a file that can seek and be read."""
    outputs = [_with_8_bit_colour(output) for output in outputs]
    pages = sum(output.spec.pages * (2 if output.read_mask else 1) for output in outputs)
    size = sum(_most_bytes(output) for output in outputs)
    is_alone = len(outputs) == 1
    if is_alone and _has_known_size(outputs[0]):
        claim_space(file, outputs[0].spec.pages * outputs[0].spec.page_bytes)
    repairs: list[_Repairs] = []  # for each directory
    with open_writer(file, pages, size, any(output.compression for output in outputs)) as tiff:
        for output in outputs:
            first = _write_indices_or_colours(tiff, output, is_alone)
            repairs += [first] + [_Repairs(first.values)] * (output.spec.pages - 1)
            if output.read_mask:
                _write_masks(tiff, output.spec, map(output.read_mask, range(output.spec.pages)))
                repairs += [_Repairs()] * output.spec.pages
    if any(repair.values or repair.subdirectories for repair in repairs):
        _repair(file, repairs)


def _repair(file: BinaryIO, repairs: list[_Repairs]) -> None:
    file.seek(0)
    with tifffile.TiffFile(file, mode="r+", is_scanimage=False) as written:
        for page, repair in zip(written.pages, repairs, strict=True):
            for code, value in repair.values.items():
                page.aspage().tags[code].overwrite(value)
            for code, directory in repair.subdirectories.items():
                exif_tags.fill_placeholder(file, page.aspage(), code, directory)


def _with_8_bit_colour(output: Output) -> Output:
    """Widen 1-bit colour, which few readers know."""
    if output.spec.dtype != "bool" or output.spec.channels == 1:
        return output
    pages = (page * np.uint8(255) for page in output.pages)
    return replace(output, spec=output.spec.with_type(np.uint8), pages=pages)


def _most_bytes(output: Output) -> int:
    spec, metadata = output.spec, output.metadata
    mask_bytes = spec.height * (spec.width // 8 + 1) if output.read_mask else 0
    colour_map = metadata.palette.colour_map if metadata.palette else metadata.lut or b""
    return spec.pages * (spec.page_bytes + mask_bytes + len(colour_map))


def _has_known_size(output: Output) -> bool:
    """Return whether the pixels will take as many bytes in the file as they do in memory."""
    is_packed = output.spec.is_packed or output.spec.dtype == "bool"
    return not (output.compression or is_packed or output.metadata.palette)


def _write_indices_or_colours(tiff: Any, output: Output, is_alone: bool) -> _Repairs:
    """Write an image as indices if it has a palette that can be used, or else as its colours.

    Any page may turn out to have a colour that the palette lacks. So the indices of a stack wait
    in a temporary file until every page has been seen.
    """
    palette, spec = output.metadata.palette, output.spec
    in_colours = replace(output, metadata=replace(output.metadata, palette=None))
    if palette is None or (indexed := colour.indexed_spec(spec, palette)) is None:
        return _write_pages(tiff, in_colours, is_alone, unfit_palette=palette)
    with spool() if spec.pages > 1 else io.BytesIO() as waiting:

        def waiting_pages(count: int) -> Iterator[Array]:
            waiting.seek(0)
            for _ in range(count):
                values = np.frombuffer(waiting.read(indexed.page_bytes), indexed.pixel_type)
                yield values.reshape(*spec.size, -1)

        for index, page in enumerate(output.pages):
            if (indices := output.palette_indices(index, page[..., :3])) is None:
                earlier = (
                    np.dstack([palette.entries()[stored[..., 0]], stored[..., 1:]])
                    for stored in waiting_pages(index)
                )
                pages = chain(earlier, [page], output.pages)
                return _write_pages(tiff, replace(in_colours, pages=pages), is_alone)
            waiting.write(np.dstack([indices, page[..., 3:]]).astype(indexed.pixel_type).tobytes())
        in_indices = replace(output, spec=indexed, pages=waiting_pages(spec.pages))
        return _write_pages(tiff, in_indices, is_alone)


def _write_pages(
    tiff: Any, output: Output, is_alone: bool, unfit_palette: Palette | None = None
) -> _Repairs:
    """Write an image with its metadata. If that has a palette, the pages are of indices."""
    spec, metadata = output.spec, output.metadata
    extra_tags, unfit = tags.metadata_tags(spec, metadata)
    exif = exif_tags.split_block(metadata.exif)
    own_text = "\n".join(filter(None, [exif.description, as_one_text(metadata.text or {})]))
    flavoured = _flavoured_description(output) if is_alone else None
    if flavoured is None:
        unfit += [name for name in metadata.present() if name.startswith(("imagej", "ome"))]
    elif own_text:
        unfit.append("text")
    lost = metadata.leaving_out(*(f"Exif tag {code}" for code in exif.unfit))
    if unfit_palette:
        lost, unfit = replace(lost, palette=unfit_palette), [*unfit, "palette"]
    replace(output, metadata=lost).name_losses("tiff", unfit)
    plain = descriptions.plain_description(spec, own_text) if is_alone else own_text
    description, flavour_tags = flavoured or (plain.encode(errors="replace"), [])
    options: dict[str, Any] = {
        "shape": (spec.pages, *spec.size, *spec.channel_axis),
        "planarconfig": "contig" if spec.channels > 1 else None,
        "dtype": spec.pixel_type,
        "photometric": _photometric(output),
        "extrasamples": [colour.EXTRA_SAMPLES[kind] for kind in spec.extras] or None,
        "description": description or None,
        "extratags": extra_tags + exif.tags + flavour_tags,
        # Our name beside a colour map tells `tags.holds_measurements` that the pixels are counts.
        "software": False if metadata.palette else SOFTWARE,
        "metadata": None,
    }
    if metadata.resolution:
        x, y, unit = metadata.resolution
        options |= {"resolution": (x, y), "resolutionunit": tags.RESOLUTION_UNITS[unit]}
    values = _write_samples(tiff, output, options)
    if metadata.palette and spec.extras:  # tifffile allows a palette only without extra samples.
        values[codes.PHOTOMETRIC] = PHOTOMETRIC.PALETTE
    return _Repairs(values, exif.subdirectories)


def _write_samples(tiff: Any, output: Output, options: dict[str, Any]) -> dict[int, Any]:
    """Write the pages as compressed as is asked, and return the tags that need other values."""
    spec = output.spec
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
        inks = output.pages if output.metadata.inverted else (~page for page in output.pages)
        codec, options["photometric"] = strips.fax(spec.height), PHOTOMETRIC.MINISWHITE
        tiff.write(codec.strips(inks, 1), **codec.options, **options)
        return {codes.COMPRESSION: COMPRESSION.CCITTFAX4}
    if spec.is_packed:
        codec = strips.packed_deflate(spec.page_shape, spec.pixel_type, spec.bits)
        tiff.write(codec.strips(output.pages, output.threads), **codec.options, **options)
        return {codes.BITS_PER_SAMPLE: [spec.bits] * spec.channels}
    # ImageJ cannot undo the predictor for floats, and differences of indices compress worse.
    is_predicted = spec.pixel_type.kind != "f" and not output.metadata.palette
    tiff.write(
        # tifffile holds strips of a page while it asks for the next, which may reuse the memory.
        map(np.copy, pages) if spec.pages > 1 and output.threads > 1 else pages,
        compression="zlib",
        compressionargs={"level": strips.LEVEL},
        predictor=strips.predictor_for(spec.pixel_type) if is_predicted else PREDICTOR.NONE,
        rowsperstrip=strips.rows_in_strip(spec.page_shape, spec.pixel_type),
        maxworkers=output.threads,
        buffersize=_STRIPS_PER_THREAD * output.threads * strips.STRIP_BYTES,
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


def _flavoured_description(output: Output) -> tuple[bytes, list[tags.Tag]] | None:
    """Return ImageJ's or OME's description and tags, if the original had them and they fit."""
    spec, metadata = output.spec, output.metadata
    if metadata.imagej is not None or spec.flavour == "imagej":
        text = imagej.description(spec, metadata)
        return (text, imagej.binary_tags(metadata)) if text else None
    if metadata.ome is not None or spec.flavour == "ome":
        from adrt_cli.files.images.tiff import ome

        return (text, []) if (text := ome.description(spec, metadata)) else None
    return None


def _write_masks(tiff: Any, spec: ImageSpec, masks: Iterator[Array]) -> None:
    """Write the masks after the pages, where GDAL looks for them."""
    tiff.write(
        masks,
        shape=(spec.pages, *spec.size),
        dtype=bool,
        photometric=PHOTOMETRIC.MASK,
        subfiletype=tifffile.FILETYPE.MASK,
        compression="zlib",
        # Without a shape for the masks, tifffile would ignore that of the pages too.
        description=json.dumps({"shape": (*spec.stack, *spec.size)}),
        software=False,
        metadata=None,
        maxworkers=1,
    )
