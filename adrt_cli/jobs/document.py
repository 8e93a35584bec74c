"""A scanned document: a file whose pages may differ in size, type and resolution."""

from dataclasses import replace
from functools import lru_cache
from typing import BinaryIO

from adrt_cli.files.images.model import Image, MixedPagesError
from adrt_cli.files.images.reading import any_size, open_image
from adrt_cli.files.images.writing import unsupported_feature
from adrt_cli.files.streams.inputs import Source

_NETPBM_KINDS = {b"P7": "pam", b"PF": "pfm", b"Pf": "pfm"}  # which are all read as "pnm"


class Document:
    def __init__(self, source: Source, threads: int) -> None:
        self._source, self._threads = source, threads
        self.format = source.format  # by the name under which it would be written
        if source.format == "pnm":
            self.format = _NETPBM_KINDS.get(source.file.read(2), "pnm")
        self.stack: Image | None = None  # all the pages, unless they differ in size or type
        try:
            self.stack = open_image(source, None, any_size, threads)
            self.pages = self.stack.spec.pages
        except MixedPagesError as mixed:
            self.pages = len(mixed.summaries)
        self.page = lru_cache(1)(self._open_page)

    def _open_page(self, index: int) -> Image:
        """The page as an image of its own, whose pixels are kept until another is opened."""
        has_own_tags = self.format == "tiff" and self.pages > 1
        if self.stack is None or (has_own_tags and not self.stack.spec.flavour):
            page = open_image(self._source, index, any_size, self._threads)
        else:
            page = self.stack.page(index)
        return replace(page, read=lru_cache(1)(page.read))

    def unsupported_feature(self, file_format: str) -> str | None:
        """What, if anything, keeps it out of a file of this format."""
        if self.stack is None:
            return None if file_format == "tiff" else "pages that differ in size or type"
        return unsupported_feature(file_format, self.stack.spec)

    def copy_to(self, file: BinaryIO) -> None:
        import shutil

        self._source.file.seek(0)
        shutil.copyfileobj(self._source.file, file)
