"""Remakes the shipped suites from their recipes: `python -m jomp_conformance.authoring.remake`."""

import argparse
import sys
from functools import cache
from pathlib import Path
from typing import Literal

import jomp_streams
from jomp_codec import files
from jomp_codec.bitstream import StreamReader
from jomp_codec.errors import JompError
from jomp_conformance.authoring.stress.bundles import write_stress_bundles
from jomp_conformance.authoring.vectors import VECTORS, Plan
from jomp_conformance.coverage.measure import all_corners
from jomp_conformance.coverage.mutation.score import score
from jomp_conformance.formats.documents import Document
from jomp_conformance.formats.suite import SHIPPED_SUITES, DriftSource, Suite, Vector, load_suite

SUITES = Path(jomp_streams.__file__).parent / "suites"
RECIPES = SUITES / "recipes.toml"

_open_model = cache(jomp_streams.open_model)


class ShippedPlan(Plan):
    suite: Literal["smoke", "core", "full"] = "core"
    """The smallest suite that holds it."""


class Recipes(Document):
    format_version: Literal[1] = 1
    version: str
    descriptions: dict[str, str]
    drift: DriftSource
    vector: list[ShippedPlan]


def remake(media: Path, *, everything: bool = False) -> None:
    recipes = files.read_model(RECIPES, Recipes)
    stress = write_stress_bundles(jomp_streams.STRESS_BUNDLES)
    present = jomp_streams.model_names()
    missing = {p.model for p in recipes.vector} - {*present, *(b.manifest.name for b in stress)}
    if missing:
        print(f"left out, for want of a bundle: {', '.join(sorted(missing))}", file=sys.stderr)
    plans = [plan for plan in recipes.vector if plan.model not in missing]
    former = None if everything or not (SUITES / "full.json").exists() else load_suite("full")
    made = {plan.name: _vector(plan, media, former) for plan in plans}
    # Nothing is replaced until every vector is made, so that a failure leaves sound suites.
    for vector, data in made.values():
        files.write_bytes(SUITES / vector.stream, data)
    for size, name in enumerate(SHIPPED_SUITES):
        chosen = {p.name: made[p.name][0] for p in plans if SHIPPED_SUITES.index(p.suite) <= size}
        suite = Suite(
            name=name,
            version=recipes.version,
            description=recipes.descriptions[name],
            vectors=tuple(chosen.values()),
            corners=all_corners(),
            drift=recipes.drift if recipes.drift.vector in chosen else None,
        )
        files.write_text(SUITES / f"{name}.json", suite.to_json())
    for path in (SUITES / VECTORS).glob("*.jomp"):
        if path.stem not in made:
            path.unlink()


def _vector(plan: Plan, media: Path, former: Suite | None) -> tuple[Vector, bytes]:
    """A stream stays as it is while its recipe and its bundle's id do."""
    bundle = _open_model(plan.model)
    old = next((v for v in former.vectors if v.name == plan.name), None) if former else None
    if former and old and old.recipe == plan.stated["recipe"] and (SUITES / old.stream).exists():
        data = former.stream_path(old).read_bytes()
        if old.valid and StreamReader(data).header.bundle_id == bundle.id:
            if former.corners == all_corners():
                return old.model_copy(update=plan.stated), data
            return plan.vector(bundle, data), data
    print(f"making {plan.name}", file=sys.stderr)
    data = plan.make(bundle, media)
    return plan.vector(bundle, data), data


def _figures() -> bool:
    """Print what the manual quotes. True if `core` leaves no corner and no mistake out."""
    for suite in map(load_suite, SHIPPED_SUITES):
        reached = {corner for vector in suite.vectors for corner in vector.corners}
        size = sum(suite.stream_path(vector).stat().st_size for vector in suite.vectors)
        invalid = sum(not vector.valid for vector in suite.vectors)
        print(
            f"{suite.name}: {len(suite.vectors)} vectors ({invalid} invalid), {size:,} bytes, "
            f"{len(reached)} of {len(suite.corners)} corners"
        )
    core = load_suite("core")
    result = score(core, core.vectors)
    print(result.summary(core.name))
    unreached = core.corners.keys() - {c for vector in core.vectors for c in vector.corners}
    missed = [*sorted(unreached), *(mutant.name for mutant in result.survivors)]
    if missed:
        print(f"core misses {', '.join(missed)}")
    return not missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("media", type=Path, help="the folder of the files that CREDITS.md lists")
    add("--all", action="store_true", help="also remake streams whose recipe and bundle stand")
    add("--no-figures", action="store_true", help="do not count corners and caught mistakes")
    arguments = parser.parse_args()
    try:
        remake(arguments.media, everything=arguments.all)
        return 0 if arguments.no_figures or _figures() else 1
    except JompError as error:
        print(f"remake: {error}", file=sys.stderr)
        return error.exit_status


if __name__ == "__main__":
    sys.exit(main())
