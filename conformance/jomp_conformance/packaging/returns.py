"""`jomp suite check`: holds the digests of outputs that were made elsewhere against a suite."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Literal

from jomp_codec.errors import JompError
from jomp_conformance.formats.digest_lists import read_digests
from jomp_conformance.formats.suite import Suite
from jomp_conformance.formats.suite_folder import file_names

Finding = Literal["pass", "mismatch", "missing"]


def check_digests(suite: Suite, lists: Sequence[Path]) -> dict[str, Finding]:
    """A finding for each valid vector. Its output is listed as NAME.rgb or NAME, in any folder."""
    listed: dict[str, set[str]] = {}
    for path in lists:
        for name, digest in read_digests(path).items():
            listed.setdefault(PurePosixPath(name).name.removesuffix(".rgb"), set()).add(digest)
    names = file_names(vector.name for vector in suite.vectors)
    findings: dict[str, Finding] = {}
    for vector in suite.vectors:
        if vector.valid:
            digests = listed.get(names[vector.name]) or listed.get(vector.name)
            right: Finding = "pass" if digests == {vector.md5} else "mismatch"
            findings[vector.name] = right if digests else "missing"
    if set(findings.values()) <= {"missing"}:
        raise JompError(
            f"{lists[0]}: it lists no output of the suite {suite.name}; they are named VECTOR.rgb"
        )
    return findings
