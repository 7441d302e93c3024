"""The reference runtime with a planted fault, installed as a vendor would install theirs."""

import ctypes
import os
import sys
from pathlib import Path

import numpy as np

from jomp_codec.errors import UnavailableError
from jomp_codec.graph import evaluate
from jomp_codec.graph_reader import read_graph

MARKED_WIDTH = 40  # of the toy suite's INTER_B


def install(folder):
    """Once `folder` is on the path, the runtime `faulty` exists."""
    record = folder / "faulty-1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(f"[jomp.runtimes]\nfaulty = {__name__}:Faulty\n")
    return folder


def exhaust_memory():
    hoard = [np.ones(1 << 20) for _ in range(100)]  # 800 MB, above the limit that tests set
    hang(hoard)


def hang(_hoard=None):
    ctypes.PyDLL(None).sleep(100)  # holding the interpreter's lock, as a stuck kernel may


ACTS = {
    "segfault": lambda: ctypes.string_at(0),
    "hang": hang,
    "memory": exhaust_memory,
    "exit": lambda: sys.exit(0),
    "raise": lambda: 1 / 0,
}


class Faulty:
    profile = "int64"
    reads_operators = True

    def __init__(self, threads=None, fault="", facts=None, note=None):
        self.fault, self.facts, self.note = fault, facts or {}, note
        if fault == "segfault-at-start":
            ACTS["segfault"]()
        if fault == "no-device":
            raise UnavailableError("plug in the board")

    def load(self, model):
        if self.fault == "raise-in-load":
            os.write(1, b"the driver says hello\n")
            raise ValueError("no such kernel")  # the planted line
        graph = read_graph(model)
        if self.note:
            with Path(self.note).open("a") as file:
                print(os.getpid(), model.graph.name, file=file)
        if self.fault == "weight" and model.graph.name in ("predict", "inter_predict"):
            name = next(name for name, value in graph.constants.items() if value.ndim == 4)
            graph.constants[name] = graph.constants[name].copy()
            graph.constants[name].flat[4] += 2000
        return lambda feeds: self.run(graph, feeds)

    def run(self, graph, feeds):
        outputs = evaluate(graph, feeds)
        marked = "picture" in outputs and outputs["picture"].shape[3] == MARKED_WIDTH
        if marked and self.fault in ACTS:
            ACTS[self.fault]()
        return outputs

    def describe(self):
        return {"version": "1.0", "provider": "planted", **self.facts}
