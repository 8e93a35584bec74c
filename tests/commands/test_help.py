"""Help, and the examples in usage errors."""

import pytest
from support import attempt, run

from adrt_cli import commands


@pytest.mark.parametrize("name", commands.adrt.commands)
def test_every_help_has_an_example(name):
    assert f"adrt {name} " in run(f"{name} --help").partition("Example")[2]


@pytest.mark.parametrize("columns", ["50", "80"])
def test_no_summary_is_cut_off(monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", columns)
    listing = " ".join(run("--help").partition("Commands:")[2].split())
    for name, command in commands.adrt.commands.items():
        assert f"{name} {command.help.splitlines()[0]}" in listing


def test_help_is_a_word_but_no_command():
    assert run("help") == run("help help") == run("help --help") == run("--help")
    assert run("help forward") == run("forward --help")
    assert "\n  help " not in run("help")
    result = attempt("help transform")
    assert result.returncode == 2 and "No such command 'transform'" in result.stderr


@pytest.mark.parametrize(
    "command", [*commands.adrt.commands, "forward in.png", "reconstruct in.npy", "view s.tif"]
)
def test_a_missing_file_name_shows_an_example(command):
    result = attempt(command)
    assert result.returncode == 2
    assert f"adrt {command.split()[0]} " in result.stderr.partition("Example:\n")[2]
