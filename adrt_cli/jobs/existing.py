"""Telling whether an existing output is what a command would write, for --skip-existing.

A sinogram's header says how it was made, but an image does not. So a batch stamps each output with
a digest of its recipe: the command, the options and the state of the files that were read. The
stamp is an extended attribute, so the file's bytes do not change and nothing lies beside it.
"""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from enum import Enum, auto
from typing import Protocol, runtime_checkable

from adrt_cli import __version__
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import format_of_suffix
from adrt_cli.files.images.metadata.world_file import companions
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.images.reading import any_size, format_of, open_image, whole_image
from adrt_cli.files.sinograms.reading import has_header
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.jobs.memory import budget

_ATTRIBUTE = "user.adrt.recipe"


class Verdict(Enum):
    TO_DO = auto()
    DONE = auto()
    UNVERIFIED = auto()  # It is a whole image, but nothing records the options that made it.


@runtime_checkable
class WritesSinograms(Protocol):
    """A job that can compare an old sinogram with the one that it would write."""

    def has_written(self, input_path: str, output_path: str, compare_sums: bool) -> bool: ...


@runtime_checkable
class KnowsItsImage(Protocol):
    """A job whose input tells it something of the image that it would write."""

    def could_write(self, input_path: str, output_path: str, image: ImageSpec) -> bool: ...


def recipe_of(settings: str, inputs: Iterable[str]) -> str:
    """Return a text that changes whenever the settings or any of the files to be read do."""
    paths = [path for file in inputs for path in (file, *companions(file))]
    states = [(os.path.realpath(path), _size_and_time(path)) for path in paths]
    return repr((__version__, settings, states))


def stamp(output_path: str, recipe: str) -> None:
    """Record the recipe on a finished output, if its file system has extended attributes."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.setxattr(output_path, _ATTRIBUTE, _digest(output_path, recipe))


def has_stamp(output_path: str, recipe: str) -> bool:
    """Return whether the file is an output that was written by this recipe, and is unchanged."""
    recorded = _read_stamp(output_path)
    return recorded is not None and recorded == _digest(output_path, recipe)


def judge(job: object, input_path: str, output_path: str, recipe: str) -> Verdict:
    """Return whether the job has already written this output from this input, by this recipe."""
    if not (os.path.isfile(output_path) and os.path.exists(input_path)):
        return Verdict.TO_DO
    recorded = _read_stamp(output_path)
    is_stamped = recorded is not None
    if is_stamped:
        is_current = recorded == _digest(output_path, recipe)
    else:
        is_current = os.path.getmtime(input_path) <= os.path.getmtime(output_path)
    if not is_current:
        return Verdict.TO_DO
    with suppress(AdrtError):  # An output that cannot be read is made again.
        if isinstance(job, WritesSinograms):
            # A sinogram's header records its options, but not which picture it was made from.
            is_done = job.has_written(input_path, output_path, compare_sums=not is_stamped)
            return Verdict.DONE if is_done else Verdict.TO_DO
        image = _finished_image(output_path)
        if not isinstance(job, KnowsItsImage) or job.could_write(input_path, output_path, image):
            return Verdict.DONE if is_stamped else Verdict.UNVERIFIED
    return Verdict.TO_DO


def _finished_image(path: str) -> ImageSpec:
    """Describe the file. Raise unless it is a whole image in the format that its suffix names."""
    with open_source(path) as source:
        if format_of(source).name != format_of_suffix(path) or has_header(source):
            raise AdrtError("it is not the image that its name promises")
        # A page will be decoded, and a damaged header can claim any size.
        first_page = open_image(source, 0, any_size)
        budget.check(first_page.decoder_bytes + first_page.spec.page_bytes)
        return whole_image(source).spec


def _read_stamp(path: str) -> bytes | None:
    if sys.platform == "linux":
        with suppress(OSError):
            return os.getxattr(path, _ATTRIBUTE)
    return None


def _digest(output_path: str, recipe: str) -> bytes:
    """Return the stamp. It covers the output's own state, since an edit keeps the attribute."""
    from hashlib import blake2b

    text = repr((recipe, _size_and_time(output_path)))
    return blake2b(text.encode(), digest_size=16).hexdigest().encode()


def _size_and_time(path: str) -> tuple[int, int] | None:
    with suppress(OSError):
        status = os.stat(path)
        return status.st_size, status.st_mtime_ns
    return None
