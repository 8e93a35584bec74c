"""`adrt info`."""

from typing import Any

import click

from adrt_cli.commands import options, report
from adrt_cli.commands.console import job_context
from adrt_cli.units import readable_size

# The table shows this many characters of each item of metadata. --json gives them all.
_LONGEST_VALUE = 100


@click.command()
@click.argument("file", type=options.INPUT)
@options.page
@options.as_json
@options.quiet
def info(file: str, page: int | None, as_json: bool, quiet: bool) -> None:
    """Say what an image or a sinogram holds, and what it carries.

    It does not check that a sinogram's sums are undamaged. `adrt inverse` does that.

    \b
    Example:
      adrt info out.tif
    """
    from adrt_cli.jobs.info import describe

    with job_context(file, None, quiet) as context:
        found = describe(file, page, context)
    report.show(found, report.labelled(_rows(found)), as_json)


def _rows(found: dict[str, Any]) -> dict[str, object]:
    """Return the report as a table for people to read."""
    from adrt_cli.files.images.metadata import Metadata

    rows: dict[str, object] = {
        "kind": "resampled sinogram" if found["kind"] == "resampled" else found["kind"],
        "format": f"{found['format']}, {readable_size(found['bytes'])}",
    }
    if "pages" in found:
        rows["kind"] = "mixed pages; --page picks one"
        return rows | {f"page {page['page']}": page["summary"] for page in found["pages"]}
    shape = report.shape_text(found["shape"], found["dtype"])
    rows["shape"] = f"{shape}, with a remainder" if found.get("remainder") else shape
    rows["image"] = found["image"]["summary"] if found["image"] else "unknown: there is no header"
    rows["section width" if found.get("section") else "padded side"] = found["side"]
    if found["kind"] == "sinogram" and found["image"]:
        first, *others = found["quadrants"]
        degrees = f"{45 * first - 90} to {45 * first - 45} degrees"
        rows["quadrants"] = "0, 1, 2, 3" if others else f"{first} only ({degrees})"
        if found["image"]["dtype"].startswith("float"):
            rows["residual"] = "yes" if found["residual"] else "none"
        rows["header"] = f"version {found['version']}"
    if (missing := found.get("missing", 0)) != 0:
        rows["missing pixels"] = "not counted" if missing is None else missing
    for name, value in found.get("metadata", {}).items():
        if value in ([], {}):
            continue
        text = _resolution_text(*value) if name == "resolution" else _brief(value)
        is_long = len(text) > _LONGEST_VALUE
        rows[Metadata.label(name)] = f"{text[: _LONGEST_VALUE - 3]}..." if is_long else text
    return rows


def _resolution_text(x: float, y: float, unit: str) -> str:
    if unit == "none":
        return f"{x:g} x {y:g} pixels per unit"
    dpi = f" ({x * 2.54:.0f} x {y * 2.54:.0f} dpi)" if unit == "cm" else ""
    return f"{x:g} x {y:g} pixels per {unit}{dpi}"


def _brief(value: Any) -> str:
    """Return an item of metadata as text on one line."""
    if isinstance(value, dict):
        if value.keys() == {"bytes"}:
            return f"{value['bytes']} bytes"
        return ", ".join(f"{key}={_brief(part)}" for key, part in value.items())
    if isinstance(value, list | tuple):
        return "; ".join(map(_brief, value))
    return "yes" if value is True else " ".join(str(value).split())
