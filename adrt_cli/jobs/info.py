"""`adrt info`: what a file holds."""

from contextlib import suppress
from dataclasses import asdict
from typing import Any

from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import SINOGRAM_FORMATS
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.metadata.palette import Palette
from adrt_cli.files.images.missing import count_pixels
from adrt_cli.files.images.model import Image, ImageSpec, MixedPagesError
from adrt_cli.files.images.reading import any_size, open_image
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.reading import SinogramFile, header_of, records_of
from adrt_cli.files.streams.inputs import Source, open_source
from adrt_cli.jobs.memory import budget
from adrt_cli.jobs.preparation import holes_of, may_have_holes
from adrt_cli.operations.context import Context
from adrt_cli.shapes import next_power_of_two

# Missing pixels are counted in at most this many bytes. Decoding more would take too long.
_MOST_COUNTED = 2**31


def describe(path: str, page: int | None, context: Context) -> dict[str, Any]:
    with open_source(path) as source:
        found = _sinogram(source, context) or _image(source, page, context)
        return {"kind": found["kind"], "format": source.format, "bytes": source.size, **found}


def _sinogram(source: Source, context: Context) -> dict[str, Any] | None:
    if source.format not in SINOGRAM_FORMATS:
        return None
    if header := header_of(source, context.notice):
        return _with_header(source, header, context)
    file = SinogramFile(source)
    if not file.looks_like_sinogram() or file.shape[-1] == 1:
        return None
    array = {"shape": file.shape, "dtype": file.dtype.name, "side": file.shape[-1]}
    return {"kind": "sinogram", **array, "version": None, "image": None}


def _with_header(source: Source, header: Header, context: Context) -> dict[str, Any]:
    file = SinogramFile(source)
    file.adopt(header)
    records = records_of(source, header)
    if header.missing and records.missing is None:
        context.notice("its record of missing pixels is lost")
    if header.residual and records.residual is None:
        context.notice("its residual is damaged or lost")
    return {
        "kind": "sinogram" if header.angles is None else "resampled",
        "shape": file.shape,
        "dtype": file.dtype.name,
        "side": header.side,
        "section": header.section,
        "quadrants": header.quadrants,
        "remainder": header.remainder and file.use_remainder(),
        "residual": records.residual is not None,
        "version": header.version,
        "image": _described(header.image),
        "missing": header.missing.pixels if header.missing else 0,
        "metadata": _outline(header.metadata),
    }


def _image(source: Source, page: int | None, context: Context) -> dict[str, Any]:
    try:
        image = open_image(source, page, any_size, context.threads)
    except MixedPagesError as mixed:
        pages = [{"page": index, "summary": text} for index, text in enumerate(mixed.summaries)]
        unknown = dict.fromkeys(["shape", "dtype", "side", "image"])
        return {"kind": "image", **unknown, "pages": pages}
    context.notice_each(image.notices)
    return {
        "kind": "image",
        "shape": image.spec.shape,
        "dtype": image.spec.dtype,
        "side": next_power_of_two(max(image.spec.size)),
        "image": _described(image.spec),
        "missing": _count_missing(image, context),
        "metadata": _outline(image.metadata),
    }


def _count_missing(image: Image, context: Context) -> int | None:
    """Return the number of missing pixels, or None if the image is too large or is damaged."""
    spec = image.spec
    if not may_have_holes(image):
        return 0
    if spec.pages * spec.page_bytes <= _MOST_COUNTED:
        with suppress(AdrtError), budget.reserve(image.decoder_bytes + 3 * spec.page_bytes):
            count = 0
            for index in range(spec.pages):
                holes = holes_of(image, index, image.read(index))
                count += count_pixels(holes and holes.where)
                context.progress((index + 1) / spec.pages)
            return count
    return None


def _described(spec: ImageSpec) -> dict[str, Any]:
    return {"summary": str(spec), **asdict(spec)}


def _outline(metadata: Metadata) -> dict[str, Any]:
    """Return the items of the metadata, with the size of each blob in place of its bytes."""

    def outlined(value: Any) -> Any:
        if isinstance(value, Palette):
            return {"entries": len(value.entries())}
        if isinstance(value, bytes):
            return {"bytes": len(value)}
        return [outlined(part) for part in value] if isinstance(value, tuple) else value

    return {name: outlined(value) for name, value in metadata.present().items()}
