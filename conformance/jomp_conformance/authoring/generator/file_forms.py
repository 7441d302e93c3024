"""Writes a draft's bundle, in one of the many ways that JSON and protobuf can say the same."""

import json
from collections.abc import Callable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import onnx
from onnx import helper

from jomp_codec import bundle as parts
from jomp_codec.bundle import Bundle
from jomp_codec.bundle_writer import write_bundle
from jomp_codec.graph import Graph
from jomp_codec.manifest import PICTURE, Manifest
from jomp_conformance.authoring.generator.drafts import Draft
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.authoring.generator.wire import Rewriter
from jomp_exporter.lowering.writer import write_graph

ODDITIES = {
    "nulls": "JSON keys that are null.",
    "layout": "JSON with its keys in another order, and with tabs and carriage returns.",
    "card": "A card with every kind of JSON value, and with keys like those that count.",
    "escapes": "JSON names that are spelled with escapes.",
    "analyse": "Steps and keys for the encoder, which a decoder skips.",
    "names": "Names of 64 characters in JSON, and longer ones in graphs, that differ at their end.",
    "lists": "Protobuf lists that come in pieces, some packed and some not.",
    "fields": "Protobuf fields in any order, among unknown ones of every wire type.",
    "spare": "Unnamed nodes, unused constants, and operators with no number or a long one.",
}
_CARD = {
    "id": "0" * 32,
    "alignment": 7,
    "format_version": 9,
    "intra": {"steps": [{"step": "run", "graph": "none"}], "keep": {"a": "b"}},
    "inter": None,
    "notes": ['"}], "alignment": 3, \\', "\\", "caf\u00e9 \U0001f39e\n\t/", "x" * 5000, "", {}, []],
    "numbers": [-0.5, 1e-07, 1.5e300, 2**70, True, False, None, [[[[[[[[[[[[0]]]]]]]]]]]]],
}


def write_draft(draft: Draft, folder: Path, random: Random) -> Bundle:
    manifest = Manifest(
        name=folder.name, alignment=draft.alignment, intra=draft.intra, inter=draft.inter
    )
    oddity = draft.oddity
    if oddity == "names":
        manifest = _with_long_names(manifest)
    long = _long if oddity == "names" else str
    models = {long(graph.name): _model(graph, oddity, random) for graph in draft.graphs}
    tables = {long(name): rows for name, rows in draft.parameters.items()}
    bundle = write_bundle(
        folder, manifest, decoder=models, encoder={}, tables=draft.tables, parameters=tables
    )
    for name in models:
        path = folder / parts.DECODER / f"{name}.onnx"
        wire = Rewriter(random, random.chance(50), oddity == "lists", *[oddity == "fields"] * 2)
        path.write_bytes(wire.rewrite(path.read_bytes()))
    for name in (parts.MANIFEST, parts.TABLES, parts.PARAMETERS):
        document = json.loads((folder / name).read_bytes())
        if name == parts.MANIFEST:
            document = _edited_manifest(document, oddity, folder)
        (folder / name).write_bytes(_json_text(document, oddity, random).encode())
    return Bundle.open(folder) if oddity else bundle


def _long(name: str) -> str:
    return name if name == PICTURE else name.rjust(64, "N")


def _with_long_names(manifest: Manifest) -> Manifest:
    def rename(value: Any) -> Any:
        if isinstance(value, dict):
            return {_long(key): _long(name) for key, name in value.items()}
        if isinstance(value, tuple):
            return tuple(map(rename, value))
        return _long(value) if isinstance(value, str) else value

    document = manifest.model_dump()
    for program in (document[kind] for kind in manifest.programs):
        program.update({key: rename(program[key]) for key in ("parameters", "keep")})
        for step in program["steps"]:
            step.update({key: rename(value) for key, value in step.items() if key != "step"})
    return Manifest.model_validate(document)


def _model(graph: Graph, oddity: str, random: Random) -> onnx.ModelProto:
    model = write_graph(graph)
    for written, node in zip(model.graph.node, graph.nodes, strict=True):
        defaults = {field.name: field.default for field in fields(node.operator)}  # type: ignore[arg-type]
        stated = [
            attribute
            for attribute in random.shuffled(written.attribute)
            if getattr(node.operator, attribute.name) != defaults[attribute.name]
            or random.chance(25)
        ]
        for attribute in stated:
            if attribute.HasField("i") and attribute.i == 0 and random.chance(50):
                attribute.ClearField("i")
        del written.attribute[:]
        written.attribute.extend(stated)
    if oddity == "names":
        # "t1" and "T1" are both there, and one name is the start of another.
        _rename(model.graph, lambda name: "/net/\u03bb.0/" * 30 + name.replace("y", "T"))
    if oddity == "spare":
        _add_spares(model)
    return model


def _rename(graph: onnx.GraphProto, rename: Callable[[str], str]) -> None:
    for entry in (*graph.input, *graph.output, *graph.initializer, *graph.node):
        entry.name = rename(entry.name)
    for names in (names for node in graph.node for names in (node.input, node.output)):
        names[:] = [rename(name) for name in names]


def _add_spares(model: onnx.ModelProto) -> None:
    graph = model.graph
    constants = [helper.make_tensor("c", onnx.TensorProto.INT8, [3], b"abc", raw=True)]
    constants += reversed(graph.initializer)
    del graph.initializer[:]
    graph.initializer.extend(constants)
    graph.doc_string = "Conv_1 " * 30
    names = {}
    for function in model.functions:
        operator, _, number = function.name.partition("_")
        # A standard operator of the same name would confuse onnx.reference.
        bare = int(number) == 0 and not onnx.defs.has(operator)
        bare &= sum(f.name.partition("_")[0] == operator for f in model.functions) == 1
        names[function.name] = operator if bare else f"{operator}_{'9' * 30}{number}"
    for function in model.functions:
        function.name = names[function.name]
    for node in graph.node:
        node.op_type = names[node.op_type]
        node.ClearField("name")


def _edited_manifest(document: dict[str, Any], oddity: str, folder: Path) -> dict[str, Any]:
    programs = [document[kind] for kind in ("intra", "inter") if kind in document]
    for key in ("tier_cycle", "components", "card"):
        del document[key]
    for program in programs:
        for key in (key for key in ("parameters", "keep") if not program[key]):
            del program[key]
        for step in program["steps"]:
            step.pop("rate_weight", None)
    if oddity == "nulls":
        for program in programs:
            program.update(dict.fromkeys({"keep": 0, "parameters": 0} | program) | program)
            for step in (step for step in program["steps"] if step["step"] == "read"):
                step.update(dict.fromkeys(("index", "tables", "stride", "source")) | step)
        return dict.fromkeys(("inter", "card", "components", "tier_cycle")) | document
    if oddity == "card":
        return {"card": _CARD} | document | {"name": '", "id": "\u00fc'}
    if oddity == "analyse":
        _add_analysis(programs, folder)
        return document | {"card": _CARD}
    return document


def _add_analysis(programs: list[dict[str, Any]], folder: Path) -> None:
    """The encoder's graph has the name of one of the decoder's."""
    for program in programs:
        for place in (1, 0):
            step = {"step": "analyse", "graph": "show", "inputs": ["frame"]}
            program["steps"].insert(place, step | {"outputs": [f"analysed{place}"]})
        for step in (step for step in program["steps"] if step["step"] == "read"):
            step.update(source="analysed0", rate_weight=2.5e-05)
    x, y = (
        helper.make_tensor_value_info(n, onnx.TensorProto.FLOAT, [1, 3, "h", "w"]) for n in "xy"
    )
    graph = helper.make_graph([helper.make_node("Identity", ["x"], ["y"])], "show", [x], [y])
    model = onnx.ModelProto(ir_version=8, opset_import=[helper.make_opsetid("", 18)], graph=graph)
    (folder / parts.ENCODER).mkdir()
    (folder / parts.ENCODER / "show.onnx").write_bytes(model.SerializeToString())


def _json_text(document: Any, oddity: str, random: Random) -> str:
    if oddity == "layout":
        text = json.dumps(_reversed_keys(document), indent="\t", separators=(" ,", "\n : "))
        return f" \n{text}\n\n".replace("\n", "\r\n")
    if oddity == "escapes":
        return "".join(_escaped(json.dumps(document), random))
    return json.dumps(document, separators=(",", ":"), ensure_ascii=oddity != "card")


def _reversed_keys(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _reversed_keys(value[key]) for key in reversed(value)}
    return [_reversed_keys(item) for item in value] if isinstance(value, list) else value


def _escaped(text: str, random: Random) -> Iterator[str]:
    """Outside strings there are no letters, since nothing here is null, true or a float."""
    for character in text:
        spelled = character.isalpha() and random.chance(20)
        yield (
            "\\u" + format(ord(character), random.choice(("04x", "04X"))) if spelled else character
        )
