"""Gives a runtime each graph in the profile that it needs, and only once."""

import hashlib
from collections import OrderedDict
from typing import TYPE_CHECKING

from jomp_codec.onnx_files import profile_of

if TYPE_CHECKING:
    from onnx import ModelProto

    from jomp_codec.runtime import Loader, Runtime, Session

# Three bundles' worth: graphs that bundles share stay loaded, and memory stays bounded.
CACHED_SESSIONS = 48


def in_profile_of(runtime: "Runtime", model: "ModelProto") -> "ModelProto":
    if getattr(runtime, "reads_operators", False) or profile_of(model) in (None, runtime.profile):
        return model
    from jomp_exporter.lowering.profiles import lower

    return lower(model, runtime.profile)


def loader(runtime: "Runtime") -> "Loader":
    """Keep one loader for all streams: it reuses the session of a graph that it has seen."""
    sessions: OrderedDict[bytes, Session] = OrderedDict()

    def load(model: "ModelProto") -> "Session":
        key = hashlib.sha256(model.SerializeToString()).digest()
        if key not in sessions:
            sessions[key] = runtime.load(in_profile_of(runtime, model))
            if len(sessions) > CACHED_SESSIONS:
                sessions.popitem(last=False)
        sessions.move_to_end(key)
        return sessions[key]

    return load
