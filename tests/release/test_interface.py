"""What was released stays. A line is added to the pinned lists, and never changed or removed.

Run this file as a script to add the lines of what is new.
"""

import hashlib
import inspect
import json
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
import typer.main
from pydantic import BaseModel
from torch import nn

import jomp
from jomp import pytest_plugin as plugin
from jomp.cli import build_app
from jomp.encoding import EncodeResult
from jomp_conformance.formats import records
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.formats.suite_folder import bundle_files
from jomp_exporter.graphs import GraphReport
from jomp_exporter.quantization.module import QuantizedDecoder, QuantizedModule
from jomp_exporter.verification import LayerError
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


def defaults(command=None, words="jomp"):
    command = command or typer.main.get_command(build_app())
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for parameter in command.params:
        name = (
            f"argument {arguments.index(parameter)}"
            if parameter in arguments
            else parameter.opts[0]
        )
        default = (
            parameter.default.as_posix()
            if isinstance(parameter.default, Path)
            else parameter.default
        )
        if not parameter.required and "completion" not in name:
            yield f"{words} {name} = {default!r}"
    for name, child in getattr(command, "commands", {}).items():
        yield from defaults(child, f"{words} {name}")


def members():
    """Of the objects that public functions return, and of public classes."""
    parts = [
        c for c in vars(records).values() if inspect.isclass(c) and issubclass(c, records.Record)
    ]
    returned = QuantizedModule, QuantizedDecoder, GraphReport, LayerError, EncodeResult
    for kind in (*returned, *parts, jomp.CodecPlan, jomp.ScaleTables, jomp.JompError):
        foreign = {*dir(nn.ModuleDict), *dir(BaseModel), *dir(Exception)} - {"forward"}
        stated = {
            n
            for base in kind.__mro__
            if base.__module__.startswith("jomp")
            for n in inspect.get_annotations(base)
        }
        for name in sorted(n for n in {*dir(kind), *stated} - foreign if not n.startswith("_")):
            yield f"{kind.__name__}.{name}"
            member = inspect.getattr_static(kind, name, None)
            if inspect.isfunction(member) and member.__module__.startswith("jomp"):
                yield from signature_lines(f"{kind.__name__}.{name}", member)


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


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def streams():
    suite = load_suite("full")
    for vector in suite.vectors:
        yield f"{vector.name} {sha256(suite.stream_path(vector).read_bytes())}"


def bundle_bytes():
    for path in sorted([*BUNDLES.glob("*/model.json"), *STRESS_BUNDLES.glob("*/model.json")]):
        listing = "".join(f"{name} {sha256(data)}\n" for name, data in bundle_files(path.parent))
        yield f"{path.parent.name} {sha256(listing.encode())}"


LISTS = {
    "python": python_interface,
    "flags": flags,
    "plugin": plugin_interface,
    "bundles": bundles,
    "vectors": vectors,
    "defaults": defaults,
    "members": members,
    "streams": streams,
    "bundle_bytes": bundle_bytes,
}


@pytest.mark.parametrize("name", LISTS)
def test_pinned(name):
    pinned, now = set((HERE / f"{name}.txt").read_text().splitlines()), set(LISTS[name]())
    assert not pinned - now, "these were released, and are gone or changed"
    assert not now - pinned, f"these are new: add them to {name}.txt"


def test_a_quantized_module_holds_the_users_own():
    quantized = jomp.quantize(nn.Conv2d(1, 1, 1), [torch.randn(1, 1, 8, 8)])
    assert isinstance(quantized, QuantizedModule) and isinstance(quantized.module, nn.Conv2d)


if __name__ == "__main__":
    for name, lines in LISTS.items():
        with (HERE / f"{name}.txt").open("a+") as file:
            file.seek(0)
            pinned = set(file.read().splitlines())
            file.writelines(f"{line}\n" for line in lines() if line not in pinned)
