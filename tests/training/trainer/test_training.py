import json
import subprocess
import sys

import numpy as np
import pytest
import safetensors.torch
import torch
from PIL import Image
from typer.testing import CliRunner

from jomp.cli import build_app
from jomp_codec.errors import JompError
from jomp_exporter.quantization import components_of
from jomp_training.model.checkpoint import Checkpoint
from jomp_training.model.plans import load_plan
from jomp_training.trainer import run, start
from jomp_training.trainer.episodes import Episodes
from jomp_training.trainer.footage import find_footage
from jomp_training.trainer.settings import Settings
from support.footage import drifting_scene, write_footage

TINY = {"crop": 64, "clips": 2, "frames": 1, "architecture": {"width": 8, "prior_width": 8}}
TINY_TOML = "crop = 64\nclips = 2\nframes = 1\n[architecture]\nwidth = 8\nprior_width = 8\n"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_footage(tmp_path_factory.mktemp("data") / "my vidéos")


def train(data, output, report=lambda *_: None, **settings):
    chosen = Settings.model_validate(TINY | settings)
    run.train(data, output, chosen, device="cpu", cache=data.parent / "cache", report=report)
    return Checkpoint.read(output)


def command(*arguments):
    return CliRunner().invoke(build_app(), ["train", *map(str, arguments)])


@pytest.fixture(scope="module")
def trained(data):
    return train(data, data.parent / "float.safetensors", steps=40, learning_rate=0.01)


@torch.no_grad()
def loss_of(checkpoint, data):
    footage = find_footage(data, data.parent / "cache", lambda _: None)
    episodes = Episodes(footage, crop=64, clips=8, pictures=1, frames=2, seed=[9], device="cpu")
    return episodes.step(checkpoint.codec()).loss.item()


def test_training_lowers_the_loss(data, trained, tmp_path):
    untrained = train(data, tmp_path / "start.safetensors", steps=1)
    assert loss_of(trained, data) < 0.9 * loss_of(untrained, data)
    assert trained.header.history[0]["data"] == {"videos": 1, "frames": 6, "pictures": 1}


@pytest.mark.slow
def test_widths_are_learned_under_the_bitops_loss(data, trained, tmp_path):
    settings = {"parent": trained.path, "precision": {"lambda_c": 100}, "steps": 30}
    checkpoint = train(data, tmp_path / "jomp.safetensors", **settings)
    plan = load_plan(checkpoint.path)
    components = components_of(torch.nn.ModuleDict(plan.decoder))
    names = {component.name for component in components}
    assert names == {"intra", "inter", "hyperprior", "prediction", "motion"}
    assert all(component.weight_width.real < 15.8 for component in components)
    card = plan.card
    assert "--parent float.safetensors --lambda-c 100" in card["training"][1]["command"]
    assert str(data.parent) not in json.dumps(card)


@pytest.mark.slow
def test_fmpq_trains_with_the_widths_that_it_found(data, trained, tmp_path, monkeypatch):
    monkeypatch.setattr(start, "SEARCH_STEPS", 1)
    precision = {"fmpq": 1, "weight_bits": 12}
    checkpoint = train(
        data, tmp_path / "f.safetensors", parent=trained.path, precision=precision, steps=2
    )
    for part in components_of(checkpoint.codec()):
        assert (part.weight_width.real, part.activation_width.real) == (12, 8)


def test_the_second_generation_goes_on_from_where_it_stopped(data, trained, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "SAVE_SECONDS", -1)
    settings = {"architecture": TINY["architecture"] | {"generation": 2}, "steps": 3}
    output, seen = tmp_path / "second.safetensors", []

    def stop_once(done, _):
        seen.extend([done] * (done > 0))
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(data, output, stop_once, **settings)
    checkpoint = train(data, output, stop_once, **settings)
    assert seen == [1, 2, 3]
    assert checkpoint.codec().inter.decoder["synthesis"].mask.weight.any()
    with pytest.raises(JompError, match=r"float\.safetensors: .* same generation"):
        train(data, tmp_path / "child.safetensors", parent=trained.path, **settings)


def test_a_stopped_run_goes_on_where_it_was(data, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "SAVE_SECONDS", -1)
    output = tmp_path / "model.safetensors"
    output.write_bytes(b"an earlier model")

    def stop(done, _):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(data, output, stop, steps=5)
    assert output.read_bytes() == b"an earlier model"
    with pytest.raises(JompError, match=r"model\.safetensors\.resume: .* other settings"):
        train(data, output, steps=6)

    seen = []

    def watch(done, _):
        if done:
            saved = Checkpoint.read(tmp_path / "model.safetensors.resume")
            seen.append((done, saved.tensors["optimizer.0.step"].item()))

    train(data, output, watch, steps=5)
    assert seen == [(4, 4), (5, 5)]
    assert [path.name for path in tmp_path.iterdir()] == [output.name]


@pytest.mark.slow
def test_torchrun_averages_two_workers(data, tmp_path):
    (tmp_path / "tiny.toml").write_text(TINY_TOML)
    output = tmp_path / "two.safetensors"
    launch = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2", "--standalone"]
    job = ["-m", "jomp", "train", data, "-o", output, "--config", tmp_path / "tiny.toml"]
    subprocess.run([*launch, "--local-addr=127.0.0.1", *job, "--steps=3"], check=True, timeout=300)
    two, one = Checkpoint.read(output), train(data, tmp_path / "one.safetensors", steps=3)
    assert two.header.history[0]["workers"] == 2
    # The first worker sees the batches of a lone run, so any difference is the second's gradient.
    assert (
        max((two.tensors[name] - value).abs().max() for name, value in one.tensors.items()) > 1e-5
    )


def test_vimeo_layout_reads_the_training_list_alone(tmp_path):
    for seed, name in enumerate(["00001/0001", "00001/0002", "00002/0001"]):
        (folder := tmp_path / "sequences" / name).mkdir(parents=True)
        for number, frame in enumerate(drifting_scene(seed, 7), 1):
            Image.fromarray(frame).save(folder / f"im{number}.png")
    (tmp_path / "sep_trainlist.txt").write_bytes(b"\xef\xbb\xbf00001/0001\r\n\r\n00002/0001\r\n")
    footage = find_footage(tmp_path, tmp_path / "cache", lambda _: None)
    assert [clip.length for clip in footage.videos] == [7, 7]
    assert np.array_equal(footage.videos[1].frame(4), drifting_scene(2, 7)[4])
    assert train(tmp_path, tmp_path / "model.safetensors", steps=1).header.history[0]["data"] == {
        "videos": 2,
        "frames": 14,
        "pictures": 0,
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_configuration_saved_on_windows(data, tmp_path, encoding):
    config, output = tmp_path / "tiny.toml", tmp_path / "model.safetensors"
    config.write_bytes(f"steps = 9\n\n{TINY_TOML}".replace("\n", "\r\n").encode(encoding))
    result = command(data, "-o", output, "--config", config, "--steps=1", "--variant=rc-explicit")
    assert result.exit_code == 0, result.output
    header = Checkpoint.read(output).header
    assert (header.architecture.width, header.architecture.variant) == (8, "rc-explicit")
    assert header.history[0]["steps"] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--config", "typo.toml"], "stepz"),
        (["--config", "missing.toml"], "missing.toml"),
        (["--variant", "mcr-magic"], "buffer"),
        (["--generation", "2", "--variant", "rc-hybrid"], "mcr-hybrid only"),
        (["--fmpq", "0.01", "--lambda-c", "1"], "fmpq searches the widths"),
        (["--weight-bits", "7"], "weight_bits"),
        (["--parent", "typo.toml"], "typo.toml: not a jomp checkpoint"),
        (["--parent", "foreign.safetensors"], "not a jomp checkpoint"),
        (["--device", "abacus"], "device abacus"),
    ],
)
def test_bad_options_get_one_line(data, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "typo.toml").write_text("stepz = 3\n")
    safetensors.torch.save_file({"x": torch.zeros(1)}, tmp_path / "foreign.safetensors")
    result = command(data, "-o", "out.safetensors", "--cache", data.parent / "cache", *arguments)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_bad_footage_is_named(tmp_path):
    with pytest.raises(JompError, match="holds no videos or pictures"):
        train(tmp_path, tmp_path / "out.safetensors")
    (tmp_path / "cut.mp4").write_bytes(b"\0\0\0\x18ftypmp42")
    with pytest.raises(JompError, match=r"cut\.mp4: cannot be read"):
        train(tmp_path, tmp_path / "out.safetensors")


def test_the_output_never_replaces_its_parent(data, trained):
    before = trained.path.read_bytes()
    with pytest.raises(JompError, match=trained.path.name):
        train(data, trained.path, parent=trained.path, steps=1)
    assert trained.path.read_bytes() == before


def test_a_checkpoint_with_a_nan_names_the_tensor(trained, tmp_path):
    name = "inter.decoder.synthesis.correction.weight"
    tensors = trained.tensors | {name: trained.tensors[name] * float("nan")}
    Checkpoint(tmp_path / "nan.safetensors", trained.header, tensors).write()
    with pytest.raises(JompError, match=f"{name} holds NaN"):
        Checkpoint.read(tmp_path / "nan.safetensors").codec()


def test_export_of_a_float_model_says_what_to_run(trained):
    with pytest.raises(JompError, match=r"jomp train .* --lambda-c"):
        load_plan(trained.path)
