"""An estimate of run time, by which the int64 profile chooses among exact forms."""

from collections.abc import Mapping

from jomp_exporter.lowering.nodes import Call, Nodes

# In passes over an int32 tensor, as onnxruntime's CPU kernels rank. Cast uses one thread only.
SURCHARGE = {"Div": 3.0, "Cast": 2.0}
SECOND_TENSOR = 0.6
INT64_FACTOR = 3.0


def cost(nodes: Nodes, result: str, channels: Mapping[str, int]) -> float:
    """The work behind a tensor, given the channels of the inputs that are not constants."""
    sizes, total = dict(channels), 0.0
    wide: set[str] = set()
    for name, node in nodes.leading_to(result).items():
        if not isinstance(node, Call):
            continue
        operands = [sizes.get(source, 0) for source in node.inputs]
        sizes[name] = size = max(operands)
        if node.op_type == "CastLike" or (node.op_type != "Cast" and wide & set(node.inputs)):
            wide.add(name)
        passes = 1 + SURCHARGE.get(node.op_type, 0) + SECOND_TENSOR * (operands.count(size) - 1)
        total += size * passes * (INT64_FACTOR if name in wide else 1)
    return total
