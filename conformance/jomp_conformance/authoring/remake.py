"""Remakes the newest shipped suites: `python -m jomp_conformance.authoring.remake MEDIA`."""

import argparse
import shutil
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Literal

import jomp_streams
from jomp_codec import files
from jomp_codec.bitstream import StreamReader
from jomp_codec.bundle import Bundle
from jomp_codec.errors import JompError
from jomp_conformance.authoring.creation import BUNDLES
from jomp_conformance.authoring.generator.limit_cases import costly_cases
from jomp_conformance.authoring.generator.operator_cases import large_cases
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.generator.rules import all_rules
from jomp_conformance.authoring.generator.suites import RECIPE_KIND, make_case, plan
from jomp_conformance.authoring.vectors import VECTORS, Plan
from jomp_conformance.coverage.measure import all_corners, measure
from jomp_conformance.formats.documents import Document
from jomp_conformance.formats.suite import SHIPPED_FILES, DriftSource, Suite, Vector, load_suite

SUITES = Path(jomp_streams.__file__).parent / "suites"
RECIPES = SUITES / "recipes-2.toml"
_MEASURED_FRAMES = 1000
"""The instrumented reference would take minutes over a stream of more frames."""

_open_model = cache(jomp_streams.open_model)

Entry = tuple[str, Vector]
"""A vector, after the name of the smallest suite that holds it."""


class ShippedPlan(Plan):
    suite: Literal["smoke", "core", "full", "set2"] = "core"
    """The smallest suite that holds it."""


class Recipes(Document):
    format_version: Literal[1] = 1
    version: str
    seed: str = ""
    """Of the generated vectors."""
    descriptions: dict[str, str]
    drift: DriftSource | None = None
    vector: list[ShippedPlan]


def remake(media: Path, *, generate: list[int]) -> None:
    """Version 1 is only read. Of the rest, only what is new, changed or named here is made."""
    recipes = files.read_model(RECIPES, Recipes)
    names = {key.partition("@")[0]: file for key, file in SHIPPED_FILES.items()}
    targets = {name: SUITES / names[name] for name in recipes.descriptions if name in names}
    former: dict[str, Entry] = {}
    for name in (name for name, file in targets.items() if file.exists()):
        former = {vector.name: (name, vector) for vector in load_suite(name).vectors} | former
    entries = [*_released(), *((p.suite, _vector(p, media, former)) for p in recipes.vector)]
    for operator_set in (1, 2):
        kept = [e for e in former.values() if _generated_for(e) == operator_set]
        entries += _generated(recipes, operator_set) if operator_set in generate else kept
    for name, file in targets.items():
        parts = ("core", "full") if name == "full" else (name,)
        suite = Suite(
            name=name,
            version="1" if name == "set2" else recipes.version,
            description=recipes.descriptions[name],
            vectors=tuple(vector for part in parts for own, vector in entries if own == part),
            corners=_corners_of_set_2() if name == "set2" else all_corners(),
            drift=None if name == "set2" else load_suite("core@1").drift,
        )
        files.write_text(file, suite.to_json())
    used = {SUITES / part for _, vector in entries for part in (vector.stream, vector.model)}
    for path in {*SUITES.glob(f"{VECTORS}/*"), *SUITES.glob(f"{BUNDLES}/*")} - used:
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def _corners_of_set_2() -> dict[str, str]:
    first = all_corners()
    return {corner: words for corner, words in all_corners(2).items() if corner not in first}


def _released() -> Iterator[Entry]:
    full, core = load_suite("full@1"), {vector.name for vector in load_suite("core@1").vectors}
    for vector in full.vectors:
        leveled = vector.model_copy(update={"level": full.level_of(vector)})
        yield "core" if vector.name in core else "full", leveled


def _vector(recipe: Plan, media: Path, former: dict[str, Entry]) -> Vector:
    """A stream stays as it is while its recipe and its bundle's id do."""
    bundle, path = _open_model(recipe.model), SUITES / recipe.stream
    _, old = former.get(recipe.name, ("", None))
    same = old and old.recipe == recipe.stated["recipe"] and path.exists()
    if old and same and StreamReader(path.read_bytes()).header.bundle_id == bundle.id:
        return old.model_copy(update=recipe.stated)
    print(f"making {recipe.name}", file=sys.stderr)
    data = recipe.make(bundle, media)
    vector = recipe.vector(bundle, data)
    files.write_bytes(path, data)
    return vector


def _generated_for(entry: Entry) -> int | None:
    name, vector = entry
    return None if vector.recipe["kind"] != RECIPE_KIND else 2 if name == "set2" else 1


def _generated(recipes: Recipes, operator_set: int) -> Iterator[Entry]:
    """One round of the plan. The instrumented reference decodes each stream, as a check too."""
    cases = plan(recipes.seed, 0, operator_set)
    if operator_set == 1:
        rules = [rule for rule in all_rules().values() if rule.operator_set == 1]
        cases += [*costly_cases(), *large_cases(rules)]
    for number, case in enumerate(cases):
        label = f"{number:03}" if operator_set == 1 else f"S{number:02}"
        random = Random(recipes.seed, operator_set, number)
        vectors = list(make_case(case, random, SUITES, label, f"_JOMP_{recipes.version}"))
        print(f"made {vectors[0].name}", file=sys.stderr)
        bundle = Bundle.open(SUITES / vectors[0].model)
        suite = "set2" if operator_set == 2 else "full" if case.rare else "core"
        corners = _corners_of_set_2() if operator_set == 2 else all_corners()
        yield from ((suite, _measured(bundle, vector, corners)) for vector in vectors)


def _measured(bundle: Bundle, vector: Vector, corners: Iterable[str]) -> Vector:
    if len(vector.frame_md5s) > _MEASURED_FRAMES:
        return vector
    found = measure(bundle, (SUITES / vector.stream).read_bytes(), vector.name)
    if (found.md5, not found.rejection) != (vector.md5, vector.valid):
        raise JompError(f"the reference decoder fails {vector.name}")
    return vector.model_copy(update={"corners": tuple(c for c in corners if c in found.corners)})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("media", type=Path, help="the folder of the files that CREDITS.md lists")
    add(
        "--generate",
        type=int,
        action="append",
        default=[],
        metavar="SET",
        help="also generate the vectors of this operator set again",
    )
    arguments = parser.parse_args()
    try:
        remake(arguments.media, generate=arguments.generate)
    except JompError as error:
        print(f"remake: {error}", file=sys.stderr)
        return error.exit_status
    return 0


if __name__ == "__main__":
    sys.exit(main())
