"""When a tensor is no longer needed, and a list of steps that runs with that knowledge."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

Name = TypeVar("Name", bound=Hashable)
Value = TypeVar("Value")


def last_uses(reads: Iterable[Iterable[Name]], kept: Collection[Name] = ()) -> list[list[Name]]:
    """For each step, the tensors that it reads and no later step does, but for those `kept`."""
    steps = [dict.fromkeys(names) for names in reads]
    last = {name: index for index, names in enumerate(steps) for name in names}
    return [[n for n in names if last[n] == i and n not in kept] for i, names in enumerate(steps)]


def chain(
    steps: Sequence[tuple[Callable[[list[Value]], Iterable[Value]], Sequence[str], Sequence[str]]],
    wanted: Sequence[str],
) -> Callable[[Mapping[str, Value]], dict[str, Value]]:
    """Joins steps of a function, input names and output names. Spent tensors are let go."""
    spent = last_uses((inputs for _, inputs, _ in steps), {"", *wanted})

    def run(feeds: Mapping[str, Value]) -> dict[str, Value]:
        tensors = dict(feeds)
        for (function, inputs, outputs), done in zip(steps, spent, strict=True):
            tensors.update(zip(outputs, function([tensors[name] for name in inputs]), strict=True))
            for name in done:
                del tensors[name]
        return {name: tensors[name] for name in wanted}

    return run
