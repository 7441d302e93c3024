"""Stock ONNX Runtime, on the exported file as it is."""

import os
from collections.abc import Mapping, Sequence
from functools import cache, partial
from types import ModuleType
from typing import Any, cast

import numpy as np

from jomp_codec.errors import JompError, UnavailableError
from jomp_codec.onnx_schema import ModelProto
from jomp_codec.runtime import Session
from jomp_runtimes.options import PROFILES, choose
from jomp_runtimes.passes.preparation import by_shape, in_precision

CPU = "CPUExecutionProvider"
CPU_PROVIDERS = {CPU, "DnnlExecutionProvider", "XnnpackExecutionProvider", "ACLExecutionProvider"}
CUDA_PROVIDERS = {"CUDAExecutionProvider", "TensorrtExecutionProvider"}
LEVELS = {
    "none": "ORT_DISABLE_ALL",
    "basic": "ORT_ENABLE_BASIC",
    "extended": "ORT_ENABLE_EXTENDED",
    "all": "ORT_ENABLE_ALL",
}
ERRORS_ONLY = 3
FALLBACK_REFUSED = "fallback to CPU EP has been explicitly disabled"


@cache
def library() -> ModuleType:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime as ort

    ort.disable_telemetry_events()
    ort.set_default_logger_severity(ERRORS_ONLY)
    # A frame runs a chain of sessions. With one arena they need the peak of one, not the sum.
    memory = ort.OrtMemoryInfo(
        "Cpu", ort.OrtAllocatorType.ORT_ARENA_ALLOCATOR, 0, ort.OrtMemType.DEFAULT
    )
    ort.create_and_register_allocator(memory, ort.OrtArenaCfg({}))
    return cast(ModuleType, ort)


class OnnxRuntime:
    float_precisions: tuple[str, ...] = ("fp32", "fp16")
    device = "cpu"
    cpu_fallback = ""

    def __init__(
        self,
        threads: int | None = None,
        *,
        providers: Sequence[str] = (CPU,),
        provider_options: Mapping[str, Mapping[str, Any]] | None = None,
        graph_optimization: str = "all",
        precision: str = "fp32",
        profile: str = "int64",
    ) -> None:
        self.threads = threads
        self.graph_optimization = choose("graph_optimization", graph_optimization, LEVELS)
        self.precision = choose("precision", precision, self.float_precisions)
        self.profile = choose("profile", profile, PROFILES)
        self.providers = configured_providers(providers, provider_options or {})
        if providers[0] not in CPU_PROVIDERS:
            self.device = "gpu"
            self.providers = {k: v for k, v in self.providers.items() if k not in CPU_PROVIDERS}
        if CUDA_PROVIDERS & set(providers):
            library().preload_dlls()

    def load(self, model: ModelProto) -> Session:
        model = in_precision(model, self.precision)
        # ONNX Runtime does shape arithmetic on the CPU, and fixed shapes leave none to do.
        return self.start(model) if self.device == "cpu" else by_shape(model, self.start)

    def session_options(self) -> Any:
        ort = library()
        options = ort.SessionOptions()
        options.graph_optimization_level = getattr(
            ort.GraphOptimizationLevel, LEVELS[self.graph_optimization]
        )
        options.intra_op_num_threads = self.threads or 0
        options.log_severity_level = ERRORS_ONLY
        options.add_session_config_entry("session.use_env_allocators", "1")
        # Threads spin between nodes, which is fastest, but not while the next session runs.
        options.add_session_config_entry("session.force_spinning_stop", "1")
        return options

    def new_session(self, model: ModelProto, *, cpu_nodes: bool) -> Any:
        options, providers = self.session_options(), list(self.providers.items())
        options.add_session_config_entry("session.disable_cpu_ep_fallback", str(int(not cpu_nodes)))
        data = model.SerializeToString()
        session = library().InferenceSession(data, options, providers, enable_fallback=0)
        session.disable_fallback()
        return session

    def start(self, model: ModelProto) -> Session:
        try:
            session = self.new_session(model, cpu_nodes=self.device == "cpu")
        except Exception as error:
            if self.device == "cpu" or FALLBACK_REFUSED not in str(error):
                raise
            # The pixels are still worth having. The report withholds the pass.
            session = self.new_session(model, cpu_nodes=True)
            self.cpu_fallback = f"{', '.join(self.providers)} lacks kernels for some nodes"
        if absent := set(self.providers) - set(session.get_providers()):
            raise UnavailableError(f"{', '.join(sorted(absent))} did not start on this machine")
        return partial(run, session, [port.name for port in model.graph.output])

    def describe(self) -> dict[str, str]:
        facts = {
            "version": library().__version__,
            "provider": ", ".join(self.providers),
            "graph_optimization": self.graph_optimization,
        }
        return facts | ({"cpu_fallback": self.cpu_fallback} if self.cpu_fallback else {})


def configured_providers(providers: object, settings: object) -> dict[str, dict[str, str]]:
    if not isinstance(providers, list | tuple) or not providers:
        raise JompError(f"option providers is {providers!r}; it must be a list of names")
    if not isinstance(settings, Mapping) or not all(
        name in providers and isinstance(values, Mapping) for name, values in settings.items()
    ):
        raise JompError("option provider_options must map names in providers to tables")
    present = library().get_available_providers()
    for name in providers:
        if name not in present:
            raise UnavailableError(f"this onnxruntime has no {name}, only {', '.join(present)}")
    return {name: {k: str(v) for k, v in settings.get(name, {}).items()} for name in providers}


def run(session: Any, names: list[str], feeds: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return dict(zip(names, session.run(names, dict(feeds)), strict=True))


RUNTIME = OnnxRuntime
