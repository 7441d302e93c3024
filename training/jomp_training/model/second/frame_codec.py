"""The graphs of one frame type, and the steps that join them."""

from typing import Any

import torch
from torch import nn

from jomp_codec.manifest import Step
from jomp_training.model.config import Architecture
from jomp_training.model.field import FieldPrior, ThumbnailEncoder
from jomp_training.model.frame_codec import FrameCodec
from jomp_training.model.quality import RATE_WEIGHT
from jomp_training.model.second import field, priors
from jomp_training.model.second.analysis import Analysis
from jomp_training.model.second.prediction import InterPredict, IntraPredict
from jomp_training.model.second.search import FieldSearch
from jomp_training.model.second.synthesis import Synthesis

KEEP = {
    "reference": "picture",
    "memory": "features",
    "last_change": "change",
    "last_motion": "motion",
    "last_bustle": "bustle",
}


class SecondFrameCodec(FrameCodec):
    # The best picture for now is the best reference too, and the warps are slow to go back through.
    detached = frozenset(KEEP) - {"memory"}

    def __init__(self, kind: str, shape: Architecture) -> None:
        super().__init__(kind, KEEP, shape.generation)
        graphs: dict[str, Any]
        if kind == "intra":
            graphs = {"field_prior": FieldPrior(3), "predict": IntraPredict(shape)}
            self.logits["field_dc"] = torch.full((3,), 1.5)
        else:
            graphs = {
                "mesh64_prior": field.FirstFieldPrior(shape.features),
                **{f"mesh{n}_prior": field.NextFieldPrior(n) for n in (32, 16, 8)},
                "motion": field.FieldDecoder(),
                "predict": InterPredict(shape),
            }
        last = len(priors.LATENTS) - 1
        graphs |= {
            "black_prior": priors.BlackPrior(shape),
            "white_prior": priors.WhitePrior(),
            "mode_prior": priors.ModePrior(),
            "latent0_prior": priors.FirstPrior(shape),
            **{f"latent{n}_prior": priors.NextPrior(n, shape) for n in range(1, last)},
            f"latent{last}_prior": priors.ChromaPrior(shape),
            "synthesis": Synthesis(shape, is_intra=kind == "intra"),
        }
        self.decoder = nn.ModuleDict(graphs)
        search = ThumbnailEncoder() if kind == "intra" else FieldSearch()
        self.encoder = nn.ModuleDict({"field": search, "analysis": Analysis(shape)})

    def steps(self) -> list[Step]:
        steps = self.dct_field_steps() if self.kind == "intra" else self._mesh_steps()
        steps += [self.run("predict"), self.analyse("analysis", Analysis.inputs, *Analysis.symbols)]
        for symbols in Analysis.symbols:
            weight = RATE_WEIGHT if symbols in priors.LATENTS else 0.0
            steps += [self.run(f"{symbols}_prior"), self.read(symbols, rate_weight=weight)]
        return [*steps, self.run("synthesis")]

    def _mesh_steps(self) -> list[Step]:
        steps: list[Step] = [self.analyse("field", FieldSearch.inputs, *field.LAYERS)]
        for mesh in field.LAYERS[1:]:
            steps += [self.run(f"{mesh}_prior"), self.read(mesh)]
        return [*steps, self.read("camera"), self.run("motion")]
