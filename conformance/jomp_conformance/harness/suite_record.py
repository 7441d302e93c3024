"""What a report says of its suite."""

from collections.abc import Sequence
from contextlib import suppress

from jomp_codec.errors import JompError
from jomp_conformance.formats.records import SuiteRecord, VectorRecord
from jomp_conformance.formats.suite import SHIPPED_SUITES, Suite, Vector, load_suite
from jomp_conformance.harness.cases import find_cases
from jomp_conformance.harness.controls import bundle_id


def suite_record(suite: Suite, selected: Sequence[Vector]) -> SuiteRecord:
    names = {vector.name for vector in selected}
    copied = {"name", "feature", "description", "md5", "width", "height", "corners"}
    vectors = (
        VectorRecord(
            **vector.model_dump(include=copied),
            frames=len(vector.frame_md5s),
            selected=vector.name in names,
        )
        for vector in suite.vectors
    )
    return SuiteRecord(
        **suite.model_dump(include={"name", "version", "description", "corners"}),
        sha256=suite.sha256(),
        vectors=tuple(vectors),
        shipped=_is_shipped(suite),
    )


def has_shipped_name(name: str) -> bool:
    return name.partition("@")[0].strip().lower() in SHIPPED_SUITES


def shipped_suite(name: str, version: str) -> Suite | None:
    for asked in (name, f"{name}@{version}") if name in SHIPPED_SUITES else ():
        with suppress(JompError):
            if (suite := load_suite(asked)).version == version:
                return suite
    return None


def _is_shipped(suite: Suite) -> bool:
    """A copy counts, such as that of `jomp suite export`, if streams, answers and bundles agree."""
    shipped = shipped_suite(suite.name, suite.version)
    if shipped is None or shipped.file == suite.file:
        return shipped is not None

    def bundles(one: Suite) -> list[str]:
        return [bundle_id(case.model) for case in find_cases(one, one.vectors)]

    return shipped.sha256() == suite.sha256() and bundles(shipped) == bundles(suite)
