"""What a report says of its suite."""

from collections.abc import Sequence
from contextlib import suppress

from jomp_codec.errors import JompError
from jomp_conformance.formats.records import SuiteRecord, VectorRecord
from jomp_conformance.formats.suite import SHIPPED_SUITES, Suite, Vector, load_suite, shipped_file
from jomp_conformance.harness.cases import find_cases
from jomp_conformance.harness.controls import bundle_id


def suite_record(suite: Suite, selected: Sequence[Vector], level: int | None = None) -> SuiteRecord:
    names = {vector.name for vector in selected}
    # Where a suite states no levels, finding them is slow, and a part of it passes none.
    levelled = level is not None or len(selected) == len(suite.vectors)
    copied = {"name", "feature", "description", "md5", "width", "height", "corners"}
    vectors = (
        VectorRecord(
            **vector.model_dump(include=copied),
            frames=len(vector.frame_md5s),
            selected=vector.name in names,
            level=_level(suite, vector) if levelled else vector.level,
        )
        for vector in suite.vectors
    )
    return SuiteRecord(
        **suite.model_dump(include={"name", "version", "description", "corners"}),
        sha256=suite.sha256(),
        vectors=tuple(vectors),
        level=level,
        shipped=_is_shipped(suite),
    )


def has_shipped_name(name: str) -> bool:
    return name.partition("@")[0].strip().lower() in SHIPPED_SUITES


def shipped_suite(name: str, version: str) -> Suite | None:
    file = shipped_file(f"{name}@{version}")
    return load_suite(file) if file else None


def _level(suite: Suite, vector: Vector) -> int | None:
    with suppress(JompError):  # A damaged bundle is reported where it is decoded.
        return suite.level_of(vector)
    return None


def _is_shipped(suite: Suite) -> bool:
    """A copy counts, such as that of `jomp suite export`, if streams, answers and bundles agree."""
    if shipped_file(f"{suite.name}@{suite.version}") == suite.file:
        return True
    if not (shipped := shipped_suite(suite.name, suite.version)):
        return False

    def bundles(one: Suite) -> list[tuple[str, int | None]]:
        return [(bundle_id(case.model), case.vector.level) for case in find_cases(one, one.vectors)]

    return shipped.sha256() == suite.sha256() and bundles(shipped) == bundles(suite)
