"""`adrt deskew`: each page's skew, and the pages turned back by it."""

import os
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from adrt_cli.analysis.skew import measurement, straightening
from adrt_cli.analysis.skew.measurement import SURE, Skew
from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import SCAN_FORMATS
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import Image, ImageSpec, Output
from adrt_cli.files.images.writing import write_output
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import is_stream, open_output, output_format, output_name
from adrt_cli.files.streams.overwrite import IMAGE, check_output
from adrt_cli.jobs.document import Document
from adrt_cli.jobs.memory import budget
from adrt_cli.operations.context import Context

_OF_THE_GRID = ("geotiff", "fits_cards", "fits_primary", "no_data")  # metadata that turning breaks
# Of a page, held at once while it is decoded or written. Pillow's codecs take one more.
_COPIES, _COPIES_IN_PILLOW = 3, 4


@dataclass(frozen=True)
class _Plan:
    """What is to become of one page."""

    skew: Skew
    paper: Array | None  # the colour for its corners, or None if it stays as it is
    spec: ImageSpec  # these four are the output's
    metadata: Metadata
    compression: str
    quality: int | None


@dataclass(frozen=True)
class DeskewJob:
    max_angle: float
    expand: bool
    file_format: str | None
    force: bool

    def __call__(self, input_path: str, output_path: str | None, context: Context) -> list[Skew]:
        """Returns each page's skew. With no output, that is all that it does."""
        with open_source(input_path) as source:
            document = Document(source, context.threads)
            if output_path is None:
                return [plan.skew for plan in self._plans(document, context)]
            chosen = self._checked_format(input_path, output_path, document)
            with open_output(output_path, seekable=chosen == "tiff") as file:
                plans = self._plans(document, context.part(0, 2))
                if chosen == document.format and all(plan.paper is None for plan in plans):
                    document.copy_to(file)
                else:
                    _write(file, chosen, document, plans, context.part(1, 2))
        return [plan.skew for plan in plans]

    def _checked_format(self, input_path: str, output_path: str, document: Document) -> str:
        """The output's format, once it is known that the output may be written."""
        check_output(output_path, IMAGE, [input_path], force=True)
        if os.path.isfile(output_path) and not (self.force or is_stream(output_path)):
            raise AdrtError(
                "it exists; --force replaces it, and --out-dir DIR takes every "
                "argument as an input",
                file=output_path,
            )
        chosen = output_format(output_path, self.file_format, SCAN_FORMATS, "a page")
        if chosen is None:  # a stream
            own = document.format
            is_usable = own in SCAN_FORMATS and not document.unsupported_feature(own)
            return own if is_usable else "tiff"
        if what := document.unsupported_feature(chosen):
            raise AdrtError(
                f"{chosen.upper()} cannot hold {what}; use TIFF (.tif)",
                file=output_name(output_path),
            )
        return chosen

    def _plans(self, document: Document, context: Context) -> list[_Plan]:
        plans = []
        for index in range(document.pages):
            context.progress(index / document.pages)
            try:
                plans.append(self._plan(document.page(index), context))
            except AdrtError as error:
                if document.pages == 1 or error.file is not None:
                    raise
                raise AdrtError(f"on page {index}, {error}") from None
            if plans[-1].skew.confidence < SURE:
                page = "it" if document.pages == 1 else f"page {index}"
                context.notice(
                    f"{page} has no clear skew within {self.max_angle:g} degrees, so it is left "
                    "as it is"
                )
        return plans

    def _plan(self, page: Image, context: Context) -> _Plan:
        spec, metadata, aspect = page.spec, page.metadata, _aspect(page)
        context.notice_each(page.notices)
        measuring = spec.page_bytes + measurement.memory_needed(spec.size)
        context.expect_work(measurement.sums_needed(spec.size))
        with budget.reserve(max(measuring, _codec_memory(spec, page.compression))):
            skew, paper = measurement.measure(
                page.read(0),
                self.max_angle,
                context.threads,
                spec.colour,
                spec.bits,
                _alpha(spec),
                aspect,
            )
        if not straightening.is_worth_turning(spec.size, skew.angle):
            # It must keep its very pixels, which a second lossy compression would change.
            compression = "lossless" if page.compression == "lossy" else page.compression
            return _Plan(skew, None, spec, metadata, compression, None)
        if self.expand:
            height, width = straightening.expanded_size(spec.size, skew.angle, aspect)
            spec = replace(spec, height=height, width=width)
        return _Plan(skew, paper, spec, metadata, page.compression, page.quality)


def _write(
    file: BinaryIO, file_format: str, document: Document, plans: list[_Plan], context: Context
) -> None:
    def output(spec: ImageSpec, metadata: Metadata, indices: range) -> Output:
        def page(index: int) -> Array:
            part = context.part(index, len(plans))
            return _straightened(document.page(index), plans[index], spec.size, part)

        if any(plans[index].paper is not None for index in indices):
            metadata = _true_once_turned(metadata, context)
        compression, *others = {plans[index].compression for index in indices}
        compression = "lossless" if others else compression
        pages = map(page, indices)
        quality = plans[indices[0]].quality
        return Output(
            spec, pages, context.notice, metadata, None, compression, context.threads, quality
        )

    stack = document.stack
    are_alike = (
        len({(plan.spec, plan.metadata.resolution, plan.compression) for plan in plans}) == 1
    )
    with budget.reserve(max(_codec_memory(plan.spec, plan.compression) for plan in plans)):
        if stack and (are_alike or file_format != "tiff" or stack.spec.flavour):
            height, width = map(max, zip(*(plan.spec.size for plan in plans), strict=True))
            spec = replace(stack.spec, height=height, width=width)
            write_output(file, file_format, output(spec, stack.metadata, range(len(plans))))
        else:
            from adrt_cli.files.images.tiff.write import write_images

            outputs = [
                output(plan.spec, plan.metadata, range(index, index + 1))
                for index, plan in enumerate(plans)
            ]
            write_images(file, outputs)


def _straightened(page: Image, plan: _Plan, size: Size, context: Context) -> Array:
    pixels = page.read(0)
    if page.read_mask:
        context.notice("its validity mask is left out, so no pixel is missing")
    if plan.paper is None:
        if size == page.spec.size:
            return pixels
        # Other pages of its stack have been expanded.
        spare = np.subtract(size, page.spec.size)
        return np.pad(pixels, [*zip(spare // 2, spare - spare // 2, strict=True), (0, 0)], "edge")
    return straightening.straightened(
        pixels,
        plan.skew.angle,
        plan.paper,
        size,
        aspect=_aspect(page),
        alpha=_alpha(page.spec),
        may_blend=page.spec.colour != "lab",  # whose a* and b* are signed, in an unsigned type
        threads=context.threads,
        progress=context.progress,
    )


def _true_once_turned(metadata: Metadata, context: Context) -> Metadata:
    untrue: dict[str, Any] = {name: None for name in metadata.present() if name in _OF_THE_GRID}
    for name in untrue:
        context.notice(f"turning makes its {Metadata.label(name)} untrue, so that is left out")
    return replace(metadata, **untrue)


def _codec_memory(spec: ImageSpec, compression: str) -> int:
    return spec.page_bytes * (_COPIES_IN_PILLOW if compression in ("lossy", "fax") else _COPIES)


def _aspect(page: Image) -> float:
    """A pixel's height over its width, which in a fax is 2."""
    across, down, _ = page.metadata.resolution or (1, 1, "")
    return across / down


def _alpha(spec: ImageSpec) -> int | None:
    """The channel of alpha that is not premultiplied."""
    if "alpha" not in spec.extras:
        return None
    return spec.channels - len(spec.extras) + spec.extras.index("alpha")
