"""A runtime with a fault in one named node, and a port that makes one mistake of the catalogue."""

import ctypes
from pathlib import Path

import numpy as np

from jomp_codec.bundle import Bundle
from jomp_codec.graph import evaluate
from jomp_codec.graph_reader import read_graph
from jomp_conformance.coverage.hooks import tapped
from jomp_conformance.coverage.mutation.catalogue import CATALOGUE
from jomp_conformance.coverage.mutation.decoding import MutantDecodes

MUTANTS = {mutant.name: mutant for mutant in CATALOGUE}


def install(folder):
    """Once `folder` is on the path, the runtime `planted` exists."""
    record = folder / "planted-1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: planted\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(f"[jomp.runtimes]\nplanted = {__name__}:Planted\n")
    return folder


class Planted:
    profile = "int64"
    reads_operators = True

    def __init__(self, threads=None, graph="", node="", fault="last-bit"):
        self.place, self.fault = (graph, node), fault

    def load(self, model):
        graph = read_graph(model)
        hidden = {node.output for node in graph.nodes} - {port.name for port in graph.outputs}

        def tap(node, inputs):
            output = node.operator.compute(*inputs).copy()
            if (graph.name, node.name) != self.place:
                return output
            if self.fault in MUTANTS:
                return MUTANTS[self.fault].apply(node.operator).compute(*inputs)
            if self.fault == "segfault":
                ctypes.string_at(0)
            if self.fault == "hang":
                ctypes.PyDLL(None).sleep(100)
            if self.fault == "everywhere":
                return output ^ (16 if output.dtype == np.uint8 else 1 << 20)
            if self.fault == "last-bit" or (self.fault == "fused" and node.inputs[0] in hidden):
                output.flat[-1] ^= 1
            return output

        return lambda feeds: evaluate(tapped(graph, tap), feeds)

    def describe(self):
        return {"version": "1.0", "provider": "planted"}


def mistaken_pixels(name, stream, model):
    decodes = MutantDecodes(Bundle.open(model), Path(stream).read_bytes(), [MUTANTS[name]])
    return b"".join(frame.pixels.tobytes() for frame in decodes.decode(MUTANTS[name]))
