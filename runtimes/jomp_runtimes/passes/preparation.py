"""Changes of form that some runtimes need before they load a graph. None computes on data."""

import os
from collections.abc import Callable, Mapping
from functools import lru_cache
from graphlib import TopologicalSorter
from typing import cast

import numpy as np

from jomp_codec.onnx_files import profile_of
from jomp_codec.onnx_schema import ModelProto
from jomp_codec.runtime import Session

CACHED_SHAPES = 4


def inlined(model: ModelProto) -> ModelProto:
    """A copy with standard operators only: few runtimes load model-local functions."""
    from onnx.inliner import inline_local_functions

    flat = inline_local_functions(model)
    used = {"", *(node.domain for node in flat.graph.node)}
    opsets = [opset for opset in flat.opset_import if opset.domain in used]
    del flat.opset_import[:]
    flat.opset_import.extend(opsets)
    return flat


def in_precision(model: ModelProto, precision: str) -> ModelProto:
    """For "fp16", a float graph in half precision with the same ports. Else the graph itself."""
    if precision != "fp16" or profile_of(model):
        return model
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    from onnxruntime.transformers.float16 import convert_float_to_float16

    halved = convert_float_to_float16(inlined(model), keep_io_types=True)
    # The converter appends its casts, wherever they are needed.
    nodes = list(halved.graph.node)
    maker = {name: index for index, node in enumerate(nodes) for name in node.output}
    needs = {i: [maker[name] for name in n.input if name in maker] for i, n in enumerate(nodes)}
    rank = {nodes[i].output[0]: k for k, i in enumerate(TopologicalSorter(needs).static_order())}
    halved.graph.node.sort(key=lambda node: rank[node.output[0]])
    return cast(ModelProto, halved)


def by_shape(model: ModelProto, build: Callable[[ModelProto], Session]) -> Session:
    """A session for a runtime that needs fixed shapes: it builds one for each size it meets."""
    flat = inlined(model)
    names = [port.name for port in flat.graph.input]

    @lru_cache(CACHED_SHAPES)
    def session_for(*shapes: tuple[int, ...]) -> Session:
        from jomp_runtimes.passes.fixed_shapes import with_fixed_shapes

        return build(with_fixed_shapes(flat, dict(zip(names, shapes, strict=True))))

    def run(feeds: Mapping[str, np.ndarray]) -> Mapping[str, np.ndarray]:
        return session_for(*(feeds[name].shape for name in names))(feeds)

    return run
