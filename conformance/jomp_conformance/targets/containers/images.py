"""Builds our images in two steps: the libraries, which rarely change, then our code."""

import io
import re
import shutil
import sys
import tarfile
import tempfile
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jomp_conformance.targets.containers import bases
from jomp_conformance.targets.containers.catalogue import RECIPES, Base, Container, Recipe
from jomp_conformance.targets.containers.contents import (
    docker_folder,
    image_tag,
    libraries_tag,
    recipe_files,
    worker_files,
)
from jomp_conformance.targets.containers.engine import engine, engine_errors, find_image
from jomp_runtimes.cache import cache_folder
from jomp_runtimes.tools import Progress, run_tool

MANYLINUX = ("manylinux_2_28", "manylinux_2_27", "manylinux_2_26", "manylinux2014")
BUILD_STEP = re.compile(r"(\[\d+/\d+\] )?step ", re.IGNORECASE)
UNUSED = ("numpy/**/tests", "onnx/backend", "onnx/test", "onnxruntime/transformers/models")


def install_wheels(recipe: Recipe, site: Path) -> None:
    """The host's pip does this, so its index settings apply and nothing foreign has to run."""
    pip = [sys.executable, "-m", "pip"] if find_spec("pip") else [shutil.which("pip3") or "pip"]
    requirements = [name for name in recipe.files if name.startswith("requirements")]
    command = [
        *(*pip, "install", "--quiet", "--only-binary=:all:", "--python-version=3.11"),
        "--no-compile",  # The image's own Python does that, for the modules that matter.
        *(f"--platform={tag}_{recipe.wheels}" for tag in MANYLINUX),
        f"--target={site}",
        *(f"--requirement={docker_folder() / name}" for name in requirements),
    ]
    run_tool(command, f"install the {recipe.wheels} wheels")
    for pattern in UNUSED:
        for folder in list(site.glob(pattern)):
            shutil.rmtree(folder, ignore_errors=True)


def readable(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    """The container's user must read every file, whatever the host's umask."""
    entry.mode = 0o755
    return entry


def build(
    client: Any,
    tag: str,
    files: Mapping[str, bytes],
    arguments: Mapping[str, str],
    progress: Progress,
    site: Path | None = None,
) -> None:
    with tempfile.TemporaryFile() as context, engine_errors(f"build {tag}"):
        with tarfile.open(fileobj=context, mode="w") as archive:
            for name, content in files.items():
                entry = readable(tarfile.TarInfo(name))
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))
            if site:
                archive.add(site, "site", filter=readable)
        context.seek(0)
        events = client.api.build(
            fileobj=context,
            custom_context=True,
            tag=tag,
            buildargs=dict(arguments),
            platform="linux/amd64",
            rm=True,
            forcerm=True,
            decode=True,
        )
        last_output = ""
        for event in events:
            if "error" in event:
                raise OSError(f"{event['error']} {last_output}")
            last_output = event.get("stream", "").strip() or last_output
            if BUILD_STEP.match(event.get("stream", "")):
                progress(textwrap.shorten(last_output.splitlines()[0], 100, placeholder=" ..."))


def libraries(
    client: Any, image: str, base: str | None, use_registry: bool, progress: Progress
) -> str:
    """The id of the first step's image, which is built if it is missing or `base` is given."""
    recipe, tag = RECIPES[image], libraries_tag(image)
    if not base and (found := find_image(client, tag)):
        return str(found.id)
    if recipe.parent:
        arguments = {"BASE": libraries(client, recipe.parent, base, use_registry, progress)}
    else:
        wanted = {**recipe.bases, **({"BASE": Base(base)} if base else {})}
        arguments = {
            argument: bases.obtain(client, choice, progress, use_registry=use_registry)
            for argument, choice in wanted.items()
        }
    if "GUEST" in arguments:
        # Docker labels an imported image with its own architecture, and holds FROM to the label.
        label = find_image(client, arguments["GUEST"]).attrs["Architecture"]
        arguments["GUEST_PLATFORM"] = f"linux/{label}"
    with tempfile.TemporaryDirectory(prefix="jomp-wheels-") as scratch:
        site = None
        if recipe.wheels:
            progress(f"installing the {recipe.wheels} wheels")
            install_wheels(recipe, site := Path(scratch))
        build(client, tag, recipe_files(image), arguments, progress, site)
    return bases.image_id(client, tag)


@contextmanager
def one_builder() -> Iterator[None]:
    """Jobs that start together would each build the same image. That is wasteful, not unsafe."""
    with ExitStack() as held:
        with suppress(ImportError, OSError):
            import fcntl

            path = cache_folder("build.lock")
            path.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(held.enter_context(path.open("w")), fcntl.LOCK_EX)
        yield


def set_up(
    container: Container,
    progress: Progress,
    *,
    base: str | None = None,
    use_registry: bool = True,
) -> bool:
    """Build or pull the image unless it is current, and say whether anything was done."""
    client, image = engine(create=True), container.image
    with one_builder():
        if find_image(client, image_tag(image)) and not (base and image in RECIPES):
            return False
        if image in RECIPES:
            arguments = {"BASE": libraries(client, image, base, use_registry, progress)}
            build(client, image_tag(image), worker_files(), arguments, progress)
        else:
            own = Base(image, container.platform)
            bases.obtain(client, own, progress, use_registry=use_registry)
    return True
