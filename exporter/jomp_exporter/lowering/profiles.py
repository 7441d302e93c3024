"""One meaning, several profiles: any profile is derived from any other."""

import onnx

from jomp_codec.graph_reader import read_graph
from jomp_codec.onnx_files import profile_of
from jomp_exporter.lowering.writer import PROFILES, write_graph

PROFILE_NAMES = tuple(PROFILES)


def lower(model: onnx.ModelProto, profile: str) -> onnx.ModelProto:
    """The decoder graph in `profile`: the model itself, if it is already in it."""
    return model if profile_of(model) == profile else write_graph(read_graph(model), profile)
