"""`adrt info`."""

import click

from adrt_cli.commands import options, report


@click.command()
@click.argument("file")
@options.page
@options.as_json
@options.quiet
def info(file: str, page: int | None, as_json: bool, quiet: bool) -> None:
    """Say what an image or a sinogram holds.

    Only the headers are read, so the values are not checked.

    \b
    Example:
      adrt info out.tif
    """
    from adrt_cli.jobs.info import describe
    from adrt_cli.jobs.memory import readable_size

    found = describe(file, page)
    rows: dict[str, object] = {
        "kind": "resampled sinogram" if found["kind"] == "resampled" else found["kind"],
        "format": f"{found['format']}, {readable_size(found['bytes'])}",
        "shape": report.shape_text(found["shape"], found["dtype"])
        + ", with a remainder" * found.get("remainder", False),
        "image": found["image"]["summary"] if found["image"] else "unknown: there is no header",
        "padded side": found["side"],
    }
    if found["kind"] == "sinogram" and found["image"]:
        rows["quadrants"] = ", ".join(map(str, found["quadrants"]))
        rows["header"] = f"version {found['version']}"
    report.show(found, report.labelled(rows), as_json)
