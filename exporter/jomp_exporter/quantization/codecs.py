"""Quantizers for every decoder module of a codec, calibrated by coding pictures with it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor

from jomp_codec.errors import JompError
from jomp_codec.manifest import QUALITIES
from jomp_exporter.dry_run import Calls, DryRun
from jomp_exporter.plan import CodecPlan
from jomp_exporter.quantization.component import Component
from jomp_exporter.quantization.insertion import Components, insert_quantizers
from jomp_exporter.quantization.module import QuantizedDecoder

CALIBRATED_QUALITIES = (0, QUALITIES // 2, QUALITIES - 1)


def quantize_codec(
    plan: CodecPlan,
    calibration: Iterable[Any],
    *,
    weight_bits: int | None,
    activation_bits: int | None,
    components: Components | None,
    by_layer: bool = False,
    **options: Any,
) -> tuple[CodecPlan, Mapping[str, Calls]]:
    """Also returns what each module was given. By default, each module is a component."""
    dry_run = code_clips(plan, calibration, "calibration")
    names = plan.manifest().graph_names()
    if idle := [name for name in names if name not in dry_run.decoder]:
        raise JompError(f"codec {plan.name}: calibrating {idle[0]} needs a clip of several frames")
    wanted = components or {}
    paths = dict(wanted) if isinstance(wanted, Mapping) else {path: path for path in wanted}
    if unknown := [path for path in paths if path.partition(".")[0] not in names]:
        raise JompError(f"codec {plan.name} has no module {unknown[0]}; it has {', '.join(names)}")
    paths = {name: name for name in names} | paths
    shared = {
        part: Component(str(part), weight_bits=weight_bits, activation_bits=activation_bits)
        for part in paths.values()
    }
    decoder = QuantizedDecoder()
    for name in names:
        calls, places = dry_run.decoder[name], (path.partition(".") for path in paths)
        own = {inner: shared[paths[a + b + inner]] for a, b, inner in places if a == name}
        decoder[name] = insert_quantizers(
            plan.decoder[name],
            calls.samples,
            weight_bits=weight_bits,
            activation_bits=activation_bits,
            components=own,
            pixels=calls.pixels,
            by_layer=f"{name}." if by_layer else None,
            **options,
        )
    return replace(plan, decoder=decoder), dry_run.decoder  # type: ignore[arg-type]


def code_clips(plan: CodecPlan, items: Iterable[Any], role: str) -> DryRun:
    clips = [as_clip(item) for item in items]
    if not clips:
        raise JompError(f"the {role} is empty: give a list of pictures or clips")
    dry_run = DryRun(plan)
    for clip in clips:
        for quality in CALIBRATED_QUALITIES if plan.parameters else (0,):
            dry_run.code(clip, quality)
    return dry_run


def as_clip(item: Any) -> Sequence[Tensor]:
    frames = np.asarray(item) if not isinstance(item, Tensor) else item.detach().cpu().numpy()
    if frames.dtype != np.uint8 or frames.ndim not in (3, 4) or frames.shape[-1] != 3:
        raise JompError(
            "a codec is calibrated on uint8 RGB arrays of [height, width, 3] or "
            f"[frames, height, width, 3], not {frames.dtype} {list(frames.shape)}"
        )
    planar = torch.from_numpy(frames.astype(np.float32)).movedim(-1, -3)
    return cast(Sequence[Tensor], planar.reshape(-1, *planar.shape[-3:]).contiguous().split(1))
