"""A user's whole codec: a two-pass checkerboard prior for video, over a factorized intra codec."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional

import jomp
from jomp import Analyse, FrameProgram, Read, Run
from jomp_codec.metrics import psnr
from jomp_exporter.dry_run import DryRun
from support.coding import jomp as command  # noqa: F401
from support.footage import drifting_scene
from support.torch_forms import Form, conv, plain

SCALES = jomp.ScaleTables(low=0.2, high=20, count=16, law="laplace")
CLIP = np.stack(drifting_scene(0, 3, 24, 32))
ANCHORS, OTHERS = [0, 3, 4, 7, 8, 11], [1, 2, 5, 6, 9, 10]


def blocks(x):
    return functional.pixel_unshuffle(x, 2)


def split(frame, reference, step):
    residual = blocks(frame - reference) / step
    return residual[:, ANCHORS], residual[:, OTHERS]


def merge(module, anchors, others, reference, step):
    residual = torch.cat([anchors, others], 1)[:, np.argsort(ANCHORS + OTHERS).tolist()]
    picture = reference + functional.pixel_shuffle(residual * step, 2)
    return picture + module.filter(picture / 255)


def video_codec():
    torch.manual_seed(0)
    intra = (
        Analyse(graph="analysis", inputs=("frame", "step"), outputs=("y",)),
        Read(output="symbols", source="y", tables=(15,) * 12, stride=2),
        Run(graph="synthesis", inputs=("symbols", "step"), outputs=("picture",)),
    )
    inter = (
        Analyse(graph="split", inputs=("frame", "reference", "step"), outputs=("a", "b")),
        Run(graph="first", inputs=("reference", "step"), outputs=("a_index",)),
        Read(output="anchors", source="a", index="a_index"),
        Run(graph="second", inputs=("anchors",), outputs=("b_index",)),
        Read(output="others", source="b", index="b_index"),
        Run(graph="merge", inputs=("anchors", "others", "reference", "step"), outputs=("picture",)),
    )
    shared = {"parameters": {"step": "step"}, "keep": {"reference": "picture"}}
    return jomp.CodecPlan(
        name="checkerboard",
        alignment=2,
        encoder={"analysis": plain(lambda x, step: blocks(x - 128) / step), "split": plain(split)},
        decoder={
            "synthesis": plain(lambda y, step: functional.pixel_shuffle(y * step, 2) + 128),
            "first": Form(
                lambda m, x, _: SCALES.index(m.net(blocks(x) / 255).exp()), net=conv(12, 6)
            ),
            "second": Form(lambda m, x: SCALES.index(m.net(x.abs()).abs()), net=conv(6, 6)),
            "merge": Form(merge, filter=nn.Sequential(conv(3, 4), nn.GELU(), conv(4, 3))),
        },
        tables=SCALES.tables,
        parameters={"step": np.geomspace(30, 3, 64)[:, None]},
        intra=FrameProgram(steps=intra, **shared),
        inter=FrameProgram(steps=inter, **shared),
    )


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    components = {"first": "prior", "second": "prior", "merge.filter": "filter"}
    codec = jomp.quantize(video_codec(), [CLIP], 12, 14, components=components)
    assert codec.decoder.widths() == {"prior": (12, 14), "filter": (12, 14)}
    return jomp.export(codec, tmp_path_factory.mktemp("codec") / "bundle")


@pytest.mark.parametrize(
    ("arithmetic", "runtime"), [("integer", "reference"), ("float", "onnxruntime")]
)
def test_the_bundle_codes_as_the_modules_do(bundle, tmp_path, arithmetic, runtime):
    clip, stream = np.stack(drifting_scene(1, 3, 21, 35)), tmp_path / "clip.jomp"
    jomp.encode(
        clip, stream, model=bundle, quality=40, arithmetic=arithmetic, runtime="onnxruntime"
    )
    decoded = np.stack(list(jomp.decode(stream, model=bundle, runtime=runtime)))
    planar = torch.from_numpy(clip).movedim(-1, 1).split(1)
    expected = torch.cat(DryRun(video_codec()).code(planar, 40)).movedim(1, -1)[:, :21, :35]
    assert psnr(decoded, clip) > 38
    assert (decoded != expected.numpy()).mean() < 0.01


def test_components_and_their_costs(bundle):
    components = json.loads((bundle / "model.json").read_text())["components"]
    found = {each["name"]: (each["macs_per_pixel"], each["layers"]) for each in components}
    assert found == {
        "prior": ((12 * 6 + 6 * 6) * 9 / 4, ["first/net", "second/net"]),
        "filter": (2 * 3 * 4 * 9, ["merge/filter.0", "merge/filter.2"]),
    }


def test_another_profile_needs_no_torch_and_keeps_the_id(bundle, tmp_path):
    code = "import sys; sys.modules['torch'] = None; from jomp.cli import main; main()"
    flags = ["export", bundle, "-o", tmp_path, "--profile", "int32", "--no-baseline"]
    subprocess.run([sys.executable, "-c", code, *flags], check=True)
    assert (tmp_path / "model.json").read_text() == (bundle / "model.json").read_text()
    assert b"int32" in (tmp_path / "decoder/merge.onnx").read_bytes()
    assert b"int32" not in (bundle / "decoder/merge.onnx").read_bytes()
    assert (bundle / "baseline").is_dir() and not (tmp_path / "baseline").exists()


def test_bad_sources_on_the_command_line(command, bundle, tmp_path):  # noqa: F811
    torch.save({"weight": torch.zeros(1)}, "pickled.pt")
    assert command("export", "none.safetensors", "-o", "out").refuses("none.safetensors", "no such")
    assert command("export", "pickled.pt", "-o", "out").refuses(
        "pickled.pt", "not a jomp checkpoint"
    )
    assert command("export", "nothing", "-o", "out").refuses("unknown model")
    assert command("export", bundle, "-o", "out", "--paper-constants").refuses("checkpoint")
    assert command("export", bundle, "-o", ".").refuses("not empty")
    assert [path.name for path in tmp_path.iterdir()] == ["pickled.pt"]


def test_mistakes_in_a_plan(tmp_path):
    codec = video_codec()
    wrong = {**codec.decoder, "second": plain(lambda x: x[:, :2])}
    for plan, calibration, words in [
        (codec, [CLIP[0]], "calibrating first needs a clip"),
        (codec, [CLIP / 255], "uint8 RGB"),
        (replace(codec, encoder={}), [CLIP], "the encoder has no module 'analysis'"),
        (replace(codec, parameters={}), [CLIP], "table 'step' has no row"),
        (replace(codec, decoder=wrong), [CLIP], r"read of 'others' is \[1, 2, 12, 16\]"),
    ]:
        with pytest.raises(jomp.JompError, match=words):
            jomp.quantize(plan, calibration)
    with pytest.raises(jomp.JompError, match="synthesis is in float"):
        jomp.export(codec, tmp_path)


@pytest.mark.parametrize(
    ("law", "distribution"),
    [("gaussian", torch.distributions.Normal), ("laplace", torch.distributions.Laplace)],
)
def test_scale_tables(law, distribution):
    ladder = jomp.ScaleTables(low=0.5, high=8, count=5, law=law, first=10)
    assert ladder.index(torch.tensor([0.01, 2, 99])).tolist() == pytest.approx([10, 12, 14])
    table = ladder.tables[2]
    edges = torch.arange(len(table) + 1).double() - len(table) / 2
    assert table == pytest.approx(distribution(0, 2).cdf(edges).diff().numpy(), abs=1e-7)
