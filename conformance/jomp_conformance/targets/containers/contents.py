"""What goes into our images. A tag is the hash of that, so a stale image is never used."""

import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, files
from importlib.util import find_spec
from pathlib import Path

from jomp_codec.errors import UnavailableError
from jomp_conformance.targets.containers.catalogue import RECIPES

WORKER_DOCKERFILE = "worker.Dockerfile"
WORKER_PACKAGES = (
    "jomp_codec",
    "jomp_streams",
    "jomp_exporter",
    "jomp_runtimes",
    "jomp_conformance",
)


@cache
def docker_folder() -> Path:
    """`docker/` of a checkout, or where the wheel installed it."""
    checkout = Path(__file__).parents[4] / "docker"
    if (checkout / WORKER_DOCKERFILE).is_file():
        return checkout
    try:
        installed = files("jomp") or []
    except PackageNotFoundError:
        installed = []
    for file in installed:
        if file.name == WORKER_DOCKERFILE:
            return Path(str(file.locate())).resolve().parent
    raise UnavailableError("this installation of jomp lacks its Dockerfiles; install it again")


@cache
def worker_files() -> dict[str, bytes]:
    """The build context of the last step. It is read once, so it always matches its tag."""
    found = {"Dockerfile": (docker_folder() / WORKER_DOCKERFILE).read_bytes()}
    for package in WORKER_PACKAGES:
        spec = find_spec(package)
        assert spec and spec.origin
        folder = Path(spec.origin).parent
        for path in sorted(folder.rglob("*.py")):
            found[f"code/{package}/{path.relative_to(folder).as_posix()}"] = path.read_bytes()
    return found


def recipe_files(image: str) -> dict[str, bytes]:
    names = RECIPES[image].files
    texts = ((docker_folder() / name).read_bytes() for name in names)
    return dict(zip(("Dockerfile", *names[1:]), texts, strict=True))


def content_hash(*contexts: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256()
    for context in contexts:
        for name, content in context.items():
            digest.update(f"{name} {len(content)}\n".encode() + content)
    return digest.hexdigest()[:16]


def lineage(image: str) -> list[dict[str, bytes]]:
    parent = RECIPES[image].parent
    return [*(lineage(parent) if parent else ()), recipe_files(image)]


def libraries_tag(image: str) -> str:
    return f"localhost/{image}-libraries:{content_hash(*lineage(image))}"


def image_tag(image: str) -> str:
    """The name under which the engine holds an image. A user's own is taken as it is."""
    if image not in RECIPES:
        return image
    return f"localhost/{image}:{content_hash(*lineage(image), worker_files())}"
