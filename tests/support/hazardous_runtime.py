"""onnx.reference with a division that passes through float32, as a vendor's runtime might."""

import ctypes

import numpy as np
from onnx.reference import ReferenceEvaluator
from onnx.reference.op_run import OpRun

from jomp_runtimes.passes.preparation import inlined


def install(folder):
    """Once `folder` is on the path, the runtime `hazardous` exists."""
    record = folder / "hazardous-1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Name: hazardous\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(f"[jomp.runtimes]\nhazardous = {__name__}:Hazardous")
    return folder


class Div(OpRun):
    def _run(self, a, b):
        return ((a.astype(np.float32) / b.astype(np.float32)).astype(a.dtype),)


class Hazardous:
    profile = "int64"

    def __init__(self, threads=None, crash="", refuse=""):
        self.crash, self.refuse = crash, refuse

    def load(self, model):
        operators = {node.op_type for node in model.graph.node}
        if self.crash in operators:
            ctypes.string_at(0)
        if self.refuse in operators:
            raise NotImplementedError(self.refuse)
        evaluator = ReferenceEvaluator(inlined(model), new_ops=[Div])
        return lambda feeds: {"y": evaluator.run(None, feeds)[0]}

    def describe(self):
        return {"version": "1.0", "provider": "planted"}
