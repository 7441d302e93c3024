from jomp_codec.operators.lookup import Lookup
from jomp_exporter.lowering.body import Body
from jomp_exporter.lowering.rules import lower_operator
from jomp_exporter.lowering.values import Input, Value


@lower_operator.register
def lower_lookup(op: Lookup, body: Body, x: Input, table: Input) -> Value:
    position = body.clip(x, op.low, op.low + (1 << op.span_bits)) - op.low
    index = body.round_shift(position * (len(table.elements) - 1), op.span_bits)
    return body.move(table, "Gather", body.tensor(index).name)
