import sys
from types import SimpleNamespace

import pytest
from docker.errors import APIError, ImageNotFound

from jomp_codec.errors import UnavailableError
from jomp_conformance.targets import containers
from jomp_conformance.targets.containers import bases, catalogue, contents, podman
from support.coding import jomp  # noqa: F401
from support.platforms import prepared, private_engine  # noqa: F401


class Offline:
    """An engine with no image, which reaches no registry."""

    def __init__(self):
        self.images, self.api, self.pulled = self, self, []

    def get(self, name):
        raise ImageNotFound(name)

    def pull(self, name, **options):
        self.pulled.append(name)
        raise APIError("500", explanation="no such host")


@pytest.mark.parametrize("use_registry", [True, False])
def test_without_a_registry_the_base_is_bootstrapped(monkeypatch, use_registry):
    monkeypatch.setattr(bases, "shutil", SimpleNamespace(which=str))
    monkeypatch.setattr(bases, "bootstrap", lambda *_: "made here")
    client, said = Offline(), []
    found = bases.obtain(client, catalogue.PYTHON, said.append, use_registry=use_registry)
    assert (found, client.pulled) == ("made here", [catalogue.PYTHON.image] * use_registry)
    assert any("no such host" in line for line in said) == use_registry


def test_a_base_that_cannot_be_had_says_why(monkeypatch):
    monkeypatch.setattr(bases, "shutil", SimpleNamespace(which=lambda _: None))
    with pytest.raises(UnavailableError, match="no such host; install mmdebstrap"):
        bases.obtain(Offline(), catalogue.PYTHON, print, use_registry=True)
    with pytest.raises(UnavailableError, match=r"cannot pull .*tensorrt.*: no such host$"):
        bases.obtain(Offline(), catalogue.TENSORRT, print, use_registry=True)


def test_an_image_is_named_for_the_code_in_it(monkeypatch):
    def tags():
        return contents.libraries_tag("jomp-nehalem"), contents.image_tag("jomp-nehalem")

    libraries, image = tags()
    monkeypatch.setitem(contents.worker_files(), "code/jomp_codec/decoder.py", b"edited")
    assert tags()[0] == libraries and tags()[1] != image


@pytest.mark.parametrize("image", catalogue.RECIPES)
def test_each_dockerfile_takes_its_bases_as_arguments(image):
    lines = contents.recipe_files(image)["Dockerfile"].decode().splitlines()
    assert all("${" in line for line in lines if line.startswith("FROM"))
    for argument in {"BASE", *catalogue.RECIPES[image].bases}:
        assert any(line.partition("=")[0] == f"ARG {argument}" for line in lines)


def test_what_is_missing_is_named(jomp, monkeypatch, tmp_path):  # noqa: F811
    monkeypatch.setenv("JOMP_CACHE", str(tmp_path))
    image = containers.Container("jomp-arm64")
    monkeypatch.setattr(podman, "is_installed", lambda: True)
    assert "jomp setup container-arm64" in containers.unavailable_reason(image)
    monkeypatch.setattr(podman, "is_installed", lambda: False)
    assert jomp("setup", "container-arm64").refuses("podman is not installed", status=3)
    assert jomp("setup", "container-arm").refuses("did you mean 'container-arm64'")
    monkeypatch.setitem(sys.modules, "tract", None)
    assert jomp("setup", "tract").refuses("`tract` extra", status=3)


@pytest.mark.slow
def test_a_second_setup_does_nothing(jomp):  # noqa: F811
    names = ["reference", "onnxruntime-web", "container-amd64"]
    for name in names:
        prepared(name)
    status, out, _ = jomp("setup", "--no-pull", *names)
    assert (status, out.splitlines()) == (0, [f"{name}: already set up" for name in names])
