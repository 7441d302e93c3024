"""JOMP's fake quantization: learned clipping bounds and bit widths, and the BitOPs loss."""

from jomp_exporter.quantization.component import Component
from jomp_exporter.quantization.insertion import insert_quantizers, quantize
from jomp_exporter.quantization.module import (
    QuantizedModule,
    bitops,
    clamp_widths,
    components_of,
    freeze_widths,
    parameter_groups,
)

__all__ = [
    "Component",
    "QuantizedModule",
    "bitops",
    "clamp_widths",
    "components_of",
    "freeze_widths",
    "insert_quantizers",
    "parameter_groups",
    "quantize",
]
