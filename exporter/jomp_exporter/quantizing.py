"""Quantizing with a trial translation, so that no one trains a module that cannot be exported."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import nn

from jomp_codec.errors import JompError
from jomp_exporter.frontend import translate
from jomp_exporter.graphs import each_or_all_failures, on_cpu
from jomp_exporter.plan import CodecPlan
from jomp_exporter.quantization import QuantizedModule, insert_quantizers
from jomp_exporter.quantization.codecs import quantize_codec
from jomp_exporter.quantization.insertion import as_samples


@torch.inference_mode(False)
def quantize_module(
    module: nn.Module, calibration: Iterable[Any], **options: Any
) -> QuantizedModule:
    if not isinstance(module, nn.Module):
        raise JompError(f"quantize takes an nn.Module or a CodecPlan, not {type(module).__name__}")
    samples = as_samples(calibration)
    quantized = insert_quantizers(module, samples, **options)
    translate(*on_cpu(quantized, samples[0]), name=type(module).__name__, calibrated=True)
    return quantized


@torch.inference_mode(False)
def quantize_plan(plan: CodecPlan, calibration: Iterable[Any], **options: Any) -> CodecPlan:
    quantized, seen = quantize_codec(plan, calibration, **options)
    modules: Any = quantized.decoder

    def trial(name: str) -> None:
        translate(
            modules[name], seen[name].samples[0], name=name, ports=seen[name], calibrated=True
        )

    each_or_all_failures(trial, modules)
    return quantized
