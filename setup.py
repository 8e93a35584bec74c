"""Compiler flags for the native kernels. Everything else is in pyproject.toml."""

import sysconfig
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# One build serves every Python from 3.11, but for the free-threaded ones, which lack that ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")


class BuildWithFlags(build_ext):
    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            compiling, linking = ["/std:c++17", "/O2", "/EHsc", "/fp:precise"], []
        else:
            compiling = [
                "-std=c++17",
                "-O3",
                "-g0",
                "-fvisibility=hidden",
                "-ffp-contract=off",  # a fused multiply-add would round unlike NumPy
            ]
            linking = ["-pthread"]
            self.compiler.compile = partial(compile_at_once, self.compiler.compile)
        for each in self.extensions:
            each.extra_compile_args, each.extra_link_args = compiling, linking
        super().build_extensions()


def compile_at_once(
    compile_sources: Callable[..., list[str]], sources: list[str], **options: object
) -> list[str]:
    """setuptools would take a module's sources in turn, and each instruction set is slow."""
    with ThreadPoolExecutor() as pool:
        compiled = pool.map(lambda source: compile_sources([source], **options), sources)
        return [path for objects in compiled for path in objects]


SOURCES = Path("adrt_cli", "native")

NATIVE = Extension(
    "adrt_cli.native._native",
    sources=sorted(path.as_posix() for path in SOURCES.glob("*.cpp")),
    depends=sorted(path.as_posix() for path in SOURCES.rglob("*.hpp")),
    define_macros=[("NDEBUG", None), *([("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [])],
    py_limited_api=STABLE_ABI,
    optional=True,  # without a compiler, the NumPy kernels take over
)

setup(
    ext_modules=[NATIVE],
    cmdclass={"build_ext": BuildWithFlags},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
