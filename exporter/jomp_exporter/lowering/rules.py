from functools import singledispatch

from jomp_codec.errors import GraphError
from jomp_codec.operators import Operator
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.values import Input, Value


@singledispatch
def lower_operator(op: Operator, body: Body, *inputs: Input) -> Value:
    """Each operator registers its rule, in `operators/`."""
    raise GraphError(f"{op.name} has no ONNX lowering")
