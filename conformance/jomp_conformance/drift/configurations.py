"""The ways in which a target can run a codec. They differ for real: nothing is injected."""

from dataclasses import dataclass

import jomp_runtimes
from jomp_codec.bitstream import Arithmetic
from jomp_conformance.targets.target import Target


@dataclass(frozen=True)
class Configuration:
    target: Target
    """Named and set up as this configuration."""
    origin: str
    """The name of the target that it varies."""
    arithmetics: tuple[Arithmetic, ...]


def configurations(target: Target, *, floats: bool, variants: bool) -> list[Configuration]:
    """The target as it is, then with other kernels and in FP16 where its runtime has them."""
    assert target.runtime
    installed = target.runtime in jomp_runtimes.runtime_names()
    precisions = jomp_runtimes.float_precisions(target.runtime) if floats and installed else ()
    both: tuple[Arithmetic, ...] = ("integer", "float") if precisions else ("integer",)

    def vary(label: str, arithmetics: tuple[Arithmetic, ...], **options: str) -> Configuration:
        changes = {"name": f"{target.name}/{label}", "options": target.options | options}
        return Configuration(target.model_copy(update=changes), target.name, arithmetics)

    found = [Configuration(target, target.name, both)]
    if variants and target.runtime == "onnxruntime" and "graph_optimization" not in target.options:
        found.append(vary("unoptimised", both, graph_optimization="none"))
    if variants and "fp16" in precisions and "precision" not in target.options:
        found.append(vary("fp16", ("float",), precision="fp16"))
    return found


def is_plain_onnxruntime(target: Target) -> bool:
    return target.runtime == "onnxruntime" and not (target.image or target.emulator or target.gpu)
