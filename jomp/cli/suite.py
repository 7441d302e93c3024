import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from jomp.cli import _reporting as shared
from jomp.cli import printable
from jomp.cli._progress import progress_bar
from jomp.cli._suite_check import check, generate_blind
from jomp.cli._values import RawPixelFormat, RawSize, parse_size
from jomp_codec.errors import JompError

if TYPE_CHECKING:
    from jomp_conformance.formats.suite import Vector

Vectors = Annotated[
    list[str] | None, Option(metavar="GLOB", help="Only the vectors that match; repeatable.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


def export(
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.zip", help="The package.")],
    suite: shared.Suite = "core",
) -> None:
    """Write a zip with streams, bundles, .md5 files, operator vectors and a suite for fluster."""
    from jomp_conformance.formats.suite import load_suite
    from jomp_conformance.packaging.archive import export_suite

    loaded = load_suite(suite)
    export_suite(loaded, output)
    _say(f"{output}: {len(loaded.vectors)} vectors of the suite {loaded.name}")


def create(
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The suite's folder.")],
    model: Annotated[str, Option(metavar="NAME|DIR", help="A shipped model or a bundle.")],
    clips: Annotated[
        list[Path] | None,
        Argument(metavar="[CLIP]...", help="Anything that `jomp encode` reads."),
    ] = None,
    quality: Annotated[
        list[int] | None,
        Option(min=0, max=63, help="One vector a clip; repeatable.", show_default="0, 42, 63"),
    ] = None,
    frames: Annotated[int, Option(min=1, help="The most frames to take from a clip.")] = 8,
    name: Annotated[str | None, Option(help="The suite's.", show_default="the model's")] = None,
    size: RawSize = None,
    pix_fmt: RawPixelFormat = None,
) -> None:
    """Make a suite for your own bundle: your clips, odd sizes, escapes and invalid streams."""
    from jomp_codec.video.reader import Hints
    from jomp_conformance.authoring.creation import create_suite
    from jomp_streams import open_model

    bundle = open_model(model)
    made = create_suite(
        bundle,
        clips or [],
        output,
        name=bundle.manifest.name if name is None else name,
        qualities=quality or (0, 42, 63),
        frames=frames,
        hints=Hints(parse_size(size, "--size"), pix_fmt),
        notify=lambda text: print(printable(text), file=sys.stderr),
    )
    _say(f"{output}: {len(made.vectors)} vectors; run them with `jomp run --suite {output}`")


def generate(
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The suite's folder.")],
    seed: Annotated[int, Option(min=0, help="One seed gives the same bytes on any machine.")] = 0,
    count: Annotated[
        int | None,
        Option(min=1, help="Cases: bundles with their streams.", show_default="one whole round"),
    ] = None,
    operator_set: Annotated[int, Option(min=1, help="Test what this operator set adds.")] = 1,
    blind: Annotated[
        str | None,
        Option(metavar="KEY", help="Write a package without answers, seeded by this secret."),
    ] = None,
) -> None:
    """Make a suite of random bundles and streams that span the ranges of the specification."""
    from jomp_conformance.authoring.generator.suites import generate_suite

    if blind is not None:
        if seed:
            raise JompError("the key of --blind is the seed; leave --seed out")
        return generate_blind(blind, output, count, operator_set)
    with progress_bar("Generating") as progress:
        made = generate_suite(
            seed, output, count=count, operator_set=operator_set, progress=progress
        )
    _say(f"{output}: {len(made.vectors)} vectors; run them with `jomp run --suite {output}`")


def coverage(
    suite: shared.Suite = "core",
    vector: Vectors = None,
    as_json: AsJson = False,
    derived: Annotated[
        bool, Option("--derived", help="The ends of each range, and each pair of operators.")
    ] = False,
) -> None:
    """Measure which vectors reach each clause and corner of the specification."""
    from jomp_codec.operators import NEWEST_SET
    from jomp_conformance.coverage.derived_corners import cover_derived, derived_corners
    from jomp_conformance.coverage.measure import all_corners, cover
    from jomp_conformance.formats.suite import load_suite

    loaded, words = load_suite(suite), derived_corners() if derived else all_corners(NEWEST_SET)
    reached = (cover_derived if derived else cover)(loaded, _tracked(loaded.select(vector or ())))
    if as_json:
        rows = [{"name": c, "description": words[c], "vectors": v} for c, v in reached.items()]
        print(json.dumps(rows, indent=1))
        return
    for corner, names in reached.items():
        more = f" and {len(names) - 1} more" if len(names) > 1 else ""
        _say(f"{corner:26}{words[corner]:64}{names[0] if names else 'NOT REACHED'}{more}")
    count = sum(map(bool, reached.values()))
    _say(f"{_part(loaded.name, vector)} reaches {count} of {len(reached)} corners.")


def mutants(suite: shared.Suite = "core", vector: Vectors = None, as_json: AsJson = False) -> None:
    """Measure which vector catches each mistake of a catalogue of porting mistakes."""
    from jomp_conformance.coverage.mutation.score import is_natural, score
    from jomp_conformance.formats.suite import load_suite

    loaded = load_suite(suite)
    result = score(loaded, loaded.select(vector or ()), track=_tracked)
    rows = []
    for mutant in result.catalogue:
        killer = result.killers.get(mutant)
        rows.append(
            {
                "name": mutant.name,
                "description": mutant.description,
                "caught_by": killer and killer.name,
                "natural": bool(killer and is_natural(killer)),
                "equivalence": mutant.equivalence or None,
            }
        )
    if as_json:
        print(json.dumps(rows, indent=1))
        return
    for row in rows:
        fate = row["caught_by"] or ("equivalent" if row["equivalence"] else "SURVIVES")
        _say(f"{row['name']:32}{fate:24}{row['description']}")
    _say(result.summary(_part(loaded.name, vector)))


def operators(
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="Write them into this folder.")
    ] = None,
    profile: Annotated[str, Option(help="The profile to write: int64 or int32.")] = "int64",
    target: Annotated[
        str | None, Option(metavar="NAME", help="Run them on this target, and compare exactly.")
    ] = None,
    targets_file: shared.TargetsFile = None,
    timeout: shared.Timeout = None,
) -> None:
    """Write or run the tests of one operator each, in the layout of the ONNX backend tests.

    Exit status: 0 pass, 1 fail, 2 bad usage or input, 3 the target cannot run.
    """
    from jomp_conformance.diagnosis.operator_vectors import (
        run_operator_vectors,
        write_operator_vectors,
    )
    from jomp_conformance.targets.selection import one_target

    if output is None and target is None:
        raise JompError("give -o DIR to write the operator vectors, or --target to run them")
    tested = None if target is None else one_target(target, None, targets_file, timeout)
    if output is not None:
        _say(f"{output}: {write_operator_vectors(output, profile)} operator vectors")
    if tested:
        findings = dict(run_operator_vectors(tested))
        faults = {name: fault for name, fault in findings.items() if fault}
        for name, fault in faults.items():
            _say(f"{name}: {fault}")
        right = len(findings) - len(faults)
        _say(f"{tested.name} is exact on {right} of {len(findings)} operator vectors.")
        raise typer.Exit(1 if faults else 0)


def _tracked(vectors: "Sequence[Vector]") -> "Iterator[Vector]":
    with progress_bar("Decoding") as progress:
        for done, vector in enumerate(vectors):
            progress(done, len(vectors))
            yield vector


def _part(name: str, patterns: list[str] | None) -> str:
    return f"This part of {name}" if patterns else name


def _say(text: str) -> None:
    print(printable(text))


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Package, create and measure suites.")
    for command in (export, create, generate, check, coverage, mutants, operators):
        group.command()(command)
    app.add_typer(group, name="suite")
