import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from jomp.cli import _reporting as shared


class Subject(StrEnum):
    models = "models"
    targets = "targets"
    vectors = "vectors"


_COLUMNS = {
    Subject.models: ("name", "id", "baseline", "path"),
    Subject.targets: ("name", "available", "reason"),
    Subject.vectors: ("name", "model", "width", "height", "frames", "valid", "description"),
}


def list_things(
    subject: Annotated[Subject, typer.Argument(help="What to list.")],
    suite: shared.Suite = "core",
    targets_file: shared.TargetsFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list of objects.")] = False,
) -> None:
    """List the shipped models, the targets, or the vectors of a suite."""
    if subject is Subject.models:
        rows = _models()
    else:
        rows = _targets(targets_file) if subject is Subject.targets else _vectors(suite)
    typer.echo(json.dumps(rows, indent=1) if as_json else _table(rows, _COLUMNS[subject]))


def _models() -> list[dict[str, Any]]:
    import jomp_streams
    from jomp_codec.files import read_json

    paths = {name: jomp_streams.model_path(name) for name in jomp_streams.model_names()}
    return [
        {
            "name": name,
            "path": str(path),
            "id": read_json(path / "model.json").get("id"),
            "baseline": (path / "baseline").is_dir(),
        }
        for name, path in paths.items()
    ]


def _targets(targets_file: Path | None) -> list[dict[str, Any]]:
    from jomp_conformance.targets.target import known_targets

    rows = []
    for target in known_targets(targets_file).values():
        reason = target.unavailable_reason()
        details = target.model_dump(include={"runtime", "image", "gpu", "untested"})
        rows.append({"name": target.name, "available": not reason, "reason": reason, **details})
    return rows


def _vectors(name: str) -> list[dict[str, Any]]:
    from jomp_conformance.formats.suite import load_suite

    suite = load_suite(name)
    copied = {"name", "md5", "valid", "model", "width", "height", "feature", "description"}
    return [
        vector.model_dump(include=copied)
        | {
            "path": str(suite.stream_path(vector)),
            "model_path": str(suite.model_path(vector)),
            "frames": len(vector.frame_md5s),
        }
        for vector in suite.vectors
    ]


def _table(rows: list[dict[str, Any]], columns: tuple[str, ...]) -> str:
    """One line each and never cut short, so that names can be copied and lines can be grepped."""
    from jomp_codec.text import one_line

    def cell(value: object) -> str:
        return ("yes" if value else "no") if isinstance(value, bool) else one_line(value)

    lines = [columns, *([cell(row[key]) for key in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def register(app: typer.Typer) -> None:
    app.command("list")(list_things)
