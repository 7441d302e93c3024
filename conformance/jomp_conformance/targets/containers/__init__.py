"""The images in which a worker runs, through the Docker API, on Docker or Podman."""

from jomp_conformance.targets.containers.availability import unavailable_reason
from jomp_conformance.targets.containers.catalogue import BUILT_IN, Container, ContainerTarget

__all__ = [
    "BUILT_IN",
    "Container",
    "ContainerTarget",
    "unavailable_reason",
]
