from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from jomp_codec.metrics import psnr
from jomp_evaluation.clips import Conditions, open_clip
from jomp_evaluation.measure import evaluate
from support.clips import write_png, write_y4m
from support.toy_codec import toy_frames


@dataclass
class Counting:
    """A codec that notes what it is asked, and is interrupted at one setting."""

    name = "counting"
    settings = (1, 2, 3)
    key: str = "first"
    stop_at: int | None = None
    asked: list = field(default_factory=list)

    def code(self, clip, setting, intra_period):
        if setting == self.stop_at:
            raise KeyboardInterrupt
        self.asked.append(setting)
        return 100 * setting, [30.0 + setting] * clip.count


def test_figures_are_those_of_real_files(jomp, toy):
    frames = toy_frames(3, 64, 64)
    Path("=clip").mkdir()
    for number, frame in enumerate(frames):
        write_png(Path(f"=clip/{number}.png"), frame)
    model = "--model", toy.path, "--threads", 1
    outcome = jomp("eval", "=clip", *model, "--anchor", "mpeg2", "--float", "--out", "out")
    assert outcome.status == 0 and "against mpeg2" in outcome.out
    jomp("encode", "=clip", "-o", "a.jomp", "--quality", 21, *model)
    jomp("decode", "a.jomp", "-o", "a.rgb", *model)
    psnrs = list(map(psnr, frames, np.fromfile("a.rgb", np.uint8).reshape(3, 64, 64, 3)))

    def rows(name, query="codec == 'toy' and setting == 21"):
        return pd.read_csv(Path("out", name)).query(query)

    point = rows("points.csv").iloc[0]
    assert point["bytes"] == Path("a.jomp").stat().st_size
    assert point.bpp == pytest.approx(8 * point["bytes"] / (3 * 64 * 64), rel=1e-5)
    assert point.psnr == pytest.approx(np.mean(psnrs), abs=1e-3)
    assert not point["clip"].startswith("=")
    assert list(rows("frames.csv").psnr) == pytest.approx(psnrs, abs=1e-3)
    twins = rows("bd_rates.csv", "codec == 'toy FP32' and anchor == 'toy'").bd_rate
    assert len(twins) == 3 and (twins.abs() < 5).all()
    with Image.open("out/rate_distortion.png") as plot:
        assert plot.width > 500


def test_a_run_resumes_and_reuses_nothing_stale(tmp_path):
    path = write_y4m(tmp_path / "a.y4m", toy_frames(2, 64, 64))

    def asked(codec, **conditions):
        points = evaluate([path], [codec], Conditions(**conditions), cache=tmp_path / "cache")
        assert list(points["bytes"]) == [100, 200, 300]
        return codec.asked

    with pytest.raises(KeyboardInterrupt):
        asked(Counting(stop_at=3))
    assert asked(Counting()) == [3]
    min((tmp_path / "cache").iterdir()).write_text("{")
    assert len(asked(Counting())) == 1
    assert asked(Counting(key="second")) == asked(Counting(), frames=1) == [1, 2, 3]
    assert asked(Counting(), intra_period=1) == [1, 2, 3]
    write_y4m(path, toy_frames(2, 64, 64, seed=1))
    assert asked(Counting()) == [1, 2, 3]


def test_clips_are_cropped_about_the_centre_or_scaled(tmp_path):
    (frame,) = toy_frames(1, 140, 200)
    path = write_png(tmp_path / "a.png", frame)
    with open_clip(path, "a", Conditions()) as clip:
        assert np.array_equal(next(clip.frames()), frame[4:196, 6:134])
    with open_clip(path, "a", Conditions(scale=(128, 64))) as clip:
        assert (clip.width, clip.height) == (64, 128)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["none.mp4"], "none.mp4: cannot read"),
        (["small.y4m"], "smaller than 64x64"),
        (["a.y4m"], "given twice"),
        (["--anchor", "vtm"], "unknown anchor"),
        (["--frames", "0"], "must be positive"),
        (["--out", "small.y4m"], "cannot write"),
    ],
)
def test_bad_input_is_refused_before_any_result(jomp, toy, arguments, cause):
    write_y4m(Path("a.y4m"), toy_frames(1, 64, 64))
    write_y4m(Path("small.y4m"), toy_frames(1))
    assert jomp("eval", "a.y4m", "--model", toy.path, "--threads", 1, *arguments).refuses(cause)
    assert not Path("jomp-eval").exists()
