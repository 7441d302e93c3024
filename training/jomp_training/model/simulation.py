"""The frame loop with gradients: the encoder's steps on a batch, with estimated rates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import torch
from torch import Tensor

from jomp_codec.manifest import Analyse, Read, Run
from jomp_training.model.entropy_model import code
from jomp_training.model.frame_codec import BYTE_TENSORS, FrameCodec
from jomp_training.model.quality import PARAMETERS, RATE_WEIGHT, parameter_tables

Observer = Callable[[str, tuple[Tensor, ...]], None]


@cache
def _tables(generation: int) -> dict[str, Tensor]:
    return {name: torch.tensor(rows).float() for name, rows in parameter_tables(generation).items()}


@dataclass
class CodedFrame:
    """`bits` and `squared_error` are per sample and pixel; the error is of RGB from 0 to 1."""

    state: dict[str, Tensor]
    bits: dict[str, Tensor]
    squared_error: Tensor
    step: Tensor

    @property
    def rate(self) -> Tensor:
        return torch.stack(list(self.bits.values())).sum(0)

    @property
    def cost(self) -> Tensor:
        return self.rate + self.squared_error / (RATE_WEIGHT * self.step**2)

    @property
    def psnr(self) -> Tensor:
        return -10 * torch.log10(self.squared_error.clamp(min=1e-10) / 3 * (256 / 255) ** 2)


def simulate(
    codec: FrameCodec,
    costs: Tensor,
    frame: Tensor,
    rows: Tensor,
    state: dict[str, Tensor],
    observer: Observer | None = None,
) -> CodedFrame:
    """Code one frame of each sample. `rows` are `64 * tier + quality`."""
    tensors = {**state, "frame": frame}
    for name in PARAMETERS:
        table = _tables(codec.generation)[f"{codec.kind}_{name}"]
        tensors[name] = table[rows][:, :, None, None].to(frame.device)
    pixels = frame[0, 0].numel()
    bits = {}
    for step in codec.steps():
        if isinstance(step, Read):
            assert step.source
            source = tensors[step.source]
            if step.index:
                index = tensors[step.index]
            else:
                index = codec.fixed_index(step.output)[:, None, None].expand_as(source)
            tensors[step.output], spent = code(source, index, costs, step.rate_weight)
            bits[step.output] = spent / pixels
        else:
            tensors.update(_run(codec, step, tensors, observer))
    kept = {name: tensors[source] for name, source in codec.keep.items()}
    kept |= {name: kept[name].detach() for name in codec.detached}
    error = ((tensors["picture"] - frame) / 256).square().sum((1, 2, 3)) / pixels
    previous = {"previous_picture": tensors["picture"].detach()}
    return CodedFrame(kept | previous, bits, error, tensors["step"].flatten())


def _run(
    codec: FrameCodec, step: Run | Analyse, tensors: dict[str, Tensor], observer: Observer | None
) -> dict[str, Tensor]:
    graph = step.graph.removeprefix(f"{codec.kind}_")
    inputs = tuple(tensors[name] for name in step.inputs)
    if observer and isinstance(step, Run):
        observer(graph, inputs)
    results = (codec.decoder if isinstance(step, Run) else codec.encoder)[graph](*inputs)
    named = zip(step.outputs, [results] if isinstance(results, Tensor) else results, strict=True)
    return {name: _to_bytes(value) if name in BYTE_TENSORS else value for name, value in named}


def _to_bytes(value: Tensor) -> Tensor:
    clipped = value.clamp(0, 255)
    return clipped + (clipped.round() - clipped).detach()
