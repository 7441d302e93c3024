"""From a seed to a suite. A case depends on the seed and its own number, and on nothing else."""

import logging
from collections.abc import Callable, Iterable, Iterator
from itertools import count as numbers
from itertools import groupby, islice, zip_longest
from pathlib import Path
from typing import Any

from jomp_codec import files
from jomp_codec.bitstream import StreamReader
from jomp_codec.bundle import Bundle
from jomp_codec.decoder import Decoder
from jomp_codec.errors import JompError, MismatchError, StreamError
from jomp_codec.levels import level_of
from jomp_conformance.authoring.creation import BUNDLES
from jomp_conformance.authoring.generator import set2_cases
from jomp_conformance.authoring.generator.coder import by_definitions
from jomp_conformance.authoring.generator.drafts import Case, Stream
from jomp_conformance.authoring.generator.entropy_cases import entropy_cases
from jomp_conformance.authoring.generator.file_forms import write_draft
from jomp_conformance.authoring.generator.frame_cases import frame_cases
from jomp_conformance.authoring.generator.invalid_cases import invalid_cases
from jomp_conformance.authoring.generator.limit_cases import limit_cases
from jomp_conformance.authoring.generator.operator_cases import operator_cases
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.generator.rules import all_rules
from jomp_conformance.authoring.vectors import VECTORS
from jomp_conformance.formats.suite import SUITE_FILE, Suite, Vector, load_suite

Seed = int | str
RECIPE_KIND = "generated"

_log = logging.getLogger(__name__)


def plan(seed: Seed, round_number: int = 0, operator_set: int = 1) -> list[Case]:
    """One round, over the whole specification. Features take turns, so that any start is broad."""
    random = Random(seed, "plan", round_number)
    rules = [rule for rule in all_rules().values() if rule.operator_set <= operator_set]
    if not any(rule.operator_set == operator_set for rule in rules):
        raise JompError(f"there is no operator set {operator_set}")
    cases = list(operator_cases(rules, random, operator_set))
    if operator_set == 1:
        cases += [*entropy_cases(random), *frame_cases(random), *limit_cases(), *invalid_cases()]
    else:
        cases += set2_cases.cases(random)
    cases.sort(key=lambda case: case.feature)
    features = [list(group) for _, group in groupby(cases, lambda case: case.feature)]
    return [case for turn in zip_longest(*features) for case in turn if case]


def generate_suite(
    seed: Seed,
    out: Path,
    *,
    count: int | None = None,
    operator_set: int = 1,
    name: str | None = None,
    two_frames: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Suite:
    """`count` cases, or else one round of the plan. The seed may be any text.

    With `two_frames`, no stream has only one, whose picture hash would be the vector's MD5.
    """
    _refuse_to_replace(out)
    total = count or len(plan(seed, 0, operator_set))
    cases = (case for number in numbers() for case in plan(seed, number, operator_set))
    vectors: list[Vector] = []
    with files.atomic_folder(out, marker=SUITE_FILE) as folder:
        for number, case in enumerate(islice(cases, total)):
            progress(number, total)
            random = Random(seed, operator_set, number)
            vectors += make_case(case, random, folder, f"{number:03}", two_frames=two_frames)
        suite = Suite(
            name=name or f"generated-{seed}"[:200],
            description=f"{total} generated cases of operator set {operator_set}.",
            vectors=tuple(vectors),
        )
        files.write_text(folder / SUITE_FILE, suite.to_json())
    return load_suite(out.absolute())


def make_case(
    case: Case,
    random: Random,
    folder: Path,
    label: str,
    suffix: str = "",
    *,
    two_frames: bool = False,
) -> Iterator[Vector]:
    """Write its bundle and streams into a suite's folder. `label` tells it from other cases."""
    _log.debug("making case %s, of %s", label, case.feature)
    draft, model = case.draw(random), f"{BUNDLES}/case-{label.lower()}"
    bundle = write_draft(draft, folder / model, random)
    for number, made in enumerate(draft.streams(bundle)):
        stream = made.doubled if two_frames and made.doubled else made
        feature = case.feature if stream.md5 is None or case.feature != "BAD" else "CONTROL"
        name = f"{feature}_{label}_{_letters(number)}{suffix}"
        path = folder / VECTORS / f"{name}.jomp"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(stream.data)
        expected = _expectations(bundle, stream)
        yield Vector(
            name=name,
            stream=f"{VECTORS}/{name}.jomp",
            model=model,
            feature=feature if stream.md5 else "INVALID",
            description=stream.description,
            recipe={"kind": RECIPE_KIND},
            level=level_of(bundle, expected["width"] or 1, expected["height"] or 1),
            **expected,
        )


def _letters(number: int) -> str:
    """A to Z, then AA and so on."""
    return (_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def _expectations(bundle: Bundle, stream: Stream) -> dict[str, Any]:
    frames, (width, height) = list(stream.frame_md5s), stream.size
    if stream.md5 is None:
        try:
            for frame in Decoder(bundle, by_definitions(bundle)).decode(StreamReader(stream.data)):
                frames.append(frame.md5)
                height, width, _ = frame.pixels.shape
        except (StreamError, MismatchError) as error:
            _log.debug("%s %s", stream.description, error)
        else:
            raise AssertionError(f"the reference accepts this stream: {stream.description}")
    digests = {"md5": stream.md5, "frame_md5s": frames}
    return {"valid": stream.md5 is not None, "width": width, "height": height, **digests}


def _refuse_to_replace(out: Path) -> None:
    """Only what this command put there may go."""
    if not (out / SUITE_FILE).is_file():
        return
    former: Iterable[Vector] = load_suite(out.absolute()).vectors
    if any(vector.recipe.get("kind") != RECIPE_KIND for vector in former):
        raise JompError(f"{out}: it holds a suite that this command did not make; choose another")
    ours = {out / part for vector in former for part in (vector.stream, vector.model)}
    for entry in (entry for name in (BUNDLES, VECTORS) for entry in (out / name).glob("*")):
        if entry not in ours:
            raise JompError(f"{entry}: the new suite would replace it; move it, or choose another")
