"""Float ONNX files of both of torch's exporters, through `jomp.quantize` and `jomp quantize`."""

import warnings

import numpy as np
import onnx
import pytest
import torch
from PIL import Image
from torch import nn
from torch.nn import functional as F

import jomp
from jomp_exporter.float_onnx import load_float_model, module_of
from support import torch_forms as forms
from support.coding import jomp as command  # noqa: F401
from support.exported import real, run_file
from support.footage import drifting_scene
from support.torch_forms import GDN, Family, Form, batch_norm, conv, picture, prelu, snr


def save(module, args, path, *, dynamo=False, dynamic=True, opset=17, **options):
    names = [f"in{n}" for n in range(len(args))]
    if dynamic and dynamo:
        axes = tuple(dict.fromkeys((2, 3), torch.export.Dim.AUTO) for _ in args)
        module = torch.export.export(
            Form(lambda m, *x: m.net(*x), net=module), args, dynamic_shapes=(axes,)
        )
    elif dynamic:
        options["dynamic_axes"] = {name: {2: "h", 3: "w"} for name in names}
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            module, args, path, dynamo=dynamo, opset_version=opset, input_names=names,
            verbose=False, **options,
        )  # fmt: skip
    return path


def attention(m, x):
    coarse = F.max_pool2d(m.down(x), 3, 2)
    return x * F.interpolate(coarse, x.shape[2:], mode="bilinear").sigmoid()


def shuffle(x):
    n, _, h, w = x.shape
    return x.view(n, 2, 2, h, w).transpose(1, 2).reshape(n, 4, h, w)


def common_layers():
    torch.manual_seed(0)
    up = nn.ConvTranspose2d(4, 4, 5, 2, 2, 1)
    return {
        "chain": nn.Sequential(conv(), batch_norm(), nn.LeakyReLU(0.1), up, prelu(4), GDN(4)),
        "smooth": nn.Sequential(conv(padding_mode="reflect"), nn.GELU(), nn.SiLU(), nn.ReLU6()),
        "blocks": nn.Sequential(nn.PixelUnshuffle(2), conv(16, 8), nn.PixelShuffle(2)),
        "attention": Form(attention, down=nn.Conv2d(4, 4, 3, 2)),
        "shuffle": shuffle,
        "gate": lambda x: torch.cat([x.chunk(2, 1)[0] * x[:, 2:].tanh(), x[:, :1] / 3], 1),
        "pyramid": lambda x: F.interpolate(F.avg_pool2d(x, 2), scale_factor=2) - x.clamp(-1, 1),
        "doubled": lambda x: F.interpolate(x, (2 * x.shape[2], 2 * x.shape[3]), mode="bilinear"),
    }


def closeness(module, path, x):
    with torch.no_grad():
        expected = module(x)
    found = map(real, run_file(path, [x], "onnxruntime"))
    return dict(zip(expected, map(snr, expected.values(), found), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize(("dynamo", "opset"), [(False, 13), (True, 20)])
def test_a_file_becomes_a_graph_for_any_size(tmp_path, dynamo, opset, dynamic):
    module, x = Family(common_layers()).eval(), picture(1, 4, 24, 32)
    source = save(module, (x,), tmp_path / "f.onnx", dynamo=dynamo, dynamic=dynamic, opset=opset)
    quantized = jomp.quantize(source, [x, {"in0": picture(4, 24, 32).numpy()}], 12, 14)
    assert any(layer.name.endswith("chain_.3") for layer in quantized.layers)
    assert jomp.export_graph(quantized, x.numpy(), tmp_path / "i.onnx").float_snr_db > 50
    found = closeness(module, tmp_path / "i.onnx", picture(1, 4, 36, 20))
    assert {name: value for name, value in found.items() if not value > 50} == {}


@pytest.mark.parametrize("opset", [11, 14, 17, 20])
@pytest.mark.parametrize("dynamic", [False, True])
def test_each_opset_is_read_as_the_module_that_it_came_from(tmp_path, opset, dynamic):
    module, x = Family(common_layers()).eval(), picture(1, 4, 24, 32)
    source = save(module, (x,), tmp_path / "f.onnx", dynamic=dynamic, opset=opset)
    read, other = module_of(load_float_model(source), (x,)), picture(2, 4, 36, 20)
    assert min(map(snr, module(other).values(), read(other))) > 90


@pytest.mark.slow
@pytest.mark.parametrize("dynamic", [False, True])
def test_a_warp_keeps_the_size_of_a_file_that_has_one(tmp_path, dynamic):
    def warps(x):
        flow = x[:, :2]
        return forms.warp_by_linspace(x, flow, padding_mode="border") + forms.warp_in_place(x, flow)

    module, x, path = Family({"warp": warps}), picture(1, 4, 12, 16), tmp_path / "i.onnx"
    source = save(module, (x,), tmp_path / "f.onnx", dynamic=dynamic)
    jomp.export_graph(jomp.quantize(source, [x]), x, path)
    size = [dim.dim_value for dim in onnx.load(path).graph.input[0].type.tensor_type.shape.dim[2:]]
    assert size == ([0, 0] if dynamic else [12, 16])
    assert closeness(module, path, picture(1, 4, *((9, 20) if dynamic else size)))["warp_"] > 50


@pytest.mark.slow
@pytest.mark.parametrize("dynamic", [False, True])
def test_normalisation_and_tokens(tmp_path, dynamic):
    def tokens(m, x):
        return m.net(x.flatten(2).transpose(1, 2)).transpose(1, 2).reshape(x.shape)

    torch.manual_seed(0)
    layers = {
        "group": nn.GroupNorm(2, 4),
        "tokens": Form(tokens, net=nn.Sequential(nn.LayerNorm(4), nn.Linear(4, 4))),
        "squeeze": lambda x: x * F.adaptive_avg_pool2d(x, 1).sigmoid(),
        "softmax": nn.Softmax(1),
    }
    module, x, path = Family(layers).eval(), picture(1, 4, 12, 16), tmp_path / "i.onnx"
    source = save(module, (x,), tmp_path / "f.onnx", dynamic=dynamic)
    jomp.export_graph(jomp.quantize(source, [x]), x, path)
    assert min(closeness(module, path, picture(1, 4, 10, 6)).values()) > 50


@pytest.fixture
def denoiser(tmp_path):
    """With its weights in a second file."""
    torch.manual_seed(0)
    module, path = nn.Sequential(conv(3, 8), nn.ReLU(), conv(8, 3)), tmp_path / "float.onnx"
    save(module, (picture(1, 3, 8, 8),), path, output_names=["clean"])
    options = {"save_as_external_data": True, "location": "float.data", "size_threshold": 0}
    onnx.save(onnx.load(path), path, **options)
    (tmp_path / "pictures").mkdir()
    for seed, name in enumerate(["a.png", "b.JPG"]):
        Image.fromarray(drifting_scene(seed, 1, 70, 90 + 50 * seed)[0]).save(
            tmp_path / "pictures" / name
        )
    return module


def test_the_command_with_pictures_and_arrays(command, denoiser, tmp_path):  # noqa: F811
    x = torch.rand(1, 3, 9, 14) * 255
    np.savez("unseen.npz", in0=x.numpy())
    words = "quantize", "float.onnx", "--calibration", "pictures", "--validation", "unseen.npz"
    result = command(*words, "-o", "out.onnx", "--target-snr-db", "50", "--pixel-max", "255")
    measured = snr(denoiser(x), real(run_file("out.onnx", [x], "onnxruntime")[0]))
    assert result.status == 0 and 50 < measured < 65 and "Layers that lose most" in result.out
    graph = onnx.load("out.onnx").graph
    assert [port.name for port in (*graph.input, *graph.output)] == ["in0", "clean"]
    missed = command(*words, "-o", "out.onnx", "--target-snr-db", "50")
    assert missed.status == 1 and "Layers that saturate" in missed.out
    assert "jomp: warning: " in missed.err and "target of 50" in missed.err


def test_bad_files(command, denoiser, tmp_path):  # noqa: F811
    def refuses(model, calibration, *words, output="out.onnx"):
        return command("quantize", model, "--calibration", calibration, "-o", output).refuses(
            *words
        )

    x = np.zeros((1, 3, 8, 8), np.float32)
    np.savez("names.npz", a=x, b=x)
    np.savez("bytes.npz", x.astype(np.uint8))
    np.savez("last.npz", x.transpose(0, 2, 3, 1))
    np.savez("nan.npz", x + np.nan)
    np.savez("pickled.npz", np.array([{}]))
    (tmp_path / "empty").mkdir()
    (tmp_path / "cut.onnx").write_bytes((tmp_path / "float.onnx").read_bytes()[:200])
    (tmp_path / "empty" / "alone.onnx").write_bytes((tmp_path / "float.onnx").read_bytes())
    save(conv(), (picture(1, 4, 8, 8),), "latent.onnx")
    save(forms.plain(lambda x: x.cumsum(3).atan()), (picture(1, 3, 8, 8),), "odd.onnx")
    assert refuses("none.onnx", "pictures", "none.onnx", "no such file")
    assert refuses("cut.onnx", "pictures", "cut.onnx", "damaged")
    assert refuses("empty/alone.onnx", "pictures", "alone.onnx", "external data")
    assert refuses("latent.onnx", "pictures", "a.png", ".npz")
    assert refuses("float.onnx", "none", "none", "no such file")
    assert refuses("float.onnx", "empty", "empty", "no pictures")
    assert refuses("float.onnx", "names.npz", "names.npz", "takes in0")
    assert refuses("float.onnx", "bytes.npz", "bytes.npz", "not uint8")
    assert refuses("float.onnx", "last.npz", "must be float [1, 3, H, W]")
    assert refuses("float.onnx", "nan.npz", "NaN")
    assert refuses("float.onnx", "pickled.npz", "plain arrays")
    assert refuses("float.onnx", "pictures", "overwrite", output="float.data")
    assert command("export", "float.onnx", "-o", "out").refuses("jomp quantize float.onnx")
    with pytest.raises(jomp.JompError, match=r"(?s)odd.onnx.*CumSum is not.*Atan is not"):
        jomp.quantize("odd.onnx", "pictures")
    assert not (tmp_path / "out.onnx").exists()


def test_a_misread_operator_is_caught(denoiser, tmp_path, monkeypatch):
    from jomp_exporter.float_onnx.calls import RULES

    monkeypatch.setitem(RULES, "Relu", lambda c: c.x.abs())
    with pytest.raises(jomp.JompError, match="does not give what ONNX Runtime gives"):
        jomp.quantize(tmp_path / "float.onnx", tmp_path / "pictures")
