"""Carries a job's files to a machine that shares no disk with this one."""

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

Contents = bytes | dict[str, bytes]
"""A file, or the files of a folder by their relative paths."""


@dataclass(frozen=True)
class JobFiles:
    job: Any
    files: dict[str, Contents]

    def unpack(self, folder: Path) -> Any:
        """The job, with its files written under `folder`."""
        for name, contents in self.files.items():
            members = contents if isinstance(contents, dict) else {"": contents}
            for relative, data in members.items():
                path = folder / name / relative
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(data)
        return _map(self.job, _Packed, lambda packed: folder / packed.name)


@dataclass(frozen=True)
class _Packed:
    """Stands for a path, which one system cannot unpickle from another."""

    name: str


def pack(job: Any) -> JobFiles:
    names: dict[Path, str] = {}

    def label(path: Path) -> _Packed:
        return _Packed(names.setdefault(path, f"{len(names)}/{path.name}"))

    labelled = _map(job, Path, label)
    return JobFiles(labelled, {name: _read(path) for path, name in names.items()})


def _read(path: Path) -> Contents:
    if not path.is_dir():
        return path.read_bytes()
    files = (file for file in path.rglob("*") if file.is_file())
    return {file.relative_to(path).as_posix(): file.read_bytes() for file in files}


def _map(value: Any, kind: type, change: Callable[[Any], Any]) -> Any:
    if isinstance(value, kind):
        return change(value)
    if isinstance(value, tuple):
        return tuple(_map(item, kind, change) for item in value)
    if is_dataclass(value) and not isinstance(value, type):
        members = {field.name: getattr(value, field.name) for field in fields(value)}
        return replace(value, **{key: _map(item, kind, change) for key, item in members.items()})
    return value
