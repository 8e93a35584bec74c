"""How the native kernels are compiled. Everything else is in pyproject.toml."""

import re
import sys
import sysconfig
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.modified import newer_group

# One build serves every Python from 3.11, but for the free-threaded ones, which lack that ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")

MSVC_FLAGS = ["/std:c++17", "/O2", "/EHsc", "/fp:precise"]
GCC_AND_CLANG_FLAGS = [
    "-std=c++17",
    "-O3",
    "-g0",
    "-fvisibility=hidden",
    "-ffp-contract=off",  # A fused multiply-add would round differently from NumPy.
]

# Zig must be told its target. Otherwise it compiles for the very processor that it runs on.
ZIG_TARGETS = {"win-amd64": "x86_64-windows-gnu", "win-arm64": "aarch64-windows-gnu"}
ZIG_TARGET = ZIG_TARGETS.get(sysconfig.get_platform())
USES_ZIG = bool(ZIG_TARGET and STABLE_ABI and find_spec("ziglang"))


class BuildWithSystemCompiler(build_ext):
    """Builds with the compiler that setuptools finds: GCC, Clang or MSVC."""

    def get_ext_filename(self, name: str) -> str:
        # Python 3.15 adds the platform to the suffix, and earlier Pythons do not find such a file.
        return re.sub(r"\.abi3-[^.]+\.so$", ".abi3.so", super().get_ext_filename(name))

    def build_extension(self, extension: Extension) -> None:
        if self.compiler.compiler_type == "msvc":
            extension.extra_compile_args = MSVC_FLAGS
        else:
            extension.extra_compile_args = GCC_AND_CLANG_FLAGS
            extension.extra_link_args = ["-pthread"]
            self.compiler.compile = partial(compile_at_once, self.compiler.compile)
        super().build_extension(extension)


class BuildWithZig(build_ext):
    """Builds for Windows with the Clang in the `ziglang` package, which runs on any system.

    The AVX2 kernels need Clang there: MSVC has no vector types, and MinGW's GCC does not align
    the stack for them.
    """

    def get_ext_filename(self, name: str) -> str:
        return f"{Path(*name.split('.'))}.pyd"

    def build_extension(self, extension: Extension) -> None:
        module = Path(self.get_ext_fullpath(extension.name))
        if not self.force and not newer_group([*extension.sources, *extension.depends], module):
            return
        # The linker leaves an import library beside the module, which must stay out of the wheel.
        linked = Path(self.build_temp, self.get_ext_filename(extension.name))
        for path in (linked, module):
            path.parent.mkdir(parents=True, exist_ok=True)
        self.spawn(
            [
                *(sys.executable, "-m", "ziglang", "c++", "-target", ZIG_TARGET),
                *GCC_AND_CLANG_FLAGS,
                *(f"-D{name}={value or 1}" for name, value in extension.define_macros),
                *(f"-I{folder}" for folder in self.include_dirs),
                *(f"-L{folder}" for folder in self.library_dirs if Path(folder).is_dir()),
                *extension.sources,
                *("-shared", "-s", "-lpython3", "-o", str(linked)),
            ]
        )
        self.copy_file(str(linked), str(module))


def compile_at_once(
    compile_sources: Callable[..., list[str]], sources: list[str], **options: object
) -> list[str]:
    """Compile the sources in parallel. setuptools takes them in turn, and each one is slow."""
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
    optional=True,  # Without a compiler, the NumPy kernels take over.
)

setup(
    ext_modules=[NATIVE],
    cmdclass={"build_ext": BuildWithZig if USES_ZIG else BuildWithSystemCompiler},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
