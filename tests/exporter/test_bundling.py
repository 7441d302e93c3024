"""What export says of a whole codec: its accuracy, and a baseline that cannot be written."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.nn import functional

import jomp
from jomp_exporter import bundling
from support.footage import drifting_scene
from support.torch_forms import Form, conv, plain

pytestmark = pytest.mark.filterwarnings("error::jomp_exporter.warning.ExportWarning")
SCALES = jomp.ScaleTables(low=1, high=16, count=8)
PICTURES = drifting_scene(0, 1, 24, 32)


def codec(synthesis):
    steps = (
        jomp.Analyse(graph="analysis", inputs=("frame",), outputs=("y",)),
        jomp.Read(output="symbols", source="y", tables=(7, 7, 7), stride=1),
        jomp.Run(graph="synthesis", inputs=("symbols",), outputs=("picture",)),
    )
    torch.manual_seed(0)
    return jomp.CodecPlan(
        name="small",
        alignment=2,
        tables=SCALES.tables,
        intra=jomp.FrameProgram(steps=steps),
        encoder={"analysis": plain(lambda x: x / 8)},
        decoder={"synthesis": Form(synthesis, net=conv(3, 3))},
    )


def test_a_graph_that_is_far_from_float_is_named(tmp_path):
    plan, dark = codec(lambda m, x: m.net(x).abs() * 8), [PICTURES[0] // 8]
    quantized = jomp.quantize(plan, dark, target_snr_db=45)
    assert list(quantized.decoder.widths()) == ["synthesis.net"]
    jomp.export(quantized, tmp_path / "dark", baseline=False)
    with pytest.warns(
        UserWarning, match=r"(?s)graph synthesis: .* from the float .*net: .*headroom"
    ):
        jomp.export(quantized, tmp_path / "bright", baseline=False, validation=PICTURES)


def test_a_baseline_that_fails_costs_only_the_baseline(tmp_path, monkeypatch):
    def refuse(name, *arguments, **options):
        if name == "synthesis":
            raise jomp.JompError("synthesis cannot be written as a float ONNX graph")
        return written(name, *arguments, **options)

    written = bundling.float_graph
    monkeypatch.setattr(bundling, "float_graph", refuse)
    with pytest.warns(UserWarning, match="no float baseline.*synthesis cannot be written"):
        bundle = jomp.export(jomp.quantize(codec(lambda _, x: x * 8), PICTURES), tmp_path / "b")
    jomp.encode(np.stack(PICTURES), tmp_path / "s.jomp", model=bundle)
    [decoded] = jomp.decode(tmp_path / "s.jomp", model=bundle)
    assert np.abs(decoded.astype(int) - PICTURES[0]).max() <= 4
    assert not (bundle / "baseline").exists()


def test_an_encoder_that_pads_only_when_it_must(tmp_path):
    def analysis(x):
        bottom, right = -x.shape[2] % 8, -x.shape[3] % 8
        padded = x if bottom == 0 and right == 0 else functional.pad(x, (0, right, 0, bottom))
        blocks = functional.interpolate(functional.avg_pool2d(padded, 8), scale_factor=8)
        return blocks[:, :, : x.shape[2], : x.shape[3]] / 8

    plan = replace(codec(lambda _, x: x * 8), encoder={"analysis": plain(analysis)})
    bundle = jomp.export(jomp.quantize(plan, PICTURES), tmp_path / "b", baseline=False)
    jomp.encode(np.full((1, 10, 12, 3), 128, np.uint8), tmp_path / "s", model=bundle)
    [decoded] = jomp.decode(tmp_path / "s", model=bundle)
    assert (decoded[0, 0, 0], decoded[9, 11, 0]) == (128, 128 * 2 * 4 // 64)


@pytest.mark.slow
def test_a_baseline_for_a_cached_mask_and_a_whole_number_as_a_bound(tmp_path):
    def synthesis(m, x):
        height, width = x.shape[2:]
        if (key := f"{height}x{width}") not in vars(m).setdefault("masks", {}):
            m.masks[key] = torch.eye(2).repeat((height + 1) // 2, (width + 1) // 2)[:height, :width]
        return SCALES.index(m.net(x) * m.masks[key]) + (m.net(x) * m.masks[key]).clamp(0.5, 16)

    warm = drifting_scene(0, 1, 128, 192)  # a size that export traces at
    bundle = jomp.export(jomp.quantize(codec(synthesis), warm, 14, 16), tmp_path / "b")
    pictures = []
    for arithmetic in ("integer", "float"):
        jomp.encode(np.stack(PICTURES), tmp_path / "s", model=bundle, arithmetic=arithmetic)
        pictures += jomp.decode(tmp_path / "s", model=bundle, runtime="onnxruntime")
    assert pictures[0].any() and (pictures[0] != pictures[1]).mean() < 0.01
