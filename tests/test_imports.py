"""What imports what, and when."""

import ast
import re

import numpy as np
import pytest
from support import (
    ROOT,
    SAMPLES,
    python,
    split,
)


def imports_of(arguments):
    log = python("-X", "importtime", "-m", "adrt_cli", *split(arguments)).stderr
    return set(re.findall(r"\| +(\w+)", log))


def test_only_what_is_needed_is_imported():
    codecs = {"tifffile", "imagecodecs", "imageio", "PIL", "matplotlib", "distributed", "astropy"}
    np.save("in.npy", np.ones((2, 2)))
    for arguments in ("--help", "--version", "inverse --help"):
        assert not imports_of(arguments) & {"numpy", *codecs}
    assert imports_of("full in.npy s.npy") & {"numpy", *codecs} == {"numpy"}
    assert imports_of(f"full '{SAMPLES}/phantom.png' s.npy") & codecs == {"imagecodecs"}
    for_tiff = imports_of("full in.npy s.tif")
    assert "tifffile" in for_tiff and for_tiff.isdisjoint(
        {"imageio", "PIL", "matplotlib", "astropy"}
    )


PACKAGE = ROOT / "adrt_cli"
# The modules at the top of the package lie below every layer, but for the two front doors.
SHARED = {path.stem for path in PACKAGE.glob("*.py")} - {"__main__", "torch"} | {"__version__"}
MAY_IMPORT = {
    "commands": {"jobs", "operations", "files", "analysis", "transform", "native"},
    "jobs": {"operations", "files", "analysis", "transform", "native"},
    "api": {"operations", "analysis", "transform", "native"},
    "operations": {"analysis", "transform", "native"},
    "files": set(),
    "analysis": {"transform", "native"},
    "transform": {"native"},
    "native": set(),
}


def imported_by(path):
    """The dotted name of everything that a module imports, wherever in the module."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    modules = list((PACKAGE / layer).rglob("*.py"))
    assert modules
    for path in modules:
        names = [name.split(".") for name in imported_by(path)]
        ours = {(*parts, "the package itself")[1] for parts in names if parts[0] == "adrt_cli"}
        assert ours <= {layer} | MAY_IMPORT[layer] | SHARED, path
        assert layer == "commands" or "click" not in [parts[0] for parts in names], path


def test_every_folder_has_its_place_and_its_tests():
    layers = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert layers == set(MAY_IMPORT)
    assert all(any((ROOT / "tests" / layer).rglob("test_*.py")) for layer in layers)


def test_only_the_torch_module_imports_torch():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "torch.py"}:
        assert not any("torch" in name.split(".") for name in imported_by(path)), path
