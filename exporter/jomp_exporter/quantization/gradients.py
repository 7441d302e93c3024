"""How strongly a small error at each element of each convolution's result reaches the outputs."""

from typing import Any

import torch
from torch import Tensor, fx
from torch.overrides import TorchFunctionMode
from torch.utils import _pytree as pytree

from jomp_exporter.capture.rewrites import tensors_in
from jomp_exporter.quantization.module import QuantizedModule

STEPS = {"round", "floor", "ceil", "sign"}
GATES = {"relu", "relu6", "hardtanh", "clamp", "clamp_min", "clamp_max"}


class Leaking(TorchFunctionMode):
    """Steps pass the whole gradient, and closed gates a share of it. Values stay as they are."""

    def __init__(self, share: float) -> None:
        super().__init__()
        self.shares = dict.fromkeys(STEPS, 1.0) | dict.fromkeys(GATES, share)

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        share = self.shares.get(getattr(func, "__name__", "").partition(".")[0])
        if share and isinstance(args[0], Tensor) and args[0].requires_grad:
            gap = (args[0] - result).nan_to_num(0, 0, 0)
            return result + share * (gap - gap.detach())
        return result


@torch.inference_mode(False)
def gradients(
    quantized: QuantizedModule, args: tuple[Any, ...], leak: float = 0.0
) -> tuple[dict[fx.Node, Any], dict[fx.Node, Tensor]]:
    """All values in float, and the gradients of a random projection of the outputs.

    Each output counts relative to its own size.
    """
    program, random = quantized.program, torch.Generator().manual_seed(0)
    nodes = [node for node in program.graph.nodes if node.op == "call_module"]
    with torch.enable_grad(), quantized.in_float():
        args = pytree.tree_map_only(
            Tensor, lambda x: x.detach().clone().requires_grad_(x.is_floating_point()), args
        )
        with Leaking(leak):
            values = program.run(quantized, args)
        terms = [
            (y * torch.randn(y.shape, generator=random).sign().to(y)).sum() / y.detach().norm()
            for y in tensors_in(program.result(values))
            if y.requires_grad and y.any()
        ]
        nodes = [node for node in nodes if terms and values[node].requires_grad]
        results = [values[node] for node in nodes]
        found = torch.autograd.grad(terms, results, materialize_grads=True) if nodes else ()
    return values, {node: x.nan_to_num(0, 0, 0) for node, x in zip(nodes, found, strict=True)}
