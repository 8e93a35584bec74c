"""`adrt deskew`: each page's skew, and the pages turned back by it."""

import os
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from adrt_cli.analysis.skew.measurement import Measurement, Skew
from adrt_cli.analysis.skew.page import Blending, Page
from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import FORMATS, WRITABLE_FORMATS
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import Image, ImageSpec, Output
from adrt_cli.files.images.writing import write_output
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import is_stream, open_output, output_format, output_name
from adrt_cli.files.streams.overwrite import IMAGE, check_output
from adrt_cli.jobs.appearance import as_shown, has_palette
from adrt_cli.jobs.document import Document
from adrt_cli.jobs.memory import budget
from adrt_cli.operations import deskew
from adrt_cli.operations.context import Context

# These fields of `Metadata` describe the grid of pixels, so turning makes them untrue.
_GRID_FIELDS = ("geotiff", "fits_cards", "fits_primary", "no_data")
# This many copies of a page are held while it is turned and written. Pillow's codecs take one more.
_COPIES, _COPIES_IN_PILLOW = 3, 4


@dataclass(frozen=True)
class _OutputPage:
    """How one page is to be straightened and stored."""

    plan: deskew.Plan
    spec: ImageSpec
    metadata: Metadata
    compression: str
    quality: int | None
    memory: int  # the bytes that reading, turning and writing it take


@dataclass(frozen=True)
class DeskewJob:
    max_angle: float
    expand: bool
    file_format: str | None
    force: bool
    is_batch: bool = False

    def __call__(self, input_path: str, output_path: str | None, context: Context) -> list[Skew]:
        """Return each page's skew, and write the straightened pages if there is an output."""
        with open_source(input_path) as source:
            document = Document(source, context.threads)
            # The pages of a stack are alike, so the first stands for all.
            distinct = range(1 if document.stack else document.pages)
            needed = max(_memory_needed(document.page(index)) for index in distinct)
            with budget.reserve(needed, perhaps=needed if self.expand else 0):
                if output_path is not None:
                    chosen = self._checked_format(input_path, output_path, document)
                    return self._straighten(document, output_path, chosen, context)
                indices = range(document.pages)
                return [self._measured(document, index, context)[1].skew for index in indices]

    def _straighten(
        self, document: Document, output_path: str, file_format: str, context: Context
    ) -> list[Skew]:
        """Write the straightened pages, and return their skews."""
        with open_output(output_path, file_format) as file:
            pages = [
                self._planned(document, index, file_format, context.part(0, 2))
                for index in range(document.pages)
            ]
            if file_format == document.format and not any(page.plan.turns for page in pages):
                document.copy_to(file)
            else:
                budget.check(max(page.memory for page in pages))  # Expanding enlarges them.
                _write(file, file_format, document, pages, context.part(1, 2))
        return [page.plan.skew for page in pages]

    def _checked_format(self, input_path: str, output_path: str, document: Document) -> str:
        """Return the output's format, or raise if the output may not be written."""
        check_output(output_path, IMAGE, [input_path], force=True)
        if os.path.isfile(output_path) and not (self.force or is_stream(output_path)):
            advice = "if it was meant as an input, add --out-dir DIR"
            if self.is_batch:
                advice = "--skip-existing passes over pages that are done"
            raise AdrtError(f"it exists; --force replaces it ({advice})", file=output_path)
        chosen = output_format(output_path, self.file_format, WRITABLE_FORMATS, "a page")
        if chosen is None:  # A stream keeps the input's format, if that can be written.
            own = document.format
            is_usable = own in WRITABLE_FORMATS and not document.unsupported_feature(own)
            return own if is_usable else "tiff"
        if feature := document.unsupported_feature(chosen):
            raise AdrtError(
                f"{FORMATS[chosen].title} cannot hold {feature}; use TIFF (.tif)",
                file=output_name(output_path),
            )
        return chosen

    def _measured(
        self, document: Document, index: int, context: Context
    ) -> tuple[Page, Measurement]:
        """Return a page as it is shown, and its skew."""
        context.progress(index / document.pages)
        number = document.number(index)
        with deskew.naming_page(number):
            image = as_shown(document.page(index))
            context.notice_each(image.notices)
            page = _page_of(image)
            return page, deskew.measure_page(page, number, self.max_angle, context)

    def _planned(
        self, document: Document, index: int, file_format: str, context: Context
    ) -> _OutputPage:
        """Measure a page, and return how it is to be written."""
        page, found = self._measured(document, index, context)
        plan = deskew.plan_page(page, document.number(index), found, self.expand, context)
        image = _image_to_write(document, index, file_format)
        spec = replace(image.spec, height=plan.size[0], width=plan.size[1])
        compression, quality = image.compression, image.quality
        if not plan.turns:
            # The page must keep its very pixels, which a second lossy compression would change.
            compression = "lossless" if compression == "lossy" else compression
            quality = None
        memory = _codec_memory(image, spec)
        return _OutputPage(plan, spec, image.metadata, compression, quality, memory)


def _write(
    file: BinaryIO, file_format: str, document: Document, pages: list[_OutputPage], context: Context
) -> None:
    """Write the pages as one stack if they are alike, and otherwise as a TIFF's separate images."""

    def output(spec: ImageSpec, metadata: Metadata, indices: range) -> Output:
        tiebreaks: list[bytes] = []

        def straightened(index: int) -> Array:
            image = _image_to_write(document, index, file_format)
            part = context.part(index, len(pages))
            pixels, record = _straightened(image, pages[index].plan, spec.size, part)
            tiebreaks.append(record)
            return pixels

        if any(pages[index].plan.turns for index in indices):
            metadata = _true_once_turned(metadata, spec.size, context)
        compressions = {pages[index].compression for index in indices}
        return Output(
            spec,
            map(straightened, indices),
            context.notice,
            metadata,
            compression=compressions.pop() if len(compressions) == 1 else "lossless",
            threads=context.threads,
            quality=pages[indices[0]].quality,
            read_tiebreaks=tiebreaks.__getitem__,
        )

    stack = document.stack
    if _is_written_as_shown(document, file_format):
        stack = as_shown(document.page(0))
    if stack and _stays_a_stack(stack, pages, file_format):
        height, width = map(max, zip(*(page.spec.size for page in pages), strict=True))
        spec = replace(stack.spec, height=height, width=width)
        write_output(file, file_format, output(spec, stack.metadata, range(len(pages))))
    else:
        from adrt_cli.files.images.tiff.write import write_images

        outputs = [
            output(page.spec, page.metadata, range(index, index + 1))
            for index, page in enumerate(pages)
        ]
        write_images(file, outputs)


def _stays_a_stack(stack: Image, pages: list[_OutputPage], file_format: str) -> bool:
    """Return whether to write the pages as one stack, in which only the first is described."""
    if file_format != "tiff" or stack.spec.flavour:  # Only a plain TIFF holds separate images.
        return True
    if len({(page.spec, page.metadata.resolution, page.compression) for page in pages}) > 1:
        return False
    if len(stack.spec.stack) > 1:  # Separate images would lose the stack's several axes.
        return True
    later = (page.metadata for page in pages[1:])
    return not any(metadata.text or metadata.exif or metadata.xmp for metadata in later)


def _image_to_write(document: Document, index: int, file_format: str) -> Image:
    image = document.page(index)
    return as_shown(image) if _is_written_as_shown(document, file_format) else image


def _is_written_as_shown(document: Document, file_format: str) -> bool:
    """Return whether to write a picture rather than counts, because the format is for pictures.

    The pages of a stack keep their counts, since their separate LUTs need not give one type.
    """
    if document.pages > 1 or FORMATS[file_format].holds_floats:
        return False
    # Bytes with a LUT are written with it as their palette, where the format has one.
    image = document.page(0)
    is_indexed = bool(image.metadata.lut) and image.spec.dtype == "uint8"
    return not (is_indexed and "palette" in FORMATS[file_format].holds)


def _straightened(
    image: Image, plan: deskew.Plan, size: Size, context: Context
) -> tuple[Array, bytes]:
    """Return a page's new pixels, and the record that tells its equal palette entries apart."""
    if image.read_mask:
        context.notice("its validity mask is left out, so no pixel is missing")
    page, palette = _page_of(image), image.metadata.palette
    if not (palette and image.read_indices and image.tiebreaks(0)):
        return deskew.straighten_page(page, plan, size, context), b""
    # The colours do not tell the indices, so the indices themselves are turned.
    page = Page(image.read_indices(0)[..., np.newaxis], aspect=page.aspect, blending=Blending.NONE)
    indices = deskew.straighten_page(page, plan, size, context)[..., 0]
    return palette.entries().take(indices, axis=0, mode="clip"), palette.tiebreaks(indices)


def _true_once_turned(metadata: Metadata, size: Size, context: Context) -> Metadata:
    """Return the metadata without what turning makes untrue, and name that in a notice."""
    untrue: dict[str, Any] = {name: None for name in metadata.present() if name in _GRID_FIELDS}
    for name in untrue:
        context.notice(f"turning makes its {Metadata.label(name)} untrue, so that is left out")
    return replace(metadata, **untrue).turned(size)


def _memory_needed(stored: Image) -> int:
    """Return the bytes that it takes to measure a page, or to turn and write it at its size."""
    shown = as_shown(stored)
    pixel_bytes = stored.spec.page_bytes + (0 if shown is stored else shown.spec.page_bytes)
    measuring = stored.decoder_bytes + pixel_bytes + deskew.memory_needed(shown.spec.size)
    return max(measuring, _codec_memory(shown, shown.spec))


def _codec_memory(image: Image, spec: ImageSpec) -> int:
    """Return the bytes that it takes to read the image, and to write a page of `spec` likewise."""
    copies = _COPIES_IN_PILLOW if image.compression in ("lossy", "fax") else _COPIES
    return image.decoder_bytes + copies * spec.page_bytes


def _page_of(image: Image) -> Page:
    """Read an image of one page."""
    spec = image.spec
    alpha = None
    if "alpha" in spec.extras:
        alpha = spec.channels - len(spec.extras) + spec.extras.index("alpha")
    blending = Blending.OWN_COLOURS if image.metadata.palette else Blending.FREE
    # CIELAB's a* and b* are signed numbers in an unsigned type, so their means are wrong too.
    if has_palette(image) or spec.colour == "lab":
        blending = Blending.NONE
    across, down, _ = image.metadata.resolution or (1, 1, "")
    return Page(image.read(0), spec.colour, spec.bits, alpha, across / down, blending)
