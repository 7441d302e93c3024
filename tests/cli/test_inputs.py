"""Each command that reads clips reads the same ones. tests/codec/video has the kinds of file."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from jomp_codec.errors import InputWarning
from jomp_evaluation.clips import Conditions, open_clip
from jomp_training.trainer.footage import find_footage
from support import heif
from support.clips import planar_bytes, to_yuv
from support.footage import drifting_scene
from support.reading import largest_error

FRAMES = drifting_scene(0, 2, 64, 128)


@pytest.fixture
def clips(tmp_path):
    folder = tmp_path / "clips"
    folder.mkdir()
    tiles = [heif.hevc_item(half) for half in np.split(FRAMES[0], 2, 1)]
    heif.write_heif(folder / "photo.heic", heif.grid_item(tiles, 2, (128, 64)), tiles)
    raw = b"".join(planar_bytes(to_yuv(frame, bits=10)) for frame in FRAMES)
    for name in ("raw_128x64_50fps_10bit_444.yuv", "unnamed.yuv"):
        (folder / name).write_bytes(raw)
    for number, frame in enumerate(FRAMES, 7):
        Image.fromarray(frame).save(folder / f"im{number:03}.tif", dpi=(300, 300))
    return folder


def test_evaluation(clips):
    for name, count in [
        ("photo.heic", 1),
        ("raw_128x64_50fps_10bit_444.yuv", 2),
        ("im%03d.tif", 2),
    ]:
        with open_clip(clips / name, name, Conditions()) as clip:
            assert largest_error(list(clip.frames()), FRAMES[:count]) <= 3


def test_eval_takes_the_format_of_raw_frames(jomp, toy, clips, tmp_path):
    flags = ["--size", "128x64", "--pix-fmt", "yuv444p10le", "--anchor", "none", "--quality", "9"]
    done = jomp("eval", clips / "unnamed.yuv", "--model", toy.path, "-o", "out", *flags)
    assert done.status == 0, done.err
    assert pd.read_csv(tmp_path / "out" / "points.csv")["frames"].tolist() == [2]


def test_training(clips, tmp_path):
    with pytest.warns(InputWarning, match=r"unnamed\.yuv: it is left out"):
        footage = find_footage(clips, tmp_path, lambda path: None)
    (video,), (*_, photo) = footage.videos, footage.pictures
    assert largest_error([photo.frame(0), video.frame(1)], FRAMES) <= 3
