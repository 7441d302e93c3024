"""Encoders and decoders on a runtime that is chosen by name."""

from jomp_codec.bitstream import Arithmetic
from jomp_codec.bundle import Bundle
from jomp_codec.decoder import Decoder
from jomp_codec.encoder import Encoder
from jomp_codec.errors import JompError
from jomp_codec.runtime import Runtime
from jomp_codec.search.stand_in import with_stand_in
from jomp_runtimes import registry
from jomp_runtimes.loading import loader

FLOAT_RUNTIME = "onnxruntime"


def _runtime(choice: str | Runtime | None, arithmetic: Arithmetic, threads: int | None) -> Runtime:
    if choice is None:
        choice = FLOAT_RUNTIME if arithmetic == "float" else registry.default_runtime()
    if not isinstance(choice, str):
        return choice
    runtime = registry.open_runtime(choice, threads)
    if arithmetic == "float" and not registry.float_precisions(choice):
        raise JompError(f"runtime {choice} is integer only; a float stream needs {FLOAT_RUNTIME}")
    return runtime


def open_decoder(
    bundle: Bundle,
    arithmetic: Arithmetic = "integer",
    runtime: str | Runtime | None = None,
    threads: int | None = None,
) -> Decoder:
    engine = _runtime(runtime, arithmetic, threads)
    entropy = registry.entropy_backend(engine)
    return Decoder(bundle, loader(engine), arithmetic=arithmetic, entropy=entropy)


def open_encoder(
    bundle: Bundle,
    arithmetic: Arithmetic = "integer",
    runtime: str | Runtime | None = None,
    threads: int | None = None,
) -> Encoder:
    """The analysis is the same for every choice of runtime, which so does not change a stream."""
    engine = _runtime(runtime, arithmetic, threads)
    analysis = with_stand_in(loader(registry.open_runtime(FLOAT_RUNTIME, threads)))
    entropy = registry.entropy_backend(engine)
    return Encoder(bundle, loader(engine), analysis, arithmetic=arithmetic, entropy=entropy)
