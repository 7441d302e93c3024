"""Why a container cannot run here."""

import subprocess
from contextlib import suppress
from functools import cache

from jomp_codec.errors import UnavailableError
from jomp_conformance.targets.containers.catalogue import BUILT_IN, Container
from jomp_conformance.targets.containers.contents import image_tag
from jomp_conformance.targets.containers.engine import engine, engine_errors, find_image


@cache
def has_nvidia_gpu() -> bool:
    try:
        listing = subprocess.run(["nvidia-smi", "-L"], capture_output=True, timeout=60, check=True)
    except (OSError, subprocess.SubprocessError):
        return False
    return b"GPU " in listing.stdout


def engine_has_nvidia_gpu() -> bool:
    """An engine on another machine shows its GPU only by having NVIDIA's runtime."""
    if has_nvidia_gpu():
        return True
    with suppress(UnavailableError), engine_errors("ask the engine for its runtimes"):
        client = engine()
        return client is not None and "nvidia" in (client.info().get("Runtimes") or {})
    return False


def missing_image(image: str) -> str:
    for name, target in BUILT_IN.items():
        if target.container.image == image:
            return f"its image is not built for this code; run `jomp setup {name}`"
    return f"the engine has no image {image}; build it, or pull it with `jomp setup`"


def unavailable_reason(container: Container) -> str | None:
    if container.gpus and not engine_has_nvidia_gpu():
        return "there is no NVIDIA GPU: nvidia-smi lists none, and no engine has NVIDIA's runtime"
    try:
        client = engine()
        if client is None or find_image(client, image_tag(container.image)) is None:
            return missing_image(container.image)
    except UnavailableError as error:
        return str(error)
    return None
