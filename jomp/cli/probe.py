import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jomp.cli import _reporting as shared
from jomp.cli import printable
from jomp_codec.errors import ExecutionError, JompError, UnavailableError

if TYPE_CHECKING:
    from jomp_conformance.diagnosis.probing.survey import Survey


def probe(
    target: Annotated[
        list[str] | None,
        typer.Option(
            "--target",
            "--runtime",
            metavar="NAME",
            help="A runtime or other target; repeatable. Default: onnxruntime.",
        ),
    ] = None,
    targets_file: shared.TargetsFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a list of objects.")] = False,
    provider: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Run nothing, and hold the profiles against the kernel list of cuda, tensorrt, "
            "directml, webgpu or coreml; repeatable.",
        ),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="BUNDLE", help="With --provider: count the nodes of this bundle."),
    ] = None,
) -> None:
    """Try each known hazard and each kernel on a runtime, and say which profiles are safe there.

    Exit status: 0 the target's own profile is safe, 1 it is not, 2 bad usage, 3 it cannot run.
    With --provider: 0 it can place some profile whole, 1 it cannot.
    """
    if provider:
        if target or targets_file:
            raise JompError("--provider runs nothing, so it takes no --target or --targets-file")
        from jomp.cli._placement import show_placement

        return show_placement(provider, model, as_json)
    if model is not None:
        raise JompError("--model needs --provider")
    from jomp_conformance.diagnosis.probing.survey import survey
    from jomp_conformance.targets.selection import asked_targets

    names = tuple(target or (() if targets_file else ("onnxruntime",)))
    records: list[dict[str, Any]] = []
    for chosen in asked_targets(names, None, targets_file):
        record: dict[str, Any] = {"schema_version": 1, "target": chosen.name}
        try:
            found = survey(chosen)
        except (UnavailableError, ExecutionError) as error:
            status = "not_run" if isinstance(error, UnavailableError) else "fail"
            record |= {"status": status, "reason": str(error)}
            lines = [f"{chosen.name}: {status.replace('_', ' ')}: {error}"]
        else:
            verdict = "pass" if found.passed else "fail"
            record |= {"status": verdict, "safe_profiles": found.safe_profiles, **asdict(found)}
            lines = _lines(found)
        if not as_json:
            print(*[""] * bool(records), *map(printable, lines), sep="\n", flush=True)
        records.append(record)
    if as_json:
        print(json.dumps(records, indent=2))
    statuses = {record["status"] for record in records}
    if statuses != {"pass"}:
        raise typer.Exit((ExecutionError if "fail" in statuses else UnavailableError).exit_status)


def _lines(found: "Survey") -> list[str]:
    rows = [("probe", "computes", "got", "expected", "needed by", "")]
    for answer in found.answers:
        got = "-" if answer.got is None else str(answer.got)
        status = "exact" if answer.status == "exact" else answer.status.upper()
        remark = f"{status}: {answer.message[:80]}" if answer.message else status
        users = " ".join(answer.profiles) or "-"
        rows.append((answer.name, answer.question, got, str(answer.expected), users, remark))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    facts = found.environment
    own = f"It uses {facts['profile']}, which is {'safe' if found.passed else 'NOT safe'} here."
    return [
        f"{found.target}: {facts.get('version')}, {facts.get('provider')}, on {facts['cpu']}",
        *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
        f"Safe profiles: {', '.join(found.safe_profiles) or 'none'}. {own}",
    ]


def register(app: typer.Typer) -> None:
    app.command()(probe)
