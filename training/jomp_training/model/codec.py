"""Composes a codec from a coding framework and a buffer strategy."""

import torch
from torch import nn

from jomp_codec.manifest import Step
from jomp_training.model.analysis import Analysis
from jomp_training.model.config import Architecture
from jomp_training.model.entropy_model import SymbolTables
from jomp_training.model.field import CELL, FieldPrior, ThumbnailEncoder
from jomp_training.model.frame_codec import FrameCodec
from jomp_training.model.layers import GROUPS
from jomp_training.model.motion_search import MotionSearch
from jomp_training.model.prediction import HYPER_CHANNELS, InterPredict, IntraPredict
from jomp_training.model.priors import FirstPrior, NextPrior
from jomp_training.model.quality import RATE_WEIGHT
from jomp_training.model.second.frame_codec import SecondFrameCodec
from jomp_training.model.synthesis import Synthesis


class FirstFrameCodec(FrameCodec):
    def __init__(self, kind: str, shape: Architecture, keep: dict[str, str]) -> None:
        super().__init__(kind, keep, shape.generation)
        self.conditional = shape.conditional
        is_intra = kind == "intra"
        planes = 3 if is_intra else 2
        predict = IntraPredict(shape) if is_intra else InterPredict(shape)
        analysis = Analysis(shape, predict.outputs)
        synthesis = Synthesis(shape, predict.outputs)
        self.decoder = nn.ModuleDict(
            {
                "field_prior": FieldPrior(planes),
                "predict": predict,
                "prior0": FirstPrior(shape),
                **{f"prior{group}": NextPrior(group, shape) for group in range(1, len(GROUPS))},
                "synthesis": synthesis,
            }
        )
        field = ThumbnailEncoder() if is_intra else MotionSearch()
        self.encoder = nn.ModuleDict({"field": field, "analysis": analysis})
        self.analysis_inputs = analysis.inputs
        self.logits["field_dc"] = torch.full((planes,), 1.5 * is_intra)
        if not shape.conditional:
            self.logits["hyper"] = torch.full((HYPER_CHANNELS,), -0.5)

    def steps(self) -> list[Step]:
        predicting = [*self.dct_field_steps(), self.run("predict")]
        return [*predicting, *self._latent_steps(), self.run("synthesis")]

    def _latent_steps(self) -> list[Step]:
        latents = [f"latent{group}" for group in range(len(GROUPS))]
        steps: list[Step] = [
            self.analyse("analysis", self.analysis_inputs, "hyper", *latents),
            self.read("hyper", CELL),
        ]
        known: tuple[str, ...] = ("hyper", "level")
        conditions: tuple[str, ...] = ("texture", "context") if self.conditional else ()
        for group, latent in enumerate(latents):
            outputs = (f"state{group}", f"{latent}_index")
            steps.append(self.run(f"prior{group}", (*known, *conditions), outputs))
            steps.append(self.read(latent, rate_weight=RATE_WEIGHT))
            known, conditions = (f"state{group}", latent), conditions[:1]
        return steps


class VideoCodec(nn.Module):
    intra: FrameCodec
    inter: FrameCodec

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        self.shape = shape
        self.tables = SymbolTables(shape.generation)
        if shape.generation == 2:
            self.intra, self.inter = (SecondFrameCodec(kind, shape) for kind in ("intra", "inter"))
            return
        memory = {"memory": "features"} if shape.keeps_features else {}
        reference = "planes" if shape.buffer == "implicit" else "picture"
        self.intra = FirstFrameCodec("intra", shape.for_intra(), {"reference": "picture", **memory})
        self.inter = FirstFrameCodec("inter", shape, {"reference": reference, **memory})

    def inherit(self, parent: "VideoCodec") -> None:
        """Start from another float codec, leaving out the inputs that this variant lacks."""
        theirs = parent.state_dict()
        for name, mine in self.state_dict().items():
            if name in theirs:
                shared = tuple(
                    slice(min(pair)) for pair in zip(mine.shape, theirs[name].shape, strict=True)
                )
                mine.zero_()[shared] = theirs[name][shared]
