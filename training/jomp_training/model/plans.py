"""A trained codec as the plan that export takes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from jomp_codec.errors import JompError
from jomp_exporter.plan import CodecPlan
from jomp_training.model.card import model_card
from jomp_training.model.checkpoint import Checkpoint
from jomp_training.model.codec import VideoCodec
from jomp_training.model.field import ALIGNMENT
from jomp_training.model.frame_codec import BYTE_TENSORS
from jomp_training.model.quality import TIER_CYCLE, parameter_tables

RARE = 2.0**-17
"""A magnitude that is less likely than this among nonzero symbols is left to the escape."""


def plan_of(codec: VideoCodec, name: str, card: Mapping[str, Any] | None = None) -> CodecPlan:
    tables = []
    for row, signs in zip(codec.tables.probabilities().detach(), codec.tables.signs, strict=True):
        kept = row[: 1 + max(1, int((row[1:] > RARE * (1 - row[0])).sum()))]
        tables.append(torch.cat([kept[1:].flip(0) * (signs - 1), kept]).numpy())
    parts = (codec.intra, codec.inter)
    return CodecPlan(
        name=name,
        alignment=ALIGNMENT,
        decoder={f"{p.kind}_{graph}": module for p in parts for graph, module in p.decoder.items()},
        encoder={f"{p.kind}_{graph}": module for p in parts for graph, module in p.encoder.items()},
        tables=tables,
        intra=codec.intra.program(),
        inter=codec.inter.program(),
        parameters=parameter_tables(codec.shape.generation),
        byte_tensors=BYTE_TENSORS,
        tier_cycle=TIER_CYCLE,
        card=card or {},
    )


def load_plan(path: Path) -> CodecPlan:
    """The quantized codec of a checkpoint."""
    checkpoint = Checkpoint.read(Path(path))
    header = checkpoint.header
    if len(header.precision) < 2:
        raise JompError(
            f"{path}: a float model has no integer form yet; "
            f"first run: jomp train DATA --parent {path} --lambda-c 0.032 -o OUT.safetensors"
        )
    codec = checkpoint.codec().eval()
    return plan_of(codec, header.name, model_card(header, codec))
