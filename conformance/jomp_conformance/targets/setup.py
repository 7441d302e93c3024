"""Prepares what pip cannot: a target's image, or a runtime's own downloads."""

import jomp_runtimes
from jomp_codec.errors import UnavailableError
from jomp_conformance.targets.containers import images
from jomp_conformance.targets.target import Target
from jomp_runtimes.tools import Progress


def set_up(
    target: Target, progress: Progress, *, base: str | None = None, use_registry: bool = True
) -> bool:
    """Say whether there was anything to do. Raises if the target needs more than this can give."""
    if container := target.container:
        return images.set_up(container, progress, base=base, use_registry=use_registry)
    changed = False
    if target.runtime and not target.python:
        prepare = getattr(jomp_runtimes.runtime_type(target.runtime), "set_up", None)
        changed = bool(prepare and prepare(progress))
    if reason := target.unavailable_reason():
        raise UnavailableError(reason)
    return changed
