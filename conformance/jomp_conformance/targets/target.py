"""Targets: a runtime with its settings in a place, or an outside decoder's command."""

import difflib
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, JsonValue, field_validator, model_validator

import jomp_runtimes
from jomp_codec.errors import JompError, UnavailableError
from jomp_codec.files import read_toml, validate
from jomp_conformance.formats.documents import Document
from jomp_conformance.targets import c_builds, containers
from jomp_conformance.targets.command import split_command

DECODER_TARGET = "decoder"
DEFAULT_TIMEOUT = 300.0
_CONTAINER_KEYS = ("platform", "devices")
_LOCAL_KEYS = ("emulator", "python", "env")
_RUNTIME_KEYS = ("options", "threads", "image", "emulator", "python", "gpu")
_COMMAND_KEYS = ("reject_status", "artifacts", "c_build")


class Target(Document):
    """One implementation under test."""

    name: str = Field(min_length=1, max_length=200)
    description: str = ""
    runtime: str | None = None
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Passed to the runtime."""
    threads: int | None = Field(default=None, ge=1)
    command: str | None = None
    """An outside decoder in place of a runtime, as for `--decoder`."""
    gpu: bool = False
    """Passes only if the runtime reports a GPU. A container is given the host's GPUs."""
    timeout: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """Seconds for one vector."""
    memory_mb: int | None = Field(default=None, ge=16)
    env: dict[str, str] = Field(default_factory=dict)
    emulator: tuple[str, ...] = ()
    """The command that runs `python` on an emulated CPU."""
    python: str | None = None
    """Another interpreter that has jomp installed."""
    image: str | None = None
    platform: str | None = None
    devices: tuple[str, ...] = ()
    untested: bool = False
    """Its authors could not try it on the hardware that it is for."""
    reject_status: tuple[Annotated[int, Field(ge=1, le=255)], ...] = ()
    """The exit statuses by which the command rejects a stream."""
    artifacts: tuple[str, ...] = ()
    """Further files of the command, whose hashes go into the report."""
    vendor: str = ""
    product: str = ""
    product_version: str = ""
    c_build: str | None = None
    """A build of the C decoder, such as `c-armv7`, for which the command's first word stands."""

    @field_validator("c_build")
    @classmethod
    def _is_a_build(cls, name: str | None) -> str | None:
        if name is not None and name not in c_builds.TOOLCHAINS:
            raise ValueError(f"unknown build; {_suggest(name, list(c_builds.TOOLCHAINS))}")
        return name

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if (self.runtime is None) == (self.command is None):
            raise ValueError("give exactly one of the keys runtime and command")
        self._refuse(_RUNTIME_KEYS if self.command is not None else (), "with command")
        self._refuse(_COMMAND_KEYS if self.command is None else (), "without command")
        self._refuse(_LOCAL_KEYS if self.image else (), "with image")
        self._refuse(() if self.image else _CONTAINER_KEYS, "without image")
        if any(not key or "=" in key or "\0" in key + text for key, text in self.env.items()):
            raise ValueError("the key env holds a name or value that no environment can")
        return self

    def _refuse(self, keys: Sequence[str], when: str) -> None:
        for key in keys:
            if getattr(self, key):
                raise ValueError(f"the key {key} has no meaning {when}")

    @property
    def container(self) -> "containers.Container | None":
        if not self.image:
            return None
        limit: dict[str, Any] = {"memory": f"{self.memory_mb}m"} if self.memory_mb else {}
        return containers.Container(self.image, self.platform, self.devices, self.gpu, **limit)

    def unavailable_reason(self) -> str | None:
        """Why it cannot run on this machine, as far as can be told without starting it."""
        if container := self.container:
            return containers.unavailable_reason(container)
        if self.c_build:
            try:
                c_builds.find_build(self.c_build)
            except UnavailableError as error:
                return str(error)
            return None
        programs = split_command(self.command)[:1] if self.command else self.emulator[:1]
        for program in (*programs, *filter(None, [self.python])):
            if not shutil.which(program, path=self.env.get("PATH")):
                return f"{program}: no such program, or it is not executable"
        if self.runtime and not self.python:
            return jomp_runtimes.unavailable_reason(self.runtime)
        return None


class _TargetsFile(Document):
    format_version: Literal[1] = 1
    targets: dict[str, Target] = Field(min_length=1)

    @field_validator("targets", mode="before")
    @classmethod
    def _name_by_heading(cls, tables: Any) -> Any:
        if not isinstance(tables, dict):
            raise ValueError("write one table for each target, headed [targets.NAME]")
        for name, table in tables.items():
            if isinstance(table, dict) and table.setdefault("name", name) != name:
                raise ValueError(f"the key name of {name} contradicts its heading")
        return tables


def decoder_target(command: str) -> Target:
    split_command(command)
    return Target(name=DECODER_TARGET, command=command)


def known_targets(targets_file: Path | None = None) -> dict[str, Target]:
    """Every runtime, the builds of the C decoder, the containers, and those of a user's file."""
    known = {
        name: Target(name=name, runtime=name, untested=jomp_runtimes.is_untested(name))
        for name in jomp_runtimes.runtime_names()
    }
    for name, toolchain in c_builds.TOOLCHAINS.items():
        known[name] = Target(
            name=name,
            description=toolchain.description,
            command=c_builds.COMMAND,
            reject_status=c_builds.REJECT_STATUS,
            c_build=name,
        )
    for name, built_in in containers.BUILT_IN.items():
        known[name] = Target(
            name=name,
            runtime=built_in.runtime,
            options=dict(built_in.options),
            image=built_in.container.image,
            platform=built_in.container.platform,
            devices=built_in.container.devices,
            gpu=built_in.container.gpus,
            untested=built_in.untested,
        )
    for target in read_targets(targets_file) if targets_file else ():
        # Files that are older than the C targets may use their names, and keep their meaning.
        taken = target.name in known and target.name not in c_builds.TOOLCHAINS
        if taken or target.name == DECODER_TARGET:
            raise JompError(f"{targets_file}: targets.{target.name}: a built-in target's name")
        known[target.name] = target
    return known


def find_targets(names: Sequence[str], known: dict[str, Target]) -> list[Target]:
    for name in names:
        if name not in known:
            raise JompError(f"unknown target {name!r}; {_suggest(name, list(known))}")
    return [known[name] for name in dict.fromkeys(names)]


def read_targets(path: Path) -> list[Target]:
    targets = list(validate(_TargetsFile, read_toml(path), path).targets.values())
    for target in targets:
        _check_settings(target, f"{path}: targets.{target.name}")
    return targets


def _check_settings(target: Target, where: str) -> None:
    runtimes = list(jomp_runtimes.runtime_names())
    # An image or another interpreter may hold a runtime that is not installed here.
    if target.runtime not in (None, *runtimes) and not (target.image or target.python):
        advice = _suggest(str(target.runtime), runtimes)
        raise JompError(f"{where}.runtime: unknown runtime {target.runtime!r}; {advice}")
    try:
        if target.command is not None:
            split_command(target.command)
        elif target.runtime in runtimes:
            jomp_runtimes.check_options(target.runtime, target.options)
    except JompError as error:
        raise JompError(f"{where}.{'options' if target.runtime else 'command'}: {error}") from None


def _suggest(name: str, choices: list[str]) -> str:
    close = difflib.get_close_matches(name.lower(), choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"
