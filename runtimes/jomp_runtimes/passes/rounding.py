"""Replaces Round, which the float baseline uses, for a provider that lacks it."""

from onnx import ModelProto, helper
from onnx.parser import parse_function

from jomp_runtimes.passes.preparation import inlined

# After an odd number the threshold is the float just below one half, so that ties go to even.
ROUND = """
<domain: "passes", opset_import: ["": 18]>
Round (x) => (y) {
    half = Constant <value = float {0.5}> ()
    nudge = Constant <value = float {5.9604644775390625e-8}> ()
    below = Floor (x)
    halved = Mul (below, half)
    pairs = Floor (halved)
    half_if_odd = Sub (halved, pairs)
    lowering = Mul (half_if_odd, nudge)
    threshold = Sub (half, lowering)
    rest = Sub (x, below)
    is_up = Greater (rest, threshold)
    up = Cast <to = 1> (is_up)
    y = Add (below, up)
}
"""


def without_round(model: ModelProto) -> ModelProto:
    """A copy of a float32 graph that gives the same values. It has no functions."""
    flat = inlined(model)
    rounds = [node for node in flat.graph.node if node.op_type == "Round"]
    if not rounds:
        return flat
    function = parse_function(ROUND)
    for node in rounds:
        node.domain = function.domain
    flat.functions.append(function)
    flat.opset_import.append(helper.make_opsetid(function.domain, 1))
    return inlined(flat)
