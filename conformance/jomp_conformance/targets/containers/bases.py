"""Gets a base image: from the engine, else from its registry, else from a Debian mirror."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from jomp_codec.errors import UnavailableError
from jomp_conformance.targets.containers.catalogue import Base
from jomp_conformance.targets.containers.contents import content_hash
from jomp_conformance.targets.containers.engine import engine_errors, find_image
from jomp_runtimes.tools import Progress, run_tool

RELEASE = "bookworm"
SEARCH_PATH = "/usr/local/bin:/usr/bin:/bin"
PATH_RULES = (
    "path-exclude=/usr/share/doc/*",
    "path-exclude=/usr/share/locale/*",
    "path-exclude=/usr/bin/qemu-*",
    "path-include=/usr/bin/qemu-x86_64-static",
    "path-include=/usr/bin/qemu-aarch64-static",
)


def image_id(client: Any, name: str) -> str:
    with engine_errors(f"find the image {name}"):
        return str(client.images.get(name).id)


def pull(client: Any, base: Base, progress: Progress) -> str:
    progress(f"pulling {base.image}")
    with engine_errors(f"pull {base.image}"):
        for event in client.api.pull(base.image, platform=base.platform, stream=True, decode=True):
            if "error" in event:
                raise OSError(event["error"])
    return image_id(client, base.image)


def debian_mirror() -> list[str]:
    """The mirror that this machine uses. With none, mmdebstrap takes Debian's own."""
    if mirror := os.environ.get("JOMP_DEBIAN_MIRROR"):
        return [mirror]
    # Labels are known only after `apt-get update`.
    for selection in (["Label: Debian"], ["--no-release-info", f"Release: {RELEASE}"]):
        query = ["apt-get", "indextargets", "--format", "$(REPO_URI)", *selection]
        if mirrors := run_tool(query, "find a Debian mirror").split():
            return mirrors[:1]
    return []


def bootstrapped_tag(base: Base) -> str:
    recipe = " ".join((RELEASE, *base.packages, *PATH_RULES)).encode()
    return f"localhost/jomp-base-{base.architecture}:{content_hash({'recipe': recipe})}"


def bootstrap(client: Any, base: Base, progress: Progress) -> str:
    """Only unpacks the packages, which works for any architecture and takes seconds."""
    progress(f"bootstrapping Debian {RELEASE} for {base.architecture}")
    tag = bootstrapped_tag(base)
    with tempfile.TemporaryDirectory(prefix="jomp-base-") as scratch:
        root = Path(scratch, "root.tar")
        command = [
            *("mmdebstrap", "--variant=extract", f"--architectures={base.architecture}"),
            f"--include={','.join(base.packages)}",
            *(f"--dpkgopt={rule}" for rule in PATH_RULES),
        ]
        run_tool([*command, RELEASE, root, *debian_mirror()], "bootstrap a base image")
        with engine_errors("import the base image"):
            # Podman ignores a tag that is given apart from the repository.
            client.api.import_image(str(root), tag, changes=[f"ENV PATH={SEARCH_PATH}"])
    return image_id(client, tag)


def obtain(client: Any, base: Base, progress: Progress, *, use_registry: bool) -> str:
    """The id of an image that serves as `base`. A builder never tries to pull an id."""
    for name in (base.image, bootstrapped_tag(base)):
        if found := find_image(client, name):
            return str(found.id)
    failure = f"the engine has no image {base.image}"
    if use_registry:
        try:
            return pull(client, base, progress)
        except UnavailableError as error:
            failure = str(error)
            if base.packages:
                progress(failure)
    if not base.packages:
        raise UnavailableError(failure)
    if not shutil.which("mmdebstrap"):
        raise UnavailableError(f"{failure}; install mmdebstrap to make one without a registry")
    return bootstrap(client, base, progress)
