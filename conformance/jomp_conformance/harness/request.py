"""What a user asks of `jomp run` or `jomp drift`."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path

from jomp_codec.errors import JompError
from jomp_codec.levels import HIGHEST_LEVEL
from jomp_conformance.formats.suite import DEFAULT_SUITE
from jomp_conformance.targets.selection import check_timeout

Progress = Callable[[str, int, int], None]
"""Is told the stage, and how many of how many steps in it are done."""


def silent(stage: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True)
class Request:
    """Each field is named as its flag."""

    suite: str = DEFAULT_SUITE
    target: tuple[str, ...] = ()
    targets_file: Path | None = None
    jobs: int | None = None
    timeout: float | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise JompError(f"--jobs is {self.jobs}; it must be at least 1")
        check_timeout(self.timeout)

    def command(self, verb: str) -> str:
        words = ["jomp", verb]
        for field in fields(self):
            flag, value = f"--{field.name.replace('_', '-')}", getattr(self, field.name)
            for item in value if isinstance(value, tuple) else [value]:
                if item is not None and item is not False:
                    words += [flag] if item is True else [flag, str(item)]
        return shlex.join(words)


@dataclass(frozen=True)
class RunRequest(Request):
    vector: tuple[str, ...] = ()
    decoder: str | None = None
    shard: str | None = None
    no_drift: bool = False
    keep: bool = False
    reject_status: tuple[str, ...] = ()
    artifact: tuple[str, ...] = ()
    vendor: str | None = None
    product: str | None = None
    product_version: str | None = None
    level: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.level is not None and not 1 <= self.level <= HIGHEST_LEVEL:
            raise JompError(f"--level is {self.level}; the levels are 1 to {HIGHEST_LEVEL}")


@dataclass(frozen=True)
class DriftRequest(Request):
    vector: str | None = None
    frames: int | None = None
    quality: int | None = None
