"""What was released stays. A line is added to the pinned lists, and never changed or removed."""

import inspect
import json
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.main
from pydantic import BaseModel

import jomp
from jomp import pytest_plugin as plugin
from jomp.cli import build_app
from jomp_conformance.formats.suite import load_suite
from jomp_streams import BUNDLES, STRESS_BUNDLES

HERE = Path(__file__).parent


def signature_lines(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {place}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({parameter.name}{default}), {position}"


def python_interface():
    for name in jomp.__all__:
        member = getattr(jomp, name)
        yield name
        if inspect.isclass(member) and issubclass(member, BaseModel):
            yield from (f"{name}.{field}" for field in member.model_fields)
        elif member is jomp.Runtime:
            yield from signature_lines("Runtime.load", member.load)
            yield from signature_lines("Runtime.describe", member.describe)
        elif member is not jomp.JompError:
            yield from signature_lines(name, member)


def flags(command=None, words="jomp"):
    command = command or typer.main.get_command(build_app())
    for parameter in command.params:
        for flag in (*parameter.opts, *parameter.secondary_opts):
            yield f"{words} {flag}"
    for name, child in getattr(command, "commands", {}).items():
        yield f"{words} {name}"
        yield from flags(child, f"{words} {name}")


def plugin_interface():
    flags = []
    group = SimpleNamespace(addoption=lambda flag, **_: flags.append(flag))
    plugin.pytest_addoption(SimpleNamespace(getgroup=lambda *_: group))
    return [*flags, *(f"jomp_vector.{field.name}" for field in fields(plugin.ConformanceVector))]


def bundles():
    for path in sorted([*BUNDLES.glob("*/model.json"), *STRESS_BUNDLES.glob("*/model.json")]):
        yield f"{path.parent.name} {json.loads(path.read_text())['id']}"


def vectors():
    for vector in load_suite("full").vectors:
        yield f"{vector.name} {vector.md5 or 'invalid'}"


LISTS = {
    "python": python_interface,
    "flags": flags,
    "plugin": plugin_interface,
    "bundles": bundles,
    "vectors": vectors,
}


@pytest.mark.parametrize("name", LISTS)
def test_pinned(name):
    pinned, now = set((HERE / f"{name}.txt").read_text().splitlines()), set(LISTS[name]())
    assert not pinned - now, "these were released, and are gone or changed"
    assert not now - pinned, f"these are new: add them to {name}.txt"
