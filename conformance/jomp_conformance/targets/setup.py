"""Prepares what pip cannot: an image, a build of the C decoder, or a runtime's own downloads."""

import jomp_runtimes
from jomp_codec.errors import UnavailableError
from jomp_conformance.targets import c_builds
from jomp_conformance.targets.containers import images
from jomp_conformance.targets.target import Target
from jomp_runtimes.tools import Progress


def set_up(
    target: Target, progress: Progress, *, base: str | None = None, use_registry: bool = True
) -> bool:
    """Say whether there was anything to do. Raises if the target needs more than this can give."""
    if container := target.container:
        return images.set_up(container, progress, base=base, use_registry=use_registry)
    if target.c_build:
        return c_builds.set_up(target.c_build, progress)
    changed = False
    if target.runtime and not target.python:
        prepare = getattr(jomp_runtimes.runtime_type(target.runtime), "set_up", None)
        changed = bool(prepare and prepare(progress))
    if reason := target.unavailable_reason():
        raise UnavailableError(reason)
    return changed
