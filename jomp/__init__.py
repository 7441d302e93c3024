"""ONNX export and cross-platform conformance for integer neural video codecs.

The names in `__all__` are the public API. The `jomp_*` packages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jomp.conformance import run
    from jomp.decoding import decode
    from jomp.encoding import encode
    from jomp.exporting import export
    from jomp.quantizing import export_graph, from_compressai, quantize
    from jomp_codec.errors import JompError
    from jomp_codec.manifest import Analyse, FrameProgram, Read, Run
    from jomp_codec.runtime import Runtime
    from jomp_exporter.plan import CodecPlan
    from jomp_exporter.scale_tables import ScaleTables

__version__ = "0.1.0"

# Imported on first use, so that `import jomp` loads neither torch nor a runtime.
_HOMES = {
    "JompError": "jomp_codec.errors",
    "Runtime": "jomp_codec.runtime",
    "run": "jomp.conformance",
    "decode": "jomp.decoding",
    "encode": "jomp.encoding",
    "export": "jomp.exporting",
    "export_graph": "jomp.quantizing",
    "from_compressai": "jomp.quantizing",
    "quantize": "jomp.quantizing",
    "CodecPlan": "jomp_exporter.plan",
    "ScaleTables": "jomp_exporter.scale_tables",
    **dict.fromkeys(("Analyse", "FrameProgram", "Read", "Run"), "jomp_codec.manifest"),
}

__all__ = [
    "Analyse",
    "CodecPlan",
    "FrameProgram",
    "JompError",
    "Read",
    "Run",
    "Runtime",
    "ScaleTables",
    "decode",
    "encode",
    "export",
    "export_graph",
    "from_compressai",
    "quantize",
    "run",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jomp' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
