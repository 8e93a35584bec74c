"""Reading a scan's angles from a text file, as programs and spreadsheets save one."""

import codecs
import io
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import decoding, naming_file

# This holds the angles of a million projections. A larger file is something else.
_MOST_BYTES = 2**25
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
# A comma between two digits may be a decimal comma, so it is left for `_fields` to judge.
_SEPARATOR = re.compile(r"""[\s;|"'`\[\]]+|,(?=[\s"']|$)""")
_COMMENT = re.compile(r"(^|\s)#.*")
_DEGREES = re.compile(r"(?<=\d)\s*([°º]|deg(rees?)?\b)", re.IGNORECASE)
_ONE_COLUMN = "save the angles alone, in one column or one row"


class _Row(NamedTuple):
    line: int  # counted from 1
    fields: list[str]


def read_angles(path: str) -> Array:
    """Return the numbers in a .npy file, or in the one column or row of a text file."""
    with naming_file(path):
        with open(path, "rb") as file:
            content = file.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise AdrtError("it is too large to be a list of angles")
        if content.startswith(np.lib.format.MAGIC_PREFIX):
            with decoding(path):
                return np.atleast_1d(np.load(io.BytesIO(content)).squeeze())
        return np.array([float(field.replace(",", ".")) for field in _angle_fields(_text(content))])


def _text(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content:
        raise AdrtError("it is not text; save the angles as CSV, plain text or .npy")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _fields(line: str) -> list[str]:
    """Split a line into its cells, without any comment, quotes or signs for degrees."""
    line = _DEGREES.sub("", _COMMENT.sub("", line))
    line = unicodedata.normalize("NFKC", line).replace("\N{MINUS SIGN}", "-")
    fields: list[str] = []
    for word in _SEPARATOR.split(line):
        word = word.strip(",")
        fields += [word] if _NUMBER.fullmatch(word) else word.split(",")
    return [field for field in fields if field]


def _angle_fields(text: str) -> list[str]:
    """Return the cells that hold angles. Lines of words above them are a title or a header."""
    lines = text.splitlines()
    rows = [_Row(number, _fields(line)) for number, line in enumerate(lines, 1)]
    rows = [row for row in rows if row.fields]
    starts = [index for index, row in enumerate(rows) if all(map(_NUMBER.fullmatch, row.fields))]
    if starts:
        header, rows = rows[: starts[0]], rows[starts[0] :]
    elif rows and _NUMBER.fullmatch(rows[-1].fields[-1]):
        # The angles are one row, with a label before them.
        line, fields = rows[-1]
        first = next(index for index, field in enumerate(fields) if _NUMBER.fullmatch(field))
        ending_in_numbers = [row for row in rows if _NUMBER.fullmatch(row.fields[-1])]
        if first == len(fields) - 1 and len(ending_in_numbers) > 1:
            raise AdrtError(f"line {line} has words beside its number; {_ONE_COLUMN}")
        header, rows = [], [_Row(line, fields[first:])]
    else:
        raise AdrtError(f"it holds no angles, or has words beside them; {_ONE_COLUMN}")
    for line, fields in rows:
        for field in fields:
            if not _NUMBER.fullmatch(field):
                raise AdrtError(f"line {line} has {field[:40]!r}, which is not a number")
        if len(rows) > 1 and len(fields) > 1:
            raise AdrtError(f"line {line} has {len(fields)} columns; {_ONE_COLUMN}")
    _check_commas(rows, lines[header[-1].line - 1] if header else "")
    return [field for row in rows for field in row.fields]


def _check_commas(rows: list[_Row], header: str) -> None:
    """Raise unless every comma inside a number is surely a decimal comma."""
    cells = [(row.line, field) for row in rows for field in row.fields]
    with_comma = [(line, field) for line, field in cells if "," in field]
    if not with_comma:
        return
    line, field = with_comma[0]
    if any("." in field for _, field in cells):
        raise AdrtError(
            f"it is ambiguous: {field!r} on line {line} has a comma, and other numbers have a "
            "decimal point; use points throughout"
        )
    if len(with_comma) == len(rows) > 1 and _seem_two_columns(
        [field for _, field in cells], header
    ):
        raise AdrtError(
            f"it is ambiguous: {field!r} on line {line} may be two columns, or one number with a "
            "decimal comma; save the angles alone, in one column, with decimal points"
        )


def _seem_two_columns(fields: list[str], header: str) -> bool:
    """Return whether pairs such as "3,6" have two headings, or one half that numbers the rows."""
    if re.search(r"\S,\S", header):
        return True
    halves = list(zip(*(field.split(",") for field in fields), strict=True))
    # A column of whole numbers has no leading zeros, whereas decimals may.
    if not all(re.fullmatch(r"0|-?[1-9]\d*", half) for half in halves[0] + halves[1]):
        return False
    steps = [np.diff(np.array(half, float)) for half in halves]
    return any((step == 1).all() for step in steps) and all(step.any() for step in steps)
