"""Gets runtimes and images ready for tests, as `jomp setup` does for users."""

import os
import shutil

import pytest

import jomp_runtimes
from jomp_codec.errors import UnavailableError
from jomp_conformance.targets.setup import set_up
from jomp_conformance.targets.target import known_targets
from support.needs import need


@pytest.fixture(autouse=True)
def private_engine(monkeypatch):
    """Tests start their own Podman, and never talk to an engine that the machine runs."""
    monkeypatch.setenv("JOMP_PRIVATE_ENGINE", "1")


def prepared(name):
    """The target, set up without any image registry."""
    target = known_targets()[name]
    engines = ("podman",) if os.environ.get("JOMP_PRIVATE_ENGINE") else ()
    for tool in (*engines, "mmdebstrap") if target.image else ():
        need(shutil.which(tool), f"{tool} is not installed")
    try:
        set_up(target, print, use_registry=False)
    except UnavailableError as error:
        need(False, str(error))
    return target


def opened(name, **options):
    prepared(name)
    return jomp_runtimes.open_runtime(name, threads=1, **options)
