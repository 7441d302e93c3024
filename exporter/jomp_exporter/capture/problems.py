"""What stands between a module and its integer form, gathered so that one error lists it all."""

from collections.abc import Iterable
from typing import NamedTuple

from jomp_codec.errors import JompError


class Problem(NamedTuple):
    layer: str
    cause: str
    """What is wrong, and what to do."""


def refuse(subject: str, problems: Iterable[Problem]) -> None:
    lines = [f"\n  {layer or subject}: {cause}" for layer, cause in dict.fromkeys(problems)]
    if lines:
        raise JompError(f"{subject} has no integer form:{''.join(lines)}")
