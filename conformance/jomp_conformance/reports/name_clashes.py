"""Tells apart targets that share a name in several reports but are not one implementation.

Otherwise one shard from Arm and two from x86 would add up to a pass that neither has earned.
"""

from collections import defaultdict
from pathlib import Path
from typing import TypeVar

from jomp_conformance.formats.records import DriftPair, DriftPicture, Report, TargetRecord
from jomp_conformance.targets.artifacts import build_hash

Paired = TypeVar("Paired", DriftPair, DriftPicture)


def tell_apart(reports: dict[Path, Report]) -> dict[Path, Report]:
    """The same reports, with such targets named as in `onnxruntime (Linux aarch64 1.22.0)`."""
    builds = defaultdict(set)
    for report in reports.values():
        for target in report.targets:
            if build := _build(target):
                builds[target.name].add(build)
    ambiguous = {name for name, found in builds.items() if len(found) > 1}
    return {path: _qualify(report, ambiguous) for path, report in reports.items()}


def _build(target: TargetRecord) -> str:
    """Not the CPU's model or an image's digest, which vary among the runners of one CI job."""

    def words(facts: dict[str, str]) -> str:
        known = [facts.get(key) for key in ("system", "architecture", "version")]
        return " ".join(filter(None, [*known, build_hash(facts)[:12]]))

    return ", ".join(sorted(set(map(words, target.environments))))


def _qualify(report: Report, ambiguous: set[str]) -> Report:
    names = {
        t.name: f"{t.name} ({_build(t)})" if t.name in ambiguous and _build(t) else t.name
        for t in report.targets
    }

    def configuration(name: str) -> str:
        target, slash, variant = name.rpartition("/")
        return names.get(name) or names.get(target, target) + slash + variant

    def paired(row: Paired) -> Paired:
        ends = {"encoder": configuration(row.encoder), "decoder": configuration(row.decoder)}
        return row.model_copy(update=ends)

    if experiment := report.drift_experiment:
        pictures = tuple(paired(picture) for picture in experiment.pictures)
        experiment = experiment.model_copy(update={"pictures": pictures})
    changes = {
        "targets": tuple(t.model_copy(update={"name": names[t.name]}) for t in report.targets),
        "results": tuple(r.model_copy(update={"target": names[r.target]}) for r in report.results),
        "controls": tuple(
            r.model_copy(update={"target": names[r.target]}) for r in report.controls
        ),
        "drift": tuple(paired(pair) for pair in report.drift),
        "drift_experiment": experiment,
    }
    return report.model_copy(update=changes)
