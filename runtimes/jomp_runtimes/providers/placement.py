"""Which nodes a provider could not take, judged by its list of kernels. Nothing is executed.

The graph counts as jomp gives it to a GPU: with fixed shapes, with all that does not depend on the
stream folded into constants, and with int32 at its ports.
"""

from collections import Counter
from collections.abc import Iterable

from onnx import ModelProto

from jomp_codec.errors import JompError
from jomp_exporter.lowering.kernels import ON_STREAM, Kernel, kernels, uses
from jomp_exporter.lowering.profiles import lower
from jomp_exporter.lowering.writer import PROFILES
from jomp_runtimes.passes.ports import widen_ports
from jomp_runtimes.passes.preparation import inlined
from jomp_runtimes.providers import WEBGPU
from jomp_runtimes.providers.kernel_lists import KERNEL_LISTS, KernelList


def kernel_list(name: str) -> KernelList:
    """By its short name, or by its name in ONNX Runtime."""
    wanted = name.lower().removesuffix("executionprovider")
    for short, known in KERNEL_LISTS.items():
        if wanted in (short, known.provider.lower().removesuffix("executionprovider")):
            return known
    raise JompError(f"unknown provider {name!r}; choose from {', '.join(KERNEL_LISTS)}")


def profile_kernels(profile: str) -> frozenset[Kernel]:
    """All that a bundle of this profile may ask of a provider, once its ports are int32."""
    at_ports = kernels(int16="Cast:int32")
    if not PROFILES[profile].byte_tensors:
        at_ports |= kernels(uint8="Cast:int32", int32="Cast:uint8")
    return (ON_STREAM[profile] - at_ports) | kernels(int32="Cast:int32")


def count_kernels(models: Iterable[ModelProto], profile: str) -> Counter[Kernel]:
    """The nodes that these decoder graphs ask of a provider."""
    placed = (widen_ports(inlined(lower(model, profile)))[0] for model in models)
    return Counter(use.kernel for model in placed for use in uses(model) if use.on_stream)


def lacking(known: KernelList, needed: Iterable[Kernel]) -> list[Kernel]:
    def as_placed(kernel: Kernel) -> Kernel:
        if kernel.op_type == "CastLike":  # ONNX Runtime expands it.
            return kernel._replace(op_type="Cast")
        if known.provider == WEBGPU and kernel == Kernel("Slice", "int32"):  # `gather_slices`
            return kernel._replace(op_type="Gather")
        return kernel

    return sorted(kernel for kernel in needed if as_placed(kernel) not in known.kernels)
