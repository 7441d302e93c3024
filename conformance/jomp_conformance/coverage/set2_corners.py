"""The corners of operator set 2. Their clauses are those of docs/operator-set-2.md."""

from collections.abc import Callable

import numpy as np

from jomp_codec.operators.fit import STRETCH
from jomp_codec.operators.layout import REFLECT
from jomp_codec.operators.matmul import HIGHEST, LOWEST
from jomp_conformance.coverage.calls import Call
from jomp_conformance.coverage.operator_corners import (
    ROUNDS,
    SATURATES,
    Clause,
    Test,
    Tests,
    magnitude,
)
from jomp_conformance.coverage.stream_corners import Symbols


def line_sums(call: Call) -> tuple[np.ndarray, int]:
    """Nothing for a maximum."""
    sums = call.x.sum(2 + call.op.axis, np.int64).ravel()
    return sums[: 0 if call.op.maximum else None], call.x.shape[2 + call.op.axis]


def mean_tie(sign: int) -> Test:
    def test(call: Call) -> bool:
        sums, count = line_sums(call)
        return bool(((2 * (sums % count) == count) & (sums * sign > 0)).any())

    return test


def growths(call: Call) -> list[int]:
    return [
        after - before
        for before, after in zip(call.x.shape[2:], call.output.shape[2:], strict=True)
    ]


def fit_mode(name: str, mode: int) -> Tests:
    return {
        f"{name}-grows": (
            f"{name}, to a larger size",
            lambda c: c.op.mode == mode and max(growths(c)) > 0,
        ),
        f"{name}-shrinks": (
            f"{name}, to a smaller size",
            lambda c: c.op.mode == mode and min(growths(c)) < 0,
        ),
    }


def anchored(anchor: int, sign: int) -> tuple[str, Test]:
    def test(call: Call) -> bool:
        pairs = zip(call.op.anchors, growths(call), strict=True)
        return call.op.mode != STRETCH and any(
            a == anchor and d % 2 and d * sign > 0 for a, d in pairs
        )

    return f"anchor {anchor}, with an odd {'gain' if sign > 0 else 'loss'}", test


# fmt: off
CLAUSES = {
    "MatMul": Clause("S3.1", {
        **ROUNDS, **SATURATES,
        "operand-above": ("an operand clipped from above",
                          lambda c: max(x.max() for x in c.inputs) > HIGHEST),
        "operand-below": ("an operand clipped from below",
                          lambda c: min(x.min() for x in c.inputs) < LOWEST),
        "sum-53": ("a sum beyond 2^53", lambda c: magnitude(c.shifted()[0]) > 2**53),
        "matrices": ("several groups, rows, terms and columns",
                     lambda c: min(*c.shifted()[0].shape[3:], c.op.terms) > 1),
        "broadcast": ("inputs of different sizes",
                      lambda c: c.x.shape[2:] != c.inputs[1].shape[2:]),
    }),
    "Reduce": Clause("S3.2", {
        "positive-tie": ("a positive tie in a mean", mean_tie(1)),
        "negative-tie": ("a negative tie in a mean", mean_tie(-1)),
        "sum-32": ("a sum beyond 2^32", lambda c: (abs(line_sums(c)[0]) > 2**32).any()),
        "negative": ("a negative maximum", lambda c: c.op.maximum and c.output.min() < 0),
        "highest": ("a height of 32768", lambda c: not c.op.axis and line_sums(c)[1] == 2**15),
        "widest": ("a width of 32768", lambda c: c.op.axis and line_sums(c)[1] == 2**15),
    }),
    "Fit": Clause("S3.3", {
        **fit_mode("constant", 0), **fit_mode("replicate", 1),
        **fit_mode("reflect", REFLECT), **fit_mode("stretch", STRETCH),
        **{f"anchor-{anchor}-{name}": anchored(anchor, sign)
           for anchor in range(4) for name, sign in (("gains", 1), ("loses", -1))},
        "reflect-far": ("a reflection past the other end",
                        lambda c: c.op.mode == REFLECT and growths(c)[1] > 2 * c.x.shape[3]),
        "stretch-24": ("a position times a size beyond 2^24",
                       lambda c: c.op.mode == STRETCH and c.x.shape[3] * c.output.shape[3] > 2**25),
    }),
}

READ_CORNERS: dict[str, tuple[str, Callable[[Symbols], object]]] = {
    "S2/table-256": ("a table past 255", lambda s: s.runs.table.max() > 255),
    "S2/table-65535": ("the last of 65536 tables", lambda s: s.runs.table.max() == 65535),
    "S2/many-groups": ("more than 256 tables in one read", lambda s: len(set(s.runs.table)) > 256),
    "S2/one-offset": ("a `first` of one number", lambda s: len(s.step.first or ()) == 1),
    "S2/by-quality": ("a `first` of 64 numbers", lambda s: len(s.step.first or ()) == 64),
    "S2/by-tier": ("a `first` of 192 numbers", lambda s: len(s.step.first or ()) == 192),
    "S2/clipped": ("an offset index past the last table",
                   lambda s: s.step.first and s.index.max() >= len(s.tables)),
}
# fmt: on
