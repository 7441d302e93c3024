"""The decoder in C, built for each machine that has a target of its own."""

import hashlib
import json
import os
import platform
import shlex
import shutil
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import jomp_streams
from jomp_codec.errors import JompError, UnavailableError
from jomp_codec.files import read_json, write_bytes
from jomp_runtimes.cache import cache_folder
from jomp_runtimes.tools import Progress, run_tool

SOURCES = Path(jomp_streams.__file__).parent / "c_decoder"
COMMAND = "jomp-decode {input} {output} {model}"
REJECT_STATUS = (65,)
"""Any other failure is the decoder's own, or that of its emulator."""
_FLAGS = ("-std=c99", "-O3")
_PROGRAM = "jomp-decode.exe" if os.name == "nt" else "jomp-decode"
_FACTS, _WASI_RUNNER = "facts.json", "run_wasi.cjs"
_SOURCE_SUFFIXES = (".c", ".h", ".cjs", ".md", ".txt")


@dataclass(frozen=True)
class Toolchain:
    description: str
    compiler: str
    packages: str
    """The Debian and Ubuntu packages that compile for the machine."""
    flags: tuple[str, ...] = ()
    architecture: str = ""
    """Empty for this machine."""
    runners: tuple[str, ...] = ()
    """Programs that run the build, of which any one will do."""
    runner_package: str = ""

    @property
    def emulated(self) -> bool:
        return any(runner.startswith("qemu") for runner in self.runners)

    def compiler_words(self) -> list[str]:
        chosen = "" if self.architecture else os.environ.get("CC", "")
        try:
            return shlex.split(chosen, posix=os.name != "nt") or [self.compiler]
        except ValueError:
            return [chosen]

    def runner(self) -> str | None:
        return next(filter(None, map(shutil.which, self.runners)), None)


def _cross(description: str, triplet: str, debian: str, *flags: str) -> Toolchain:
    architecture, processor = description.split()[0], triplet.split("-")[0]
    return Toolchain(
        f"The C decoder on {description}, under qemu",
        f"{triplet}-gcc",
        f"gcc-{triplet} libc6-dev-{debian}-cross",
        ("-static", *flags),
        architecture,
        (f"qemu-{processor}-static", f"qemu-{processor}"),
        "qemu-user-static",
    )


TOOLCHAINS = {
    "c": Toolchain("The C decoder on this machine", "cc", "gcc libc6-dev"),
    # With vector instructions, qemu takes little more than half the time.
    "c-s390x": _cross("s390x (big-endian)", "s390x-linux-gnu", "s390x", "-march=z13"),
    "c-armv7": _cross("armv7 (32-bit)", "arm-linux-gnueabihf", "armhf", "-mfpu=neon"),
    "c-riscv64": _cross("riscv64", "riscv64-linux-gnu", "riscv64"),
    "c-wasm": Toolchain(
        "The C decoder as WebAssembly (WASI), in Node.js",
        "clang",
        "clang lld wasi-libc libclang-rt-dev-wasm32",
        # With the stack first, running out of it traps and overwrites no data.
        ("--target=wasm32-wasi", "-Wl,--stack-first,-z,stack-size=262144"),
        "wasm32",
        ("node", "nodejs"),
        "nodejs",
    ),
}


@dataclass(frozen=True)
class Build:
    launcher: list[str]
    """The words that start the decoder."""
    facts: dict[str, str]
    """For the report."""


def source_files() -> dict[str, bytes]:
    """By their paths in the decoder's folder. What `make` has left there is not among them."""
    paths = [*SOURCES.glob("*"), *SOURCES.glob("src/**/*")]
    wanted = (path for path in paths if path.suffix in _SOURCE_SUFFIXES or path.name == "Makefile")
    return dict(
        sorted((path.relative_to(SOURCES).as_posix(), path.read_bytes()) for path in wanted)
    )


def find_build(name: str) -> Build:
    """The build of today's sources. Raises `UnavailableError`, saying what to do, without one."""
    toolchain = TOOLCHAINS[name]
    folder = _folder(name, source_files())
    facts = _recorded_facts(folder)
    _require_tools(toolchain, to_compile=facts is None)
    if facts is None:
        raise UnavailableError(f"it is not compiled yet; run `jomp setup {name}`")
    if runner := toolchain.runner():
        facts["runner"] = _runner_version(runner)
    return Build(_launcher(toolchain, folder), facts)


def set_up(name: str, progress: Progress) -> bool:
    """Compiles the decoder unless that has been done, and says whether it had to."""
    toolchain, sources = TOOLCHAINS[name], source_files()
    folder = _folder(name, sources)
    missing = _recorded_facts(folder) is None
    _require_tools(toolchain, to_compile=missing)
    if not missing:
        return False
    progress(f"compiling the C decoder with {shlex.join(toolchain.compiler_words())}")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as temporary:
        work = Path(temporary)
        _compile(toolchain, sources, work)
        facts = _measure(toolchain, work) | {"sources_sha256": _sha256_of_sources(sources)}
        for file in (_WASI_RUNNER, _PROGRAM):
            (work / file).replace(folder / file)
    write_bytes(folder / _FACTS, json.dumps(facts, indent=1).encode())
    return True


def _sha256_of_sources(sources: dict[str, bytes]) -> str:
    code = {name: data for name, data in sources.items() if name.endswith((".c", ".h", ".cjs"))}
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in code.items()}
    return hashlib.sha256(json.dumps(digests).encode()).hexdigest()


def _folder(name: str, sources: dict[str, bytes]) -> Path:
    """Named by all that goes into the build, so that a stale one is never found."""
    toolchain = TOOLCHAINS[name]
    host = platform.system(), platform.machine()  # Unlike machines may share a home folder.
    recipe = _sha256_of_sources(sources), toolchain.compiler_words(), _FLAGS, toolchain.flags, host
    key = hashlib.sha256(json.dumps(recipe).encode()).hexdigest()
    return cache_folder("c-decoder") / f"{name}-{key[:24]}"


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _recorded_facts(folder: Path) -> dict[str, str] | None:
    """None unless the folder holds a whole build."""
    try:
        facts, digest = read_json(folder / _FACTS), _sha256(folder / _PROGRAM)
    except (JompError, OSError):
        return None
    whole = isinstance(facts, dict) and (folder / _WASI_RUNNER).is_file()
    return dict(facts) if whole and facts.get("program_sha256") == digest else None


def _require_tools(toolchain: Toolchain, *, to_compile: bool) -> None:
    missing, compiler = {}, toolchain.compiler_words()[0]
    if to_compile and not shutil.which(compiler):
        missing[compiler] = toolchain.packages
    if toolchain.runners and not toolchain.runner():
        missing[toolchain.runners[0]] = toolchain.runner_package
    if missing:
        advice = _installing(" ".join(missing.values()))
        raise UnavailableError(f"it needs {' and '.join(missing)}; {advice}")


def _installing(packages: str) -> str:
    return f"on Debian or Ubuntu, run `apt-get install {packages}`"


def _launcher(toolchain: Toolchain, folder: Path) -> list[str]:
    script = [folder / _WASI_RUNNER] if toolchain.architecture == "wasm32" else []
    return [str(word) for word in (toolchain.runner(), *script, folder / _PROGRAM) if word]


def _compile(toolchain: Toolchain, sources: dict[str, bytes], work: Path) -> None:
    """From a copy of the very bytes that were hashed."""
    for name, data in sources.items():
        (work / name).parent.mkdir(parents=True, exist_ok=True)
        (work / name).write_bytes(data)
    files: list[str | Path] = ["-o", work / _PROGRAM, work / "main.c", work / "jomp.c"]
    try:
        run_tool([*toolchain.compiler_words(), *_FLAGS, *toolchain.flags, *files], "compile it")
    except UnavailableError as error:
        advice = _installing(toolchain.packages)
        raise UnavailableError(f"{error}. If a library or linker is missing: {advice}") from None


def _measure(toolchain: Toolchain, work: Path) -> dict[str, str]:
    """Starts the program once, so that `setup` fails if it cannot run."""
    compiler, launcher = toolchain.compiler_words(), _launcher(toolchain, work)
    facts = {
        "program": "jomp-decode",
        "program_sha256": _sha256(work / _PROGRAM),
        "version": _first_line([*compiler, "--version"]),
        "compiler": shlex.join([*compiler, *_FLAGS, *toolchain.flags]),
        "architecture": toolchain.architecture or platform.machine(),
        "machine": _first_line([*launcher, "--machine"]),
        "emulated": "yes" if toolchain.emulated else "no",
    }
    return facts | ({"cpu": f"{toolchain.architecture} under qemu"} if toolchain.emulated else {})


@cache
def _runner_version(runner: str) -> str:
    """Asked when it runs, since it may have been upgraded after the build."""
    name, version = Path(runner).name, _first_line([runner, "--version"])
    return version if version.startswith("qemu") else f"{name} {version}"


def _first_line(command: list[str]) -> str:
    return run_tool(command, f"run {Path(command[0]).name}").strip().partition("\n")[0]
