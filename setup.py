"""Builds the C kernels of the `native` runtime. Everything else is in pyproject.toml."""

from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

SOURCES = Path("runtimes/jomp_runtimes/native/csrc")
MSVC_FLAGS = ["/O2", "/std:c11"]
OTHER_FLAGS = ["-O3", "-std=c11", "-g0", "-fvisibility=hidden"]


class BuildKernels(build_ext):
    def build_extension(self, ext: Extension) -> None:
        is_msvc = self.compiler.compiler_type == "msvc"
        ext.extra_compile_args = MSVC_FLAGS if is_msvc else OTHER_FLAGS
        try:
            super().build_extension(ext)
        except (BaseError, CCompilerError) as error:
            self.warn(
                f"the `native` runtime is left out, since no C compiler could build it ({error}). "
                "jomp works without it, and decodes more slowly."
            )

    def get_export_symbols(self, ext: Extension) -> list[str]:
        """It is a plain library that ctypes loads: it has no PyInit, and needs no Python.h."""
        return []


class WheelForAnyPython(bdist_wheel):
    """The library never calls Python, so one wheel for each platform serves every version."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]

    def write_wheelfile(self, *arguments: str, **options: str) -> None:
        # Other versions of Python do not find `_kernels.cpython-311-x86_64-linux-gnu.so`.
        for library in list(Path(self.bdist_dir).glob("jomp_runtimes/native/_kernels.*")):
            library.replace(library.with_name(f"_kernels{library.suffix}"))
        super().write_wheelfile(*arguments, **options)


def files(pattern: str) -> list[str]:
    return sorted(path.as_posix() for path in SOURCES.rglob(pattern))


kernels = Extension(
    "jomp_runtimes.native._kernels", files("*.c"), depends=files("*.h"), optional=True
)
setup(ext_modules=[kernels], cmdclass={"build_ext": BuildKernels, "bdist_wheel": WheelForAnyPython})
