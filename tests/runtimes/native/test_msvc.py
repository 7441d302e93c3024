"""The kernels as Clang reads them in the dialect of MSVC, which is itself not at hand."""

import shutil
import subprocess

import pytest

from support.native_build import SOURCES
from support.needs import need

# Microsoft declares its allocators so, and the headers of its intrinsics bring them in.
HEADERS = {
    "stdlib.h": "#include <malloc.h>",
    "malloc.h": """#include <stddef.h>
        #ifdef restrict
        #error "MSVC rejects the next line, which Clang lets pass in a system header"
        #endif
        __declspec(restrict) void *malloc(size_t);
        __declspec(restrict) void *calloc(size_t, size_t);
        __declspec(restrict) void *realloc(void *, size_t);
        void free(void *), *_aligned_malloc(size_t, size_t), _aligned_free(void *);""",
    "string.h": """#include <stddef.h>
        void *memcpy(void *, const void *, size_t), *memmove(void *, const void *, size_t);
        void *memset(void *, int, size_t);
        int strcmp(const char *, const char *), memcmp(const void *, const void *, size_t);""",
    "setjmp.h": "typedef int jmp_buf[16];",
}
# MSVC lacks GNU's extensions and arrays of variable length, and its `long` has 32 bits.
STRICT = ["-std=c11", "-pedantic", "-Wall", "-Wvla", "-Werror", "-Wno-language-extension-token"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "target",
    [
        # MSVC declares every intrinsic, and Clang in this mode only those of the named CPU.
        ["--target=x86_64-pc-windows-msvc", "-march=icelake-server"],
        ["--target=aarch64-pc-windows-msvc"],
    ],
    ids=["x64", "arm64"],
)
def test_the_sources_are_valid_for_windows(target, tmp_path):
    need(shutil.which("clang"), "clang is not installed")
    for name, text in HEADERS.items():
        (tmp_path / name).write_text(f"#pragma once\n{text}\n")
    command = ["clang", *target, *STRICT, "-fsyntax-only", "-I", tmp_path]
    done = subprocess.run([*command, *sorted(SOURCES.glob("*.c"))], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[:3000]
