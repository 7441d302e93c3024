import av
import numpy as np
import pytest

from jomp_codec.metrics import psnr
from jomp_codec.video.colour import Converter
from jomp_evaluation.anchors import ANCHORS, find_anchor
from jomp_evaluation.clips import Conditions, open_clip
from support.clips import write_y4m
from support.coding import ffmpeg
from support.toy_codec import toy_frames


@pytest.fixture
def clip(tmp_path):
    path = write_y4m(tmp_path / "a.y4m", toy_frames(5, 64, 64))
    with open_clip(path, "a", Conditions()) as prepared:
        yield prepared


@pytest.mark.parametrize("name", ANCHORS)
def test_anchors_are_low_delay_with_our_intra_period(clip, name):
    anchor = find_anchor(name)
    decoder = av.CodecContext.create(anchor.decoder, "r")
    packets = list(anchor.packets(clip, anchor.settings[2], 3))
    frames = [frame for packet in packets for frame in decoder.decode(packet)]
    assert [av.video.frame.PictureType(frame.pict_type).name for frame in frames] == list("IPPIP")
    assert b"options:" not in bytes(packets[0])


def test_an_anchor_loses_nothing_to_chroma_siting(clip):
    converter = Converter(precise=True)
    ceiling = [psnr(f, converter.to_rgb(converter.from_rgb(f, "yuv420p"))) for f in clip.frames()]
    assert find_anchor("x264").code(clip, 0, 32)[1] == pytest.approx(ceiling)


@pytest.mark.parametrize("quantizer", [2, 9])
def test_mpeg2_is_what_the_ffmpeg_command_makes(clip, tmp_path, quantizer):
    sources = np.array(list(clip.frames()))
    (tmp_path / "a.rgb").write_bytes(sources.tobytes())
    raw, flags = ("-f", "rawvideo", "-pix_fmt", "rgb24"), "bicubic+accurate_rnd+full_chroma_int"
    coding = "-sws_flags", flags, "-pix_fmt", "yuv420p", "-qscale:v", quantizer, "-bf", 0, "-g", 32
    ffmpeg(*raw, "-s", "64x64", "-i", tmp_path / "a.rgb", *coding, tmp_path / "a.m2v")
    decoded = np.frombuffer(ffmpeg("-i", tmp_path / "a.m2v", "-sws_flags", flags, *raw, "-"), "B")
    size, psnrs = find_anchor("mpeg2").code(clip, quantizer, 32)
    assert size == pytest.approx((tmp_path / "a.m2v").stat().st_size, rel=0.04)
    assert np.mean(psnrs) == pytest.approx(psnr(sources.ravel(), decoded), abs=0.2)
