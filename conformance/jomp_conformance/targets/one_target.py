"""The target of a command that examines a single implementation."""

from pathlib import Path

from jomp_codec.errors import JompError
from jomp_conformance.harness.request import Request
from jomp_conformance.targets.selection import asked_targets
from jomp_conformance.targets.target import Target


def one_target(
    name: str | None, decoder: str | None, targets_file: Path | None, timeout: float | None
) -> Target:
    Request(timeout=timeout)
    asked = asked_targets(() if name is None else (name,), decoder, targets_file)
    if len(asked) != 1:
        raise JompError("name one implementation, with either --target or --decoder")
    return asked[0].model_copy(update={"timeout": timeout or asked[0].timeout})
