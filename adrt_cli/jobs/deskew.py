"""`adrt deskew`: each page's skew, and the pages turned back by it."""

import os
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

from adrt_cli.analysis.skew.measurement import Skew
from adrt_cli.analysis.skew.page import Page
from adrt_cli.arrays import Array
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
from adrt_cli.operations import deskew
from adrt_cli.operations.context import Context

_OF_THE_GRID = ("geotiff", "fits_cards", "fits_primary", "no_data")  # metadata that turning breaks
# Of a page, held at once while it is decoded or written. Pillow's codecs take one more.
_COPIES, _COPIES_IN_PILLOW = 3, 4


@dataclass(frozen=True)
class _OutputPage:
    """How one page is to be straightened and stored."""

    plan: deskew.Plan
    spec: ImageSpec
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
                return [page.plan.skew for page in self._planned_pages(document, context)]
            chosen = self._checked_format(input_path, output_path, document)
            with open_output(output_path, seekable=chosen == "tiff") as file:
                pages = self._planned_pages(document, context.part(0, 2))
                if chosen == document.format and not any(page.plan.turns for page in pages):
                    document.copy_to(file)
                else:
                    _write(file, chosen, document, pages, context.part(1, 2))
        return [page.plan.skew for page in pages]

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

    def _planned_pages(self, document: Document, context: Context) -> list[_OutputPage]:
        pages = []
        for index in range(document.pages):
            context.progress(index / document.pages)
            number = index if document.pages > 1 else None
            with deskew.naming_page(number):
                pages.append(self._planned_page(document.page(index), number, context))
        return pages

    def _planned_page(self, image: Image, number: int | None, context: Context) -> _OutputPage:
        spec = image.spec
        context.notice_each(image.notices)
        measuring = spec.page_bytes + deskew.memory_needed(spec.size)
        with budget.reserve(max(measuring, _codec_memory(spec, image.compression))):
            plan = deskew.plan_page(_page_of(image), number, self.max_angle, self.expand, context)
        if not plan.turns:
            # The page must keep its very pixels, which a second lossy compression would change.
            compression = "lossless" if image.compression == "lossy" else image.compression
            return _OutputPage(plan, spec, image.metadata, compression, None)
        spec = replace(spec, height=plan.size[0], width=plan.size[1])
        return _OutputPage(plan, spec, image.metadata, image.compression, image.quality)


def _write(
    file: BinaryIO, file_format: str, document: Document, plans: list[_OutputPage], context: Context
) -> None:
    def output(spec: ImageSpec, metadata: Metadata, indices: range) -> Output:
        def page(index: int) -> Array:
            image = document.page(index)
            if image.read_mask:
                context.notice("its validity mask is left out, so no pixel is missing")
            part = context.part(index, len(plans))
            return deskew.straighten_page(_page_of(image), plans[index].plan, spec.size, part)

        if any(plans[index].plan.turns for index in indices):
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


def _true_once_turned(metadata: Metadata, context: Context) -> Metadata:
    untrue: dict[str, Any] = {name: None for name in metadata.present() if name in _OF_THE_GRID}
    for name in untrue:
        context.notice(f"turning makes its {Metadata.label(name)} untrue, so that is left out")
    return replace(metadata, **untrue)


def _codec_memory(spec: ImageSpec, compression: str) -> int:
    return spec.page_bytes * (_COPIES_IN_PILLOW if compression in ("lossy", "fax") else _COPIES)


def _page_of(image: Image) -> Page:
    """Read an image of one page."""
    spec = image.spec
    alpha = None
    if "alpha" in spec.extras:
        alpha = spec.channels - len(spec.extras) + spec.extras.index("alpha")
    across, down, _ = image.metadata.resolution or (1, 1, "")
    return Page(image.read(0), spec.colour, spec.bits, alpha, aspect=across / down)
