"""A bundle of one read and one graph."""

import numpy as np

from jomp_codec.bundle_writer import write_bundle
from jomp_codec.entropy.tables import freeze
from jomp_codec.graph import Graph, Node, Port
from jomp_codec.manifest import FrameProgram, Manifest, Read, Run
from jomp_codec.operators.arithmetic import Add
from jomp_codec.operators.rescale import Load, Store
from jomp_exporter.lowering.writer import write_graph


def ladder(count):
    """Tables that all differ."""
    return [freeze(np.array([p, 1 - 2 * p, p])) for p in np.geomspace(0.001, 0.4, count)]


def write_small_bundle(path, *, tables=None, numbers=(0, 1, 2), first=None, middle=()):
    """The picture is the symbols plus what the operators of `middle` make of them in turn."""
    nodes = [Node("load", Load(), ("symbols",), "t0")]
    for n, operator in enumerate(middle):
        inputs = (f"t{n}",) if operator.accepts(1) else (f"t{n}", "t0")
        nodes.append(Node(f"middle{n}", operator, inputs, f"t{n + 1}"))
    nodes.append(Node("add", Add(), ("t0", f"t{len(middle)}"), "sum"))
    nodes.append(Node("store", Store(zero=128), ("sum",), "y"))
    graph = Graph("g", (Port("symbols", "int16", 3),), (Port("y", "uint8", 3),), tuple(nodes))
    steps = (
        Read(output="s", tables=numbers, stride=1, first=first),
        Run(graph="g", inputs=("s",), outputs=("picture",)),
    )
    return write_bundle(
        path,
        Manifest(name="small", alignment=1, intra=FrameProgram(steps=steps)),
        decoder={"g": write_graph(graph)},
        encoder={},
        tables=tables or ladder(3),
        parameters={},
    )
