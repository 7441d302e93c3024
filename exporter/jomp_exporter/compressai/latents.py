"""Each way in which CompressAI codes a latent, as steps. All give the decoded latent."""

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from jomp_codec.errors import JompError
from jomp_exporter.compressai.steps import Steps, Term
from jomp_exporter.compressai.tables import Offset, ScaleIndex, tables_of

PHASES = {"even": ((0, 3), (1, 2)), "odd": ((1, 2), (0, 3))}
"""The places in a 2x2 block of the anchors and of the others, by the anchors' parity."""


def kinds(module: Any) -> set[str]:
    return {each.__name__ for each in type(module).__mro__}


def channels(x: Tensor, start: int, end: int) -> Tensor:
    return x[:, start:end]


def part(term: Term, start: int, end: int) -> Term:
    return Term(partial(channels, start=start, end=end), term)


def packed(x: Tensor, places: list[int]) -> Tensor:
    return functional.pixel_unshuffle(x, 2)[:, places]


def unpacked(anchors: Tensor, others: Tensor, order: list[int]) -> Tensor:
    return functional.pixel_shuffle(torch.cat([anchors, others], 1)[:, order], 2)


def zeros(x: Tensor, count: int | None = None) -> Tensor:
    return (x if count is None else x[:, [0] * count]) * 0


class Latents:
    """`side` is the size of the sample picture. All frame types share `tables`."""

    def __init__(self, model: Any, side: int) -> None:
        self.side, self.alignment = side, 1
        self.tables: list[np.ndarray] = []
        self.firsts: dict[tuple[float, ...], int] = {}
        # The ladders come first, where a byte can index them.
        for each in (m for m in model.modules() if "GaussianConditional" in kinds(m)):
            if (ladder := tuple(each.scale_table.tolist())) not in self.firsts:
                self.firsts[ladder] = len(self.tables)
                self.tables += tables_of(each)

    def factorized(self, t: Steps, name: str, y: Term, bottleneck: Any) -> Term:
        medians, stride = bottleneck.quantiles[:, 0, 1], self.side // y.sample.shape[3]
        self.alignment = max(self.alignment, stride)
        numbers = tuple(range(len(self.tables), len(self.tables) + y.channels))
        self.tables += tables_of(bottleneck)
        centred = Term(Offset(-medians), y, name="medians")
        symbols = t.read(name, centred, tables=numbers, stride=stride)
        return Term(Offset(medians), symbols, name=f"{name}_medians")

    def gaussian(
        self, t: Steps, name: str, y: Term, conditional: Any, scales: Term, means: Term | None
    ) -> Term:
        if len(conditional.scale_table) > 256:
            raise JompError(
                "its Gaussian model has more than 256 scales, which a byte cannot index"
            )
        index = Term(ScaleIndex(conditional), scales, name="index")
        t.run(
            f"{name}_prior", {f"{name}_index": index} | ({f"{name}_means": means} if means else {})
        )
        first = self.firsts[tuple(conditional.scale_table.tolist())]
        source = Term(torch.sub, y, means) if means else y
        symbols = t.read(name, source, index=f"{name}_index", first=(first,) if first else None)
        return Term(torch.add, symbols, means) if means else symbols

    def coded(self, t: Steps, name: str, y: Term, codec: Any, side: Term | None = None) -> Term:
        """By one of the package's latent codecs, which may hold others."""
        kind = kinds(codec)
        if "EntropyBottleneckLatentCodec" in kind:
            return self.factorized(t, name, y, codec.entropy_bottleneck)
        if "HyperpriorLatentCodec" in kind:
            hyper = codec["hyper"]
            z = self.factorized(t, "z", Term(hyper.h_a, y, name="h_a"), hyper.entropy_bottleneck)
            return self.coded(t, name, y, codec["y"], Term(hyper.h_s, z, name="h_s"))
        if side and "GaussianConditionalLatentCodec" in kind:
            return self.gaussian(t, name, y, codec.gaussian_conditional, *parameters(codec, side))
        if side and "CheckerboardLatentCodec" in kind:
            return self.checkerboard(t, name, y, codec, side)
        if side and "ChannelGroupsLatentCodec" in kind:
            return self.channel_groups(t, name, y, codec, side)
        raise JompError(f"its {type(codec).__name__} is not supported. Write a CodecPlan for it")

    def checkerboard(self, t: Steps, name: str, y: Term, codec: Any, side: Term) -> Term:
        """Each pass codes two of the four pixels of every 2x2 block, as channels."""
        inner, side = codec["y"], t.once(t.costly.get(side, f"{name}_side"), side)
        places = [
            [4 * channel + phase for channel in range(y.channels) for phase in phases]
            for phases in PHASES[codec.anchor_parity]
        ]
        unpack = partial(unpacked, order=np.argsort(places[0] + places[1]).tolist())
        self.alignment = max(self.alignment, 2 * self.side // y.sample.shape[3])

        def half(label: str, context: Term, places: list[int]) -> Term:
            merged, pack = Term(codec.merge, context, side), partial(packed, places=places)
            both = Term(codec.entropy_parameters, merged, name="entropy_parameters")
            scales, means = parameters(inner, both)
            halves = Term(pack, scales), means and Term(pack, means)
            conditional = inner.gaussian_conditional
            return self.gaussian(t, f"{name}_{label}", Term(pack, y), conditional, *halves)

        count = Term(codec.context_prediction, y).channels
        anchors = half("anchors", Term(partial(zeros, count=count), side), places[0])
        known = Term(unpack, anchors, Term(zeros, anchors))
        context = Term(codec.context_prediction, known, name="context_prediction")
        return Term(unpack, anchors, half("others", context, places[1]))

    def channel_groups(self, t: Steps, name: str, y: Term, codec: Any, side: Term) -> Term:
        t.once(f"{name}_side", side)
        groups: list[Term] = []
        for number, size in enumerate(codec.groups):
            key, start, given = f"y{number}", sum(codec.groups[:number]), side
            if groups:
                earlier = Term(codec.merge_y, *groups)
                context = Term(codec.channel_context[key], earlier, name="channel_context")
                given = Term(codec.merge_params, context, side)
            group = self.coded(
                t, f"{name}{number}", part(y, start, start + size), codec[key], given
            )
            groups.append(t.once(f"{name}{number}_decoded", group))
        return Term(codec.merge_y, *groups)


def parameters(codec: Any, context: Term) -> tuple[Term, Term | None]:
    """The scales and the means of a Gaussian latent codec."""
    both = Term(codec.entropy_parameters, context, name="gaussian_parameters")
    size = both.channels // len(codec.chunks)
    found = {name: part(both, n * size, (n + 1) * size) for n, name in enumerate(codec.chunks)}
    return found["scales"], found.get("means")
