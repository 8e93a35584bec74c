"""Compiler flags for the native kernels. Everything else is in pyproject.toml."""

from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


class BuildWithFlags(build_ext):
    def build_extension(self, extension: Extension) -> None:
        if self.compiler.compiler_type == "msvc":
            extension.extra_compile_args = ["/std:c++17", "/O2", "/EHsc"]
        else:
            extension.extra_compile_args = ["-std=c++17", "-O3", "-g0", "-fvisibility=hidden"]
            extension.extra_link_args = ["-pthread"]
        super().build_extension(extension)


setup(
    ext_modules=[
        Extension(
            "adrt_cli.transform._native",
            sources=["adrt_cli/transform/native/binding.cpp"],
            depends=sorted(glob("adrt_cli/transform/native/*.hpp")),
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            py_limited_api=True,
            optional=True,  # without a compiler, the NumPy kernels take over
        )
    ],
    cmdclass={"build_ext": BuildWithFlags},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
