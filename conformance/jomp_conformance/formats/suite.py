"""Suites: JSON files that list streams and the pixels that they must decode to."""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, StringConstraints, model_validator

import jomp_streams
from jomp_codec.errors import JompError
from jomp_codec.files import inside, naming, read_json, validate
from jomp_conformance.formats.documents import Document

SHIPPED_SUITES = ("smoke", "core", "full")
SHIPPED_FILES = {
    "smoke@1": "smoke.json",
    "core@1": "core.json",
    "full@1": "full.json",
    "core@2": "core-2.json",
    "full@2": "full-2.json",
    "set2@1": "set2.json",
}
"""Every released version, oldest first. A name without a version means the newest."""
DEFAULT_SUITE = "core"
SUITE_FILE = "suite.json"


def _inside_folder(path: str) -> str:
    path = path.replace("\\", "/")
    if "\0" in path or PureWindowsPath(path).anchor or ".." in PurePosixPath(path).parts:
        raise ValueError(f"{path!r} is not a relative path inside the suite's folder")
    return path


Md5 = Annotated[
    str, StringConstraints(strip_whitespace=True, to_lower=True, pattern=r"^[0-9a-fA-F]{32}$")
]
Label = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
RelativePath = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_inside_folder)]


class Vector(Document):
    """One stream, and what a conforming decoder does with it."""

    name: Label
    stream: RelativePath
    """The stream's file, relative to the suite file."""
    model: RelativePath
    """A bundle's folder relative to the suite file, or else the name of a shipped bundle."""
    valid: bool = True
    """False for a stream that a decoder must reject."""
    md5: Md5 | None = None
    """Of all cropped frames as packed 8-bit RGB."""
    frame_md5s: tuple[Md5, ...] = ()
    """Of each frame. For an invalid stream, of any sound frames before the fault."""
    width: int = Field(default=0, ge=0, le=65535)
    height: int = Field(default=0, ge=0, le=65535)
    feature: Label = "GENERAL"
    """The heading that reports group it under."""
    description: str = ""
    corners: tuple[str, ...] = ()
    """The keys of the suite's `corners` that decoding this stream reaches."""
    recipe: dict[str, Any] = Field(default_factory=dict)
    """How the stream was made."""
    level: int | None = Field(default=None, ge=1, le=3)
    """The lowest level whose decoders must pass it. If absent, it follows from the bundle."""

    @model_validator(mode="after")
    def _has_expectations(self) -> Self:
        if self.valid and not (self.md5 and self.frame_md5s):
            raise ValueError(f"the valid vector {self.name!r} needs md5 and frame_md5s")
        if not self.valid and self.md5:
            raise ValueError(f"the invalid vector {self.name!r} cannot have an md5")
        if self.frame_md5s and not self.frame_bytes:
            raise ValueError(f"the vector {self.name!r} needs width and height")
        return self

    @property
    def frame_bytes(self) -> int:
        return 3 * self.width * self.height

    @property
    def output_bytes(self) -> int:
        return self.frame_bytes * len(self.frame_md5s)


class DriftSource(Document):
    """The clip of the drift experiment: the decoded pictures of one vector."""

    vector: Label
    """A valid vector whose bundle has a float baseline."""
    frames: int | None = Field(default=None, ge=1, le=1000)
    """More frames than the vector has play it back and forth."""
    quality: int = Field(default=42, ge=0, le=63)


class Suite(Document):
    """A conformance suite."""

    format_version: Literal[1] = 1
    name: Label
    version: Label = "1"
    description: str = ""
    vectors: tuple[Vector, ...] = Field(min_length=1)
    corners: dict[str, str] = Field(default_factory=dict)
    """Every corner of the specification that coverage measures: `clause/corner`, to its words."""
    drift: DriftSource | None = None

    _file: Path = PrivateAttr(Path(SUITE_FILE))
    _levels: dict[tuple[str, int, int], int] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        names = Counter(vector.name for vector in self.vectors)
        ((name, count),) = names.most_common(1)
        if count > 1:
            raise ValueError(f"{count} vectors are named {name!r}")
        if self.drift and self.drift.vector not in {v.name for v in self.vectors if v.valid}:
            raise ValueError(f"drift.vector: no valid vector is named {self.drift.vector!r}")
        return self

    @property
    def file(self) -> Path:
        return self._file

    def stream_path(self, vector: Vector) -> Path:
        path = inside(self.file.parent, vector.stream)
        if not path.is_file():
            raise JompError(f"{self.file}: {vector.name}: the stream {path} is missing")
        return path

    def model_path(self, vector: Vector) -> Path:
        path = inside(self.file.parent, vector.model)
        if (path / "model.json").is_file():
            return path
        try:
            return jomp_streams.model_path(vector.model)
        except JompError as error:
            raise JompError(f"{self.file}: {vector.name}: {error}") from None

    def level_of(self, vector: Vector) -> int:
        """The stated level, or else that of the vector's bundle at its size, which is slower."""
        from jomp_codec.bundle import TRIAL_SIDE, Bundle
        from jomp_codec.levels import level_of

        if vector.level:
            return vector.level
        key = vector.model, vector.width or TRIAL_SIDE, vector.height or TRIAL_SIDE
        if key not in self._levels:
            self._levels[key] = level_of(Bundle.open(self.model_path(vector)), *key[1:])
        return self._levels[key]

    def select(self, patterns: Sequence[str], level: int | None = None) -> tuple[Vector, ...]:
        """The vectors that match any glob, up to a level. To select none is a mistake."""
        chosen: set[str] = set()
        for pattern in patterns:
            names = [v.name for v in self.vectors if v.name == pattern] or [
                v.name for v in self.vectors if fnmatchcase(v.name, pattern)
            ]
            if not names:
                raise JompError(
                    f"no vector of the suite {self.name!r} matches {pattern!r}; "
                    "`jomp list vectors` shows their names"
                )
            chosen.update(names)
        matching = [v for v in self.vectors if v.name in chosen or not patterns]
        within = tuple(v for v in matching if level is None or self.level_of(v) <= level)
        if not within:
            raise JompError(f"the chosen vectors of the suite {self.name!r} are past level {level}")
        return within

    def sha256(self) -> str:
        """A hash of what is tested: the streams and the expectations, wherever they lie."""
        digest = hashlib.sha256()
        for vector in self.vectors:
            path = self.stream_path(vector)
            with naming(path, "read"), path.open("rb") as file:
                stream = hashlib.file_digest(file, "sha256").hexdigest()
            expected = (vector.valid, vector.md5, vector.frame_md5s, vector.width, vector.height)
            digest.update(json.dumps([vector.name, stream, *expected]).encode())
        return digest.hexdigest()

    def to_json(self) -> str:
        return self.model_dump_json(indent=1, exclude_none=True) + "\n"


def shipped_file(name: str) -> Path | None:
    """The file of a shipped suite such as `core` or `core@1`, if there is one of this name."""
    newest = {key.partition("@")[0]: file for key, file in SHIPPED_FILES.items()}
    file = (SHIPPED_FILES | newest).get(name)
    return Path(jomp_streams.__file__).parent / "suites" / file if file else None


def load_suite(name_or_path: str | PathLike[str]) -> Suite:
    """A shipped suite by name, a suite file, or a folder that holds one."""
    path = shipped_file(name_or_path) if isinstance(name_or_path, str) else None
    if path is None:
        path = Path(name_or_path)
        with naming(path, "read"):
            is_folder, exists = path.is_dir(), path.exists()
        if is_folder:
            path /= SUITE_FILE
        elif not exists:
            names = ", ".join(SHIPPED_FILES if "@" in path.name else SHIPPED_SUITES)
            raise JompError(f"{path}: no such suite; give {names} or a suite's file")
        elif path.suffix.lower() == ".zip":
            raise JompError(f"{path}: unpack the archive, and give its folder as the suite")
    suite = validate(Suite, read_json(path), path)
    suite._file = path.absolute()
    return suite
