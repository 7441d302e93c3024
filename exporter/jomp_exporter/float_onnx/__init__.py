"""A float ONNX file as a torch module, which is then captured and quantized like any other."""

from jomp_exporter.float_onnx.loading import load_float_model
from jomp_exporter.float_onnx.module import OnnxModule, give_own_ports, module_of
from jomp_exporter.float_onnx.samples import read_samples

__all__ = ["OnnxModule", "give_own_ports", "load_float_model", "module_of", "read_samples"]
