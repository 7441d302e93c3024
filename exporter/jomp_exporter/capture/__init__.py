"""An unmodified `nn.Module` as a graph of torch operators that holds at any batch and size."""

from jomp_exporter.capture.attempts import capture
from jomp_exporter.capture.program import Program, arguments, layer_of, operator_name
from jomp_exporter.capture.simplification import simplify

__all__ = ["Program", "arguments", "capture", "layer_of", "operator_name", "simplify"]
