"""Cutting a list of vectors into shards and jobs."""

import re
from collections.abc import Sequence
from typing import TypeVar

from jomp_codec.errors import JompError
from jomp_conformance.formats.records import MAX_SHARDS, Shards
from jomp_conformance.harness.cases import Case

Item = TypeVar("Item")
_PIXELS_PER_LOAD = 500_000
"""Loading a bundle's graphs costs about as much as decoding this many pixels."""


def parse_shard(text: str) -> Shards:
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]) <= MAX_SHARDS:
        raise JompError(f"--shard {text}: give I/N with 1 <= I <= N <= {MAX_SHARDS}, such as 2/3")
    return Shards(count=int(match[2]), present=(int(match[1]),))


def take_shard(items: Sequence[Item], shards: Shards | None) -> Sequence[Item]:
    return items[shards.present[0] - 1 :: shards.count] if shards else items


def split_cases(cases: Sequence[Case], pieces: int) -> list[tuple[Case, ...]]:
    """Pieces of about equal cost that keep the vectors of a bundle, and so its graphs, together."""
    ordered = sorted(cases, key=lambda case: (case.model, case.vector.width, case.vector.height))
    costs = []
    for index, case in enumerate(ordered):
        loads = index == 0 or case.model != ordered[index - 1].model
        costs.append(1 + case.vector.output_bytes // 3 + loads * _PIXELS_PER_LOAD)
    groups: dict[int, list[Case]] = {}
    spent, total = 0, sum(costs)
    for case, cost in zip(ordered, costs, strict=True):
        groups.setdefault((spent + cost // 2) * pieces // total, []).append(case)
        spent += cost
    return [tuple(group) for group in groups.values()]
