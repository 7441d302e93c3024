"""Blind tests: a generated suite whose answers only the holder of a key can make again.

Streams keep their picture hashes, since a decoder may check them. They are no help: the answer is
the MD5 of all frames together, and every stream has at least two.
"""

import hmac
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files as resources
from pathlib import Path
from typing import Literal

from pydantic import Field

from jomp_codec import files
from jomp_codec.errors import JompError
from jomp_conformance.authoring.generator.suites import generate_suite
from jomp_conformance.execution.cleanup import scratch_folder
from jomp_conformance.formats.documents import Document
from jomp_conformance.formats.suite import Suite
from jomp_conformance.formats.suite_folder import bundle_files

BLIND_FILE = "blind.json"
_TEMPLATES = resources(__package__) / "templates"

Progress = Callable[[int, int], None]


class BlindSettings(Document):
    """`blind.json`: with the key, all that it takes to make the answers again."""

    format_version: Literal[1] = 1
    count: int | None = Field(default=None, ge=1, le=100_000)
    operator_set: int = Field(default=1, ge=1)
    jomp_version: str = ""
    seal: str = ""
    """A hash of the streams under the key. It shows a wrong key, or another generator."""


@dataclass(frozen=True)
class BlindSuite:
    suite: Suite
    names: dict[str, str]
    """Each vector's name in the package."""
    seal: str


@contextmanager
def blind_suite(key: str, settings: BlindSettings, progress: Progress) -> Iterator[BlindSuite]:
    """The suite with its answers, in a temporary folder."""
    if not key.strip():
        raise JompError("--blind needs a key: any long text that the decoder's maker cannot guess")
    # The settings are part of the secret, so a list cannot be passed off as that of a smaller test.
    secret = _keyed(key, json.dumps([settings.count, settings.operator_set]))
    with scratch_folder() as folder:
        suite = generate_suite(
            secret,
            folder / "suite",
            count=settings.count,
            operator_set=settings.operator_set,
            name=f"generated-{_keyed(secret, 'name')[:8]}",
            progress=progress,
            two_frames=True,
        )
        seal = _keyed(secret, suite.sha256())
        if settings.seal not in ("", seal):
            raise JompError(
                f"this key does not give the package's streams. Either it is not the key, or this "
                f"is not the jomp that made the package, version {settings.jomp_version}"
            )
        yield BlindSuite(
            suite, {v.name: _keyed(seal + secret, v.name)[:12] for v in suite.vectors}, seal
        )


def write_blind_package(key: str, settings: BlindSettings, out: Path, progress: Progress) -> int:
    """Returns the number of streams."""
    with (
        files.atomic_folder(out, marker=BLIND_FILE) as folder,
        blind_suite(key, settings, progress) as blind,
    ):
        suite, rows = blind.suite, []
        bundles: dict[str, str] = {}
        # In the order of the new names, so that no file's time or place tells anything.
        for vector in sorted(suite.vectors, key=lambda vector: blind.names[vector.name]):
            stream = f"streams/{blind.names[vector.name]}.jomp"
            files.write_bytes(folder / stream, suite.stream_path(vector).read_bytes())
            if vector.model not in bundles:
                bundles[vector.model] = f"bundles/{len(bundles):04}"
                for name, data in bundle_files(suite.model_path(vector)):
                    files.write_bytes(folder / bundles[vector.model] / name, data)
            rows.append(f"{stream} {bundles[vector.model]} {suite.level_of(vector)}\n")
        files.write_text(folder / "streams.txt", "".join(rows))
        files.write_bytes(folder / "README.md", (_TEMPLATES / "blind.md").read_bytes())
        files.write_bytes(folder / "run.sh", (_TEMPLATES / "run_blind.sh").read_bytes())
        sealed = settings.model_copy(update={"seal": blind.seal})
        files.write_text(folder / BLIND_FILE, sealed.model_dump_json(indent=1) + "\n")
    return len(rows)


def read_settings(package: Path) -> BlindSettings:
    path = package / BLIND_FILE if package.is_dir() else package
    return files.validate(BlindSettings, files.read_json(path), path)


def _keyed(key: str, text: str) -> str:
    return hmac.new(key.encode(errors="surrogatepass"), text.encode(), "sha256").hexdigest()
