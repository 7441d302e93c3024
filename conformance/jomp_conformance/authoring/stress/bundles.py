"""Writes the stress bundles."""

from collections.abc import Callable
from pathlib import Path

import onnx

from jomp_codec.bundle import Bundle
from jomp_codec.bundle_writer import write_bundle
from jomp_codec.entropy.tables import Table
from jomp_codec.graph import Graph
from jomp_codec.manifest import FrameProgram, Manifest, Read, Run
from jomp_conformance.authoring.stress import frames, probes
from jomp_conformance.authoring.stress.builder import OPERANDS, TaskRunner
from jomp_exporter.lowering.writer import write_graph

# Each with the side of a cell: the pixels that show the results for one place of the operands.
BENCHES: dict[str, tuple[Callable[[TaskRunner], None], int]] = {
    "stress-elements": (probes.elements, 8),
    "stress-convolutions": (probes.convolutions, 8),
    "stress-paper": (probes.paper_constants, 4),
    "stress-geometry": (probes.geometry, 10),
}
TIERS = {"stress-frames": 3, "stress-one-tier": 1}
MOSTLY_ESCAPES = Table(run_bits=0, counts=(4096, 61439, 1), values=(1024, 1024, 63488))


def write_stress_bundles(folder: Path) -> list[Bundle]:
    benches = [_write_bench(folder, name) for name in BENCHES]
    return [*benches, *(_write_frames(folder, name, tiers) for name, tiers in TIERS.items())]


def _without_defaults(graph: Graph) -> onnx.ModelProto:
    """The exporter states every attribute, which would leave a port's defaults untested."""
    model = write_graph(graph)
    for written, node in zip(model.graph.node, graph.nodes, strict=True):
        kind, values = type(node.operator), vars(node.operator).items()
        defaults = {name for name, value in values if getattr(kind, name, None) == value}
        stated = [attribute for attribute in written.attribute if attribute.name not in defaults]
        del written.attribute[:]
        written.attribute.extend(stated)
    return model


def _write_bench(folder: Path, name: str) -> Bundle:
    add_probes, cell = BENCHES[name]
    bench = TaskRunner(add_probes.__name__)
    add_probes(bench)
    halves = tuple(port.name for port in bench.inputs)
    reads = (Read(output=half, tables=(0,) * OPERANDS, stride=cell) for half in halves)
    run = Run(graph=bench.name, inputs=halves, outputs=("picture",))
    return write_bundle(
        folder / name,
        Manifest(name=name, alignment=cell, intra=FrameProgram(steps=(*reads, run))),
        decoder={bench.name: _without_defaults(bench.finish(cell))},
        encoder={},
        tables=[MOSTLY_ESCAPES],
        parameters={},
    )


def _write_frames(folder: Path, name: str, tiers: int) -> Bundle:
    graphs = frames.choose(), frames.paint(), frames.blend()
    return write_bundle(
        folder / name,
        frames.manifest(name),
        decoder={graph.name: write_graph(graph) for graph in graphs},
        encoder={},
        tables=frames.TABLES,
        parameters=frames.parameters(tiers),
    )
