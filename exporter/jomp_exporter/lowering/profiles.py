"""One meaning, several spellings: any profile is derived from any other."""

import onnx

from jomp_codec.graph_reader import read_graph
from jomp_exporter.lowering.writer import PROFILE_KEY, PROFILES, write_graph

PROFILE_NAMES = tuple(PROFILES)


def profile_of(model: onnx.ModelProto) -> str | None:
    """The profile of a decoder graph, or None for any other model."""
    return next((entry.value for entry in model.metadata_props if entry.key == PROFILE_KEY), None)


def lower(model: onnx.ModelProto, profile: str) -> onnx.ModelProto:
    """The decoder graph in `profile`: the model itself, if it is already spelled that way."""
    return model if profile_of(model) == profile else write_graph(read_graph(model), profile)
