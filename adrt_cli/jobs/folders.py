"""Finding a batch's inputs under a folder."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import SINOGRAM_FORMATS, format_of_suffix, has_image_suffix
from adrt_cli.files.images.metadata.world_file import companions
from adrt_cli.files.images.reading import any_size, open_image
from adrt_cli.files.sinograms.reading import SinogramFile, header_of
from adrt_cli.files.streams.inputs import Source, open_source

# What a command reads. Sinograms are those of the ADRT, and scans are conventional sinograms.
InputKind: TypeAlias = Literal["images", "sinograms", "scans"]


@dataclass(frozen=True)
class Input:
    path: str
    stem: str  # This names its output within the output folder, subfolders included.


def find_inputs(
    path: str, kind: InputKind, excluded: list[str], notice: Callable[[str, str], None]
) -> list[Input]:
    """Return the file at `path`, or else the files of this kind under the folder at `path`.

    The files and folders in `excluded` are never taken. `notice` gets the folder's path and a
    count of the other files that were passed over.
    """
    if not os.path.isdir(path):
        return [Input(path, os.path.splitext(os.path.basename(os.path.normpath(path)))[0])]
    files = list(_walk(path, {os.path.realpath(name) for name in excluded}))
    wanted = [file for file in files if _is_wanted(file, kind)]
    if not wanted:
        raise AdrtError(f"there are no {kind} in this folder or its subfolders", file=path)
    used = {name for file in wanted for name in (file, *companions(file))}
    passed_over = [file for file in files if file not in used]
    if len(passed_over) == 1:
        notice(path, f"passed over 1 file that is not among its {kind}: {passed_over[0]}")
    elif passed_over:
        count = len(passed_over)
        notice(path, f"passed over {count} files that are not {kind}, such as {passed_over[0]}")
    return [Input(file, _stem(os.path.relpath(file, path))) for file in wanted]


def _stem(name: str) -> str:
    """Return a name without an image's suffix. Others stay, since they tell scan.1 from scan.2."""
    return os.path.splitext(name)[0] if has_image_suffix(name) else name


def _walk(folder: str, excluded: set[str]) -> Iterator[str]:
    """Yield the files under a folder, in order of name.

    A folder that is hidden, is a symbolic link or cannot be listed is yielded itself, unopened.
    """
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError:
        yield folder
        return
    for entry in entries:
        if os.path.realpath(entry.path) in excluded:
            continue
        if entry.is_dir(follow_symlinks=False) and not _is_hidden(entry.name):
            yield from _walk(entry.path, excluded)
        else:
            yield entry.path


def _is_hidden(name: str) -> bool:
    """Return whether a name is that of a hidden file or of a backup."""
    return name.startswith(".") or name.endswith("~")


def _is_wanted(path: str, kind: InputKind) -> bool:
    """Return whether to take a file as an input.

    What should be an input but cannot be read is taken too, so that its error is reported.
    """
    if _is_hidden(os.path.basename(path)):
        return False
    if os.path.isdir(path):
        return not os.access(path, os.R_OK)
    if os.path.exists(path) and not os.path.isfile(path):  # Opening a named pipe would block.
        return False
    may_be_sinogram = format_of_suffix(path) in SINOGRAM_FORMATS
    if has_image_suffix(path) and not may_be_sinogram:
        return kind != "sinograms"
    try:
        with open_source(path) as source:
            if not may_be_sinogram:  # Text can begin like an image, so its header must parse too.
                open_image(source, 0, any_size)
            return kind in _kinds_of(source)
    except AdrtError:
        return may_be_sinogram


def _kinds_of(source: Source) -> tuple[InputKind, ...]:
    """Return the kinds of input that a file can serve as."""
    if source.format not in SINOGRAM_FORMATS:
        return ("images", "scans")
    if header := header_of(source):
        return ("sinograms",) if header.angles is None else ("scans",)
    try:
        is_shaped_like_sinogram = SinogramFile(source).looks_like_sinogram()
    except AdrtError:  # It is not one plain array, but the image readers accept more.
        return ("images", "scans")
    return ("images", "scans", "sinograms") if is_shaped_like_sinogram else ("images", "scans")
