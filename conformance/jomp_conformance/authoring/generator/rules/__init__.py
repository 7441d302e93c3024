"""How each operator is drawn. To add one, put a function with `@rule` in any file of this folder.

The function takes a `Probe` and returns `probe.add(operator, *inputs)`. It gets attributes from
`probe.attribute` and inputs from `probe.operand`, and fits the one to the other so that the results
have about `probe.bits` bits. `probe.shape` is that of a given input, if there is one. The plans
then try the operator at the landmarks of its `ranges`, at every kind of size, and before and after
every other operator. The keywords of `@rule` are the fields of `Rule`.
"""

import pkgutil
from collections.abc import Callable
from importlib import import_module
from typing import Any

from jomp_codec.operators import Operator
from jomp_conformance.authoring.generator.bench import Tensor
from jomp_conformance.authoring.generator.probe import Probe, Rule
from jomp_conformance.coverage.ranges import RANGES

Draw = Callable[[Probe], Tensor]

_RULES: dict[str, Rule] = {}


def rule(operator: type[Operator], **fields: Any) -> Callable[[Draw], Draw]:
    def register(draw: Draw) -> Draw:
        ranges = fields.pop("ranges", RANGES.get(operator.__name__, {}))
        _RULES[operator.__name__] = Rule(operator, draw, ranges, **fields)
        return draw

    return register


def all_rules() -> dict[str, Rule]:
    for entry in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{entry.name}")
    return dict(sorted(_RULES.items()))
