import io
import subprocess
import sys
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from jomp_codec.errors import InputWarning
from support.coding import ffmpeg
from support.footage import drifting_scene
from support.reading import read, read_quietly

FRAMES = drifting_scene(0, 30, 32, 48)
GAPS = [0, 40, 80, 120, 680, 1320, 1960]
BURSTS = [0, 500, 510, 520, 530, 1000, 1500, 1510, 1520, 1960]


def write_timed(path, times, codec="libx264", last=40):
    """Times are in milliseconds."""
    durations = dict(zip(times, [*np.diff(times).tolist(), last], strict=True))
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=25)
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.time_base = 48, 32, Fraction(1, 1000)
        encoder.thread_count, packets = 1, []
        for time, pixels in zip(times, FRAMES, strict=False):
            frame = av.VideoFrame.from_ndarray(pixels, format="rgb24")
            frame.pts, frame.time_base = time, encoder.time_base
            packets += stream.encode(frame)
        for packet in packets + stream.encode(None):
            packet.duration = durations[packet.pts]
            container.mux(packet)
    return path


@pytest.mark.parametrize("times", [GAPS, BURSTS], ids=["gaps", "bursts"])
@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mp4", "libx264"), ("a.mkv", "libx264"), ("a.ts", "libx264"), ("a.mov", "mpeg4")],
)
def test_a_variable_rate_keeps_every_frame_and_the_length(tmp_path, name, codec, times):
    path = write_timed(tmp_path / name, times, codec)
    with pytest.warns(InputWarning, match=f"rate varies.*its {len(times)} frames evenly"):
        video, frames = read(path)
    slack = 0.3 if name == "a.ts" else 0.01  # which does not store how long the last frame lasts
    assert len(frames) == len(times) and len(frames) / video.rate == pytest.approx(2, abs=slack)
    stated, same = read_quietly(path, rate=Fraction(30))
    assert stated.rate == 30 and np.array_equal(frames, same)


def test_the_length_is_that_of_the_frames_that_are_taken(tmp_path):
    path = write_timed(tmp_path / "a.mp4", GAPS)
    assert read_quietly(path, frames=3)[0].rate == 25
    with pytest.warns(InputWarning, match=r"1\.32 s"):
        assert read(path, frames=5)[0].rate == Fraction(5000, 1320)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
def test_jitter_and_a_late_start_are_no_variable_rate(tmp_path, name):
    times = [5000 + 40 * number + (number % 7 == 3) for number in range(30)]
    assert read_quietly(write_timed(tmp_path / name, times))[0].rate == pytest.approx(25, abs=0.05)


@pytest.mark.filterwarnings("ignore:.*FFmpeg concealed")
def test_a_splice_in_a_broadcast_is_no_pause(tmp_path):
    parts = [
        write_timed(tmp_path / "a.ts", [*range(start, start + 800, 40)]).read_bytes()
        for start in (90000, 0, 500000)
    ]
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    assert read(tmp_path / "a.ts")[0].rate == 25


def test_files_as_ffmpeg_cuts_and_thins_them(tmp_path):
    whole, cut, thin = (tmp_path / f"{name}.mp4" for name in ("whole", "cut", "thin"))
    source = "-f", "lavfi", "-i", "testsrc2=s=32x32:r=25:d=2", "-threads", 1
    ffmpeg(*source, "-x264-params", "b-adapt=0:scenecut=0", whole)
    ffmpeg("-i", whole, "-frames", 22, "-c", "copy", cut)  # which lacks the frames before its last
    assert read_quietly(cut)[0].rate == 25
    ffmpeg(*source, "-vf", "select='lt(n,9)+eq(n,25)+eq(n,49)'", "-vsync", "vfr", thin)
    with pytest.warns(InputWarning, match=r"2\.00 s"):
        read(thin)


def test_animations(tmp_path):
    first, *rest = map(Image.fromarray, FRAMES[:2])
    first.save(tmp_path / "a.gif", save_all=True, append_images=rest, duration=200)
    assert read_quietly(tmp_path / "a.gif")[0].rate == 5
    first.save(tmp_path / "a.png", save_all=True, append_images=rest, duration=[100, 1900])
    with pytest.warns(InputWarning, match=r"2\.00 s"):
        assert read(tmp_path / "a.png")[0].rate == 1


def test_a_pipe_says_which_rate_keeps_the_length(tmp_path, monkeypatch):
    path = write_timed(tmp_path / "a.mkv", GAPS)
    with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as pipe:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(pipe.stdout))
        with pytest.warns(InputWarning, match=r"2\.00 s became 0\.28 s.*--fps 3\.5"):
            assert len(read("-")[1]) == len(GAPS)
