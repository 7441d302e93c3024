"""Quantizing with a trial translation, so that no one trains a module that cannot be exported."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import torch
from torch import nn

from jomp_codec.errors import JompError
from jomp_exporter.float_onnx import OnnxModule, load_float_model, module_of, read_samples
from jomp_exporter.frontend import translate
from jomp_exporter.graphs import each_or_all_failures, on_cpu
from jomp_exporter.plan import CodecPlan
from jomp_exporter.quantization import QuantizedModule, insert_quantizers
from jomp_exporter.quantization.codecs import code_clips, quantize_codec
from jomp_exporter.quantization.insertion import as_samples
from jomp_exporter.quantization.widths import Samples, reach_target, spread

REMEMBERED_SAMPLES = 3
"""Of a codec's calibration. Export has no other real input to compare its graphs with float on."""


@torch.inference_mode(False)
def quantize_module(
    module: nn.Module,
    calibration: Iterable[Any],
    *,
    validation: Iterable[Any] | None = None,
    target_snr_db: float | None = None,
    **options: Any,
) -> QuantizedModule:
    if not isinstance(module, nn.Module):
        raise JompError(
            "quantize takes an nn.Module, a CodecPlan or the path of an ONNX file, "
            f"not {type(module).__name__}"
        )
    samples = as_samples(calibration)
    unseen = [] if validation is None else as_samples(validation, "validation")
    by_layer = "" if target_snr_db is not None and not options["components"] else None
    quantized = insert_quantizers(module, samples, by_layer=by_layer, **options)
    quantized.validation = unseen
    translate(*on_cpu(quantized, samples[0]), name=type(module).__name__, calibrated=True)
    if target_snr_db is not None:
        name = module.file_name if isinstance(module, OnnxModule) else type(module).__name__
        reach_target({name: (quantized, samples + unseen)}, target_snr_db)
    return quantized


@torch.inference_mode(False)
def quantize_file(
    path: Path, calibration: Any, *, validation: Any = None, **options: Any
) -> QuantizedModule:
    model = load_float_model(path)
    samples = read_samples(calibration, model.inputs, "calibration")
    unseen = None if validation is None else read_samples(validation, model.inputs, "validation")
    try:
        return quantize_module(module_of(model, samples[0]), samples, validation=unseen, **options)
    except JompError as error:
        raise type(error)(str(error).replace(OnnxModule.__name__, str(path))) from error


@torch.inference_mode(False)
def quantize_plan(
    plan: CodecPlan,
    calibration: Iterable[Any],
    *,
    validation: Iterable[Any] | None = None,
    target_snr_db: float | None = None,
    **options: Any,
) -> CodecPlan:
    unseen = {} if validation is None else code_clips(plan, validation, "validation").decoder
    by_layer = target_snr_db is not None and not options["components"]
    quantized, seen = quantize_codec(plan, calibration, by_layer=by_layer, **options)
    modules: Any = quantized.decoder

    def trial(name: str) -> tuple[QuantizedModule, Samples]:
        module, samples = modules[name], seen[name].samples
        translate(module, samples[0], name=name, ports=seen[name], calibrated=True)
        others = unseen[name].samples if name in unseen else []
        module.validation = others or spread(samples, REMEMBERED_SAMPLES)
        return module, samples + others

    tried = each_or_all_failures(trial, modules)
    if target_snr_db is not None:
        reach_target(tried, target_snr_db)
    return quantized
