"""Standard output: the report that a command was asked for."""

from typing import Any

import click

from adrt_cli.commands.console import printable


def show(
    report: dict[str, Any], lines: list[str], as_json: bool, output: str | None = None
) -> None:
    """Print the report, on standard error if the command's `output` file is standard output."""
    import json

    from adrt_cli.files.streams.outputs import is_standard_output

    text = json.dumps(report, indent=2) if as_json else "\n".join(map(printable, lines))
    click.echo(text, err=output is not None and is_standard_output(output))


def show_json_line(path: str, report: dict[str, Any]) -> None:
    """Print the report on one file of a batch, as a JSON object on a line of its own."""
    import json

    click.echo(json.dumps({"file": path, **report}))


def labelled(rows: dict[str, object]) -> list[str]:
    """Return a line for each row, with the values aligned after their labels."""
    width = max(map(len, rows))
    return [f"{label:{width}}  {value}" for label, value in rows.items()]


def shape_text(shape: tuple[int, ...], dtype: str) -> str:
    return f"({', '.join(map(str, shape))}) {dtype}"
