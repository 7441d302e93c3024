"""`jomp suite export`."""

import hashlib
import json
import zipfile
from collections.abc import Iterator
from importlib.resources import files as resources
from pathlib import Path, PurePosixPath

import jomp_streams
from jomp_codec import files
from jomp_codec.bitstream import VideoFormat, open_stream
from jomp_codec.bundle import Bundle
from jomp_codec.errors import JompError
from jomp_codec.video.writer import framemd5_header
from jomp_conformance.diagnosis.operator_vectors import operator_vectors
from jomp_conformance.formats.digest_lists import format_digests
from jomp_conformance.formats.suite import SUITE_FILE, Suite, Vector
from jomp_conformance.formats.suite_folder import bundle_files, file_name, file_names
from jomp_conformance.targets import c_builds

REJECTED = "rejected"
"""Stands in fluster's suite and in `vectors.txt` for the digest of an invalid stream."""
_TEMPLATES = resources(__package__) / "templates"
_DATE = (1980, 1, 1, 0, 0, 0)  # The same suite always gives the same zip.


def export_suite(suite: Suite, output: Path) -> None:
    if output.suffix.lower() != ".zip":
        raise JompError(f"{output}: the package is a zip; give a name that ends in .zip")
    package, digests = _Package(suite), {}
    files.refuse_overwrite(output, suite.file, *map(suite.stream_path, suite.vectors))
    with files.atomic_file(output) as file, zipfile.ZipFile(file, "w") as archive:

        def add(name: str, data: bytes) -> None:
            entry = zipfile.ZipInfo(f"{package.name}/{name}", _DATE)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)

        for name, content in package.contents():
            data = content.encode() if isinstance(content, str) else content
            digests[name] = hashlib.md5(data, usedforsecurity=False).hexdigest()
            add(name, data)
        add("package.md5", format_digests(digests).encode())


class _Package:
    """Vectors lie where fluster looks for them: in RESOURCES/SUITE/VECTOR."""

    def __init__(self, suite: Suite) -> None:
        self.suite, self.name = suite, f"jomp-{file_name(suite.name)}"
        self.names = file_names(vector.name for vector in suite.vectors)
        self.models = {vector.model: suite.model_path(vector) for vector in suite.vectors}
        self.bundles = {
            model: f"bundles/{name}"
            for model, name in file_names(self.models, lambda m: PurePosixPath(m).name).items()
        }

    def contents(self) -> Iterator[tuple[str, bytes | str]]:
        suite = self.suite
        readme = (_TEMPLATES / "README.md").read_text(encoding="utf-8")
        facts = suite.model_dump(include={"name", "version", "description"})
        yield "README.md", readme.format(package=self.name, sha256=suite.sha256(), **facts)
        for credits in (suite.file.parent / "CREDITS.md", *_shipped_credits(suite)):
            if credits.is_file():
                yield "CREDITS.md", files.inside(credits.parent, credits.name).read_bytes()
                break
        moved = tuple(
            vector.model_copy(
                update={"stream": f"{self.stem(vector)}.jomp", "model": self.bundles[vector.model]}
            )
            for vector in suite.vectors
        )
        yield SUITE_FILE, suite.model_copy(update={"vectors": moved}).to_json()
        outputs = {f"{self.names[v.name]}.rgb": v.md5 for v in suite.vectors if v.md5}
        yield "outputs.md5", format_digests(outputs)
        for vector in suite.vectors:
            yield from self.vector_files(vector)
        for model, folder in self.models.items():
            Bundle.open(folder)
            for name, data in bundle_files(folder):
                yield f"{self.bundles[model]}/{name}", data
        # After all that it names: check.sh trusts package.md5 once it finds this file there.
        yield "vectors.txt", "".join(map(self.check_line, suite.vectors))
        for name in ("Makefile", "check.sh"):
            yield name, (_TEMPLATES / name).read_bytes()
        yield from ((f"decoder/{name}", data) for name, data in c_builds.source_files().items())
        yield f"fluster/{self.name}.json", json.dumps(self.fluster_suite(), indent=1) + "\n"
        yield "fluster/run.py", (_TEMPLATES / "run_fluster.py").read_bytes()
        for operator in operator_vectors("int64"):
            yield from ((f"operators/{name}", data) for name, data in operator.files().items())

    def stem(self, vector: Vector) -> str:
        name = self.names[vector.name]
        return f"vectors/{self.name}/{name}/{name}"

    def check_line(self, vector: Vector) -> str:
        name, bundle = self.names[vector.name], self.bundles[vector.model]
        return f"{name} {vector.md5 or REJECTED} {self.stem(vector)}.jomp {bundle}\n"

    def vector_files(self, vector: Vector) -> Iterator[tuple[str, bytes | str]]:
        stem, path = self.stem(vector), self.suite.stream_path(vector)
        with files.naming(path, "read"):
            yield f"{stem}.jomp", path.read_bytes()
        yield f"{stem}.txt", self.note(vector)
        if vector.md5:
            yield f"{stem}.md5", format_digests({f"{self.names[vector.name]}.rgb": vector.md5})
            with open_stream(path) as stream:
                yield f"{stem}.framemd5", _frame_log(vector, stream.header.video)

    def note(self, vector: Vector) -> str:
        due = f"{len(vector.frame_md5s)} frames of {vector.width}x{vector.height}, packed RGB"
        lines = [
            f"{vector.name}: {vector.description}",
            f"Bundle: {self.bundles[vector.model]}",
            f"Output: {due if vector.valid else 'none; a decoder must reject this stream'}",
            *(f"Reaches {c}: {self.suite.corners.get(c, '')}" for c in vector.corners),
        ]
        return "\n".join(lines) + "\n"

    def fluster_suite(self) -> dict[str, object]:
        vectors = [
            {
                "name": self.names[vector.name],
                "source": "",
                "source_checksum": "",
                "input_file": f"{self.names[vector.name]}.jomp",
                "result": vector.md5 or REJECTED,
                "optional_params": {"model": self.bundles[vector.model]},
            }
            for vector in self.suite.vectors
        ]
        # fluster's list of codecs is closed.
        heading = {"name": self.name, "codec": "None", "description": self.suite.description}
        return heading | {"test_vectors": vectors}


def _shipped_credits(suite: Suite) -> list[Path]:
    home = Path(jomp_streams.__file__).parent
    return [home / "CREDITS.md"] if suite.file.is_relative_to(home) else []


def _frame_log(vector: Vector, video: VideoFormat) -> str:
    lines = (
        f"0, {number:10}, {number:10}, {1:8}, {vector.frame_bytes:8}, {md5}\n"
        for number, md5 in enumerate(vector.frame_md5s)
    )
    return framemd5_header(video) + "".join(lines)
