"""The kernels of each GPU provider at opset 18, among the operators and types of the profiles."""

from typing import NamedTuple

from jomp_exporter.lowering.kernels import Kernel, kernels


class KernelList(NamedTuple):
    provider: str
    """Its name in ONNX Runtime."""
    version: str
    source: str
    kernels: frozenset[Kernel]


def _casts(*types: str) -> frozenset[Kernel]:
    return frozenset(Kernel("Cast", source, to) for source in types for to in types)


_ARITHMETIC = "Add Div Mul Sub"
_ORDER = "Greater Less Max Min"
_REDUCTIONS = "ReduceMax ReduceSum"
_MOVES = "Concat Expand Gather Identity Reshape Shape Slice Transpose Unsqueeze"
_NUMBERS = f"{_ARITHMETIC} {_ORDER} {_REDUCTIONS} {_MOVES} Abs Range"
_EVERY_TYPE = ("bool", "float32", "int8", "int16", "int32", "int64", "uint8")
_ORT_DOCUMENT = "docs/OperatorKernels.md in ONNX Runtime, at commit df581e1"

KERNEL_LISTS = {
    "cuda": KernelList(
        "CUDAExecutionProvider",
        "ONNX Runtime 1.22.0",
        _ORT_DOCUMENT,
        _casts(*_EVERY_TYPE)
        | kernels(
            float32=f"{_NUMBERS} Clip MatMul Pad",
            int32=_NUMBERS,
            int64=f"{_NUMBERS} Clip",
            uint8=f"{_ARITHMETIC} {_MOVES} Abs Clip",
        ),
    ),
    # It takes uint8 only at a graph's ports. Its parser clips integers too, but the table does not.
    "tensorrt": KernelList(
        "TensorrtExecutionProvider",
        "TensorRT 10.1",
        "docs/operators.md in onnx-tensorrt, at commit 96e7811",
        _casts("bool", "float32", "int32", "int64")
        | kernels(
            float32=f"{_NUMBERS} Clip MatMul Pad",
            int32=f"{_NUMBERS} Pad",
            int64=f"{_NUMBERS} Pad",
        ),
    ),
    "directml": KernelList(
        "DmlExecutionProvider",
        "ONNX Runtime 1.22.0",
        _ORT_DOCUMENT,
        _casts(*_EVERY_TYPE)
        | kernels(
            float32=f"{_NUMBERS} Clip MatMul Pad",
            int32=f"{_NUMBERS} BitwiseAnd BitwiseOr Clip Pad",
            int64=f"{_NUMBERS} BitwiseAnd BitwiseOr Clip Pad",
            uint8=f"{_ARITHMETIC} {_ORDER} {_MOVES} BitwiseAnd BitwiseOr Clip Pad "
            "ConvInteger QLinearConv",
        ),
    ),
    "webgpu": KernelList(
        "WebGpuExecutionProvider",
        "onnxruntime-ep-webgpu 0.4.0",
        "the plug-in's own registry of kernels",
        _casts("bool", "float32", "int32", "uint8")
        | kernels(
            float32=f"{_NUMBERS} Clip MatMul Pad",
            int32=f"{_ARITHMETIC} {_ORDER} {_REDUCTIONS} Cast:int64 Clip Concat Expand Gather "
            "Identity Pad Range Reshape Shape Transpose Unsqueeze",
            uint8="Expand Gather Reshape",
        ),
    ),
    # The table names no types. They are those that the provider's builders accept.
    "coreml": KernelList(
        "CoreMLExecutionProvider",
        "ONNX Runtime 1.22.0, ML Program format",
        "coreml_supported_mlprogram_ops.md in ONNX Runtime, at commit df581e1",
        _casts("float32", "int32", "int64")
        | kernels(
            float32=f"{_ARITHMETIC} {_REDUCTIONS} Clip Concat MatMul Max Reshape Shape Slice "
            "Transpose Unsqueeze",
            int32="Shape",
            int64="Slice",
        ),
    ),
}
