"""From ONNX models to the functions of IREE modules, through the cache folder."""

import hashlib
import subprocess
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from importlib.metadata import version

from jomp_codec.errors import ExecutionError
from jomp_codec.onnx_schema import ModelProto
from jomp_runtimes.cache import recall, remember

CACHE = "iree"
# Checking the IR after every pass takes longer than the passes, and constants come folded.
COMMON_FLAGS = (
    "--verify=false",
    "--iree-opt-const-eval=false",
    "--iree-opt-const-expr-hoisting=false",
)


class Compiler:
    """The cache holds each module under its hash, and that hash under each function's name."""

    def __init__(self, flags: Sequence[str], hardware: str, *, threaded: bool) -> None:
        """`hardware` tells apart the machines for which the same flags give different code."""
        flags = (*COMMON_FLAGS, *flags)
        self.settings = "\n".join((version("iree-base-compiler"), hardware, *flags)).encode()
        self.flags = flags if threaded else (*flags, "--mlir-disable-threading")

    def name_of(self, model: ModelProto) -> str:
        return "f" + hashlib.sha256(self.settings + model.SerializeToString()).hexdigest()[:40]

    def modules_of(self, models: Mapping[str, ModelProto]) -> dict[str, bytes]:
        """A module for each name. New ones share one, since the compiler is slow to start."""
        module_at = lru_cache(None)(partial(recall, CACHE))
        found = {}
        for name in models:
            if (key := recall(CACHE, name)) and (module := module_at(key.decode())):
                found[name] = module
        if new := {name: model for name, model in models.items() if name not in found}:
            module = self.compile(new)
            digest = hashlib.sha256(module).hexdigest()
            remember(CACHE, digest, module)
            for name in new:
                remember(CACHE, name, digest.encode())
                found[name] = module
        return found

    def compile(self, models: Mapping[str, ModelProto]) -> bytes:
        from iree.compiler.tools.binaries import find_tool

        command = [find_tool("iree-compile"), "-", *self.flags]
        done = subprocess.run(command, input=imported(models).encode(), capture_output=True)
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip().splitlines()
            first = next((i for i, line in enumerate(said) if "error" in line), 0)
            cause = " ".join(line.strip()[:300] for line in said[first : first + 2])
            raise ExecutionError(f"iree-compile ended with status {done.returncode}: {cause}")
        return done.stdout


def imported(models: Mapping[str, ModelProto]) -> str:
    from iree.compiler import ir
    from iree.compiler.extras.onnx_importer import ModelInfo, NodeImporter

    module = None
    for name, model in models.items():
        model.graph.name = name
        info = ModelInfo(model)
        if module is None:
            module = info.create_module(context=ir.Context()).operation
        NodeImporter.define_function(info.main_graph, module).import_all()
    assert module is not None
    return str(module.get_asm())
