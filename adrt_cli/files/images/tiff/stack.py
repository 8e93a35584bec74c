"""The structure of a TIFF: which of its pages count, where they lie, and how they stack."""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

from tifffile import PHOTOMETRIC, TiffPage, TiffPageSeries

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.tiff import codes
from adrt_cli.files.images.tiff.decoding.samples import Samples, plain_start
from adrt_cli.files.images.tiff.descriptions import declared_pages, free_text, shaped_json
from adrt_cli.files.images.tiff.directories import Directories
from adrt_cli.files.images.unreadable import DEVELOP
from adrt_cli.files.streams.inputs import Source

_RAW_PHOTOMETRICS = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
# These tags may differ between the pages of a stack, though a stack carries only one of each.
_TAGS_OF_EACH_PAGE = {
    "resolution": (codes.X_RESOLUTION, codes.Y_RESOLUTION),
    "ICC profile": (codes.ICC_PROFILE,),
    "no-data value": (codes.GDAL_NO_DATA,),
    "GeoTIFF tags": tuple(code for code, _ in codes.GEOTIFF.values()),
    "name": (codes.PAGE_NAME,),
    "XMP": (codes.XMP,),
}
_PADDING = 16  # the bytes that a writer may leave after the pixels


class Page(NamedTuple):
    directory: int  # the offset of its directory
    template: int  # the offset of the first directory that describes its samples in the same way
    start: int  # where its samples lie, if they need no decoding; otherwise 0


class Stack:
    """The full-size pages, without thumbnails or pyramid levels, and the masks that they have."""

    def __init__(self, source: Source, threads: int = 1) -> None:
        self.directories = Directories(source)
        self.samples = Samples(source, threads)
        self._refuse_camera_raw()
        self.masks: dict[int, int] = {}  # from a page's directory to that of its mask
        self.promised_pages = 0  # how many there should be, by the descriptions
        # For each kind of metadata, the hashes of the values that the pages have.
        self._values_seen: dict[str, set[int]] = {}
        self.pages = self._pages_in_one_run() or self._survey_pages()
        self.first = self.directories.at(self.pages[0].directory)
        self.shape: tuple[int, ...] = (len(self.pages),) if len(self.pages) > 1 else ()
        self.axes = self.flavour = ""
        self.has_lone_channel = False
        self._may_ask_for_series = True
        if self.first.is_ome:
            from adrt_cli.files.images.tiff import ome

            self.promised_pages, largest_count = ome.declared_counts(self.first.description)
            # tifffile makes lists that are as long as the XML says, whatever the file holds.
            self._may_ask_for_series = largest_count <= source.size
        if self.first.is_imagej or self.first.is_ome:
            self._take_shape_of_series()
        else:
            self._take_declared_shape()

    def tags(self, index: int) -> TiffPage:
        """Return the tags that say how to read a page's samples. Similar pages share them."""
        return self.directories.at(self.pages[index].template)

    def read(self, index: int, out: Array | None = None) -> Array:
        """Return a page's samples, in the five axes of `TiffPage.shaped`, and in `out` if given."""
        page = self.pages[index]
        if page.start:
            return self.samples.read_plain(self.tags(index), page.start, out)
        return self.samples.read(self.directories.at(page.directory), out)

    @property
    def varying(self) -> list[str]:
        """The names of the metadata in which the pages differ."""
        return [label for label, values in self._values_seen.items() if len(values) > 1]

    def ome_image_of(self, index: int) -> tuple[int, int]:
        """Return which of an OME file's images a page is in, and how many images there are."""
        images = [pages for series, pages in self._series if series.kind == "ome"]
        for number, directories in enumerate(images):
            if self.pages[index].directory in directories:
                return number, len(images)
        return 0, 1

    def _refuse_camera_raw(self) -> None:
        """Refuse raw files. Most are TIFFs whose first page is only a preview."""
        first = self.directories.at(self.directories.offsets[0])
        file = self.directories.source.file
        file.seek(8)  # Canon's signature follows TIFF's header.
        is_canon = file.read(3) == b"CR\x02"
        pages = [first]
        if first.is_reduced:
            pages += map(self.directories.at, first.subifds or ())
        has_mosaic = any(page.photometric in _RAW_PHOTOMETRICS for page in pages)
        if is_canon or has_mosaic or codes.DNG_VERSION in first.tags:
            raise AdrtError(f"camera raw files cannot be read; {DEVELOP}")

    def _pages_in_one_run(self) -> list[Page]:
        """Return the pages if they are declared as one array and lie end to end, or else none.

        Most long stacks are like that, and parsing each directory would take longer than the
        transform.
        """
        offsets = self.directories.offsets
        first = self.directories.at(offsets[0])
        start = plain_start(first)
        if len(offsets) < 3 or not start or declared_pages(first) != len(offsets):
            return []
        pages = [Page(at, offsets[0], start + k * first.nbytes) for k, at in enumerate(offsets)]
        for page in (pages[1], pages[len(pages) // 2], pages[-1]):
            tags = self.directories.at(page.directory)
            if plain_start(tags) != page.start or _sample_kind(tags) != _sample_kind(first):
                return []
        return pages

    def _survey_pages(self) -> list[Page]:
        """Return the pages after parsing every directory, and note their masks and metadata."""
        templates: dict[Hashable, int] = {}
        full: list[Page] = []
        reduced: list[Page] = []
        masks: list[tuple[int, int]] = []  # each with the number of full pages before it
        for offset in self.directories.offsets:
            tags = self.directories.at(offset)
            if tags.is_mask or tags.photometric == PHOTOMETRIC.MASK:
                if not tags.is_reduced:
                    masks.append((offset, len(full)))
                continue
            if not tags.is_reduced:
                self._note_metadata(tags, is_first=not full)
                # Some writers repeat a stack's description on each of its pages.
                if len(full) >= self.promised_pages:
                    self.promised_pages = len(full) + declared_pages(tags)
            template = templates.setdefault(_sample_kind(tags), offset)
            (reduced if tags.is_reduced else full).extend(self._pages_under(tags, template))
        if not full:  # A mask may be all that there is.
            return self._largest(reduced) or [Page(offset, offset, 0) for offset, _ in masks]
        self._assign_masks(masks, full)
        return full

    def _assign_masks(self, masks: list[tuple[int, int]], pages: list[Page]) -> None:
        """Give each mask to its page. `masks` has each one's offset and the pages before it."""
        for number, (offset, pages_before) in enumerate(masks):
            # If every page has a mask, they are in the same order. If not, each follows its page.
            page = pages[number if len(masks) == len(pages) else max(pages_before - 1, 0)]
            if _size(self.directories.at(offset)) == _size(self.directories.at(page.template)):
                self.masks[page.directory] = offset

    def _note_metadata(self, tags: TiffPage, is_first: bool) -> None:
        values = {
            label: "".join(str(tags.tags.valueof(code)) for code in numbers if code in tags.tags)
            for label, numbers in _TAGS_OF_EACH_PAGE.items()
        }
        for label, value in (values | {"description": free_text(tags)}).items():
            # A later page without a value shares the first page's.
            if value or is_first:
                self._values_seen.setdefault(label, set()).add(hash(value))

    def _largest(self, reduced: list[Page]) -> list[Page]:
        """Return the pages that are no smaller than the first: some writers flag all as reduced."""
        if not reduced:
            return []

        def area(offset: int) -> int:
            return math.prod(_size(self.directories.at(offset)))

        first = self.directories.at(reduced[0].directory)
        if any(area(offset) > area(first.offset) for offset in first.subifds or ()):
            raise AdrtError(f"it shows only a thumbnail, as camera raw files do; {DEVELOP}")
        return [page for page in reduced if area(page.template) >= area(first.offset)]

    def _pages_under(self, tags: TiffPage, template: int) -> list[Page]:
        """Return a directory's page, or all those of a stack that has only this one directory."""
        start, count = plain_start(tags), 1
        if codes.STK_PLANES in tags.tags:
            count = tags.tags[codes.STK_PLANES].count
            if count > 1 and not start:
                raise AdrtError("a compressed MetaMorph stack cannot be read; save it uncompressed")
        elif start and self._more_pages_follow(tags, start):
            count = declared_pages(tags)
        if start and start + count * tags.nbytes > self.directories.source.size:
            raise AdrtError("the file is truncated")
        return [Page(tags.offset, template, start + k * tags.nbytes) for k in range(count)]

    def _more_pages_follow(self, tags: TiffPage, start: int) -> bool:
        """Return whether pages without directories follow this page's samples.

        The description alone proves nothing, since a page taken out of a stack keeps it.
        """
        is_lone_imagej = tags.is_imagej and len(self.directories.offsets) == 1
        declared = declared_pages(tags)
        if declared < 2 or not (is_lone_imagej or shaped_json(tags.description).get("truncated")):
            return False
        stack_end, file_size = start + declared * tags.nbytes, self.directories.source.size
        if start < tags.offset < stack_end:  # Its directory is where the other pages would be.
            return False
        return file_size > start + tags.nbytes + _PADDING or file_size >= stack_end

    def _take_declared_shape(self) -> None:
        """Take the shape that tifffile notes in the description, if it fits the pages."""
        declared, page = shaped_json(self.first.description), self.first.shape
        shape = tuple(declared.get("shape", ()))
        if math.prod(shape) != len(self.pages) * math.prod(page):
            return
        axes = declared.get("axes")
        axes = axes if isinstance(axes, str) and len(axes) == len(shape) else "Q" * len(shape)
        if shape[-len(page) :] != page and len(page) == 2 and shape[-3:] == (*page, 1):
            shape, self.has_lone_channel = shape[:-1], True
        if shape[-len(page) :] == page:
            self.shape = shape[: -len(page)]
            self.axes = axes[: len(self.shape)]

    @cached_property
    def _series(self) -> list[tuple[TiffPageSeries, list[int]]]:
        """The arrays that tifffile finds in an ImageJ or OME file, each with its directories."""
        try:
            found = self.directories.tiff.series if self._may_ask_for_series else []
            return [(one, [page.offset if page else 0 for page in one.pages]) for one in found]
        except Exception:  # Bad metadata costs the names of the axes, and never the pixels.
            return []

    def _take_shape_of_series(self) -> None:
        """Take the shape of tifffile's first series, if that is made of exactly our pages."""
        if not self._series:
            return
        series, directories = self._series[0]
        stack_rank = len(series.shape) - len(self.first.shape)
        if stack_rank < 1 or series.shape[stack_rank:] != self.first.shape:
            return
        if math.prod(series.shape[:stack_rank]) != len(self.pages):
            return
        if series.kind == "ome":  # Its pages may be in any order.
            pages = {page.directory: page for page in self.pages}
            if set(directories) != set(pages):
                return
            self.pages = [pages[offset] for offset in directories]
        self.shape, self.axes = series.shape[:stack_rank], series.axes[:stack_rank]
        self.flavour = series.kind if series.kind in ("imagej", "ome") else ""


def _size(tags: TiffPage) -> tuple[int, int]:
    return tags.imagelength, tags.imagewidth


def _sample_kind(tags: TiffPage) -> Hashable:
    """Return all that decides what a page's samples mean, once they are decoded."""
    palette = tags.colormap.tobytes() if tags.colormap is not None else None
    others = (tags.tags.valueof(code) for code in (codes.ORIENTATION, codes.INK_SET))
    depth = tags.dtype, tags.bitspersample
    return tags.shaped, depth, tags.photometric, tags.extrasamples, palette, *map(str, others)
