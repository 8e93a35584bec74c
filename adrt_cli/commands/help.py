"""The list of commands in `adrt --help`, the word `help`, and the examples in usage errors."""

import inspect
import sys

import click


class CommandGroup(click.Group):
    """Lists its commands in their own order with whole summaries, and accepts `help COMMAND`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        # Click would cut off a summary that is too long for one line. Here it wraps instead.
        rows = [
            (name, command.get_short_help_str(limit=sys.maxsize))
            for name, command in self.commands.items()
        ]
        with formatter.section("Commands"):
            formatter.write_dl(rows)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args[:1] == ["help"]:
            topics = [word for word in args if word != "help"]
            args = [*topics[:1], "--help"]
        return super().parse_args(ctx, args)


def first_example(command: click.Command) -> str:
    """Return the first command line under "Example" in a command's help."""
    examples = inspect.cleandoc(command.help or "").partition("\nExample")[2]
    return examples.splitlines()[1].strip()
