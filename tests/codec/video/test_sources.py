import struct
import warnings
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image, ImageOps

from jomp_codec.errors import InputWarning, JompError
from jomp_codec.metrics import psnr
from support.clips import (
    bar_error,
    colour_bars,
    planar_bytes,
    to_yuv,
    write_container,
    write_png,
    write_y4m,
)
from support.coding import ffmpeg
from support.reading import read
from support.toy_codec import toy_frames

BARS = colour_bars()
SUBSAMPLING = {"411": (4, 1), "420": (2, 2), "422": (2, 1), "444": (1, 1)}


def y4m(folder, tags, data, size="W128 H16"):
    (folder / "a.y4m").write_bytes(f"YUV4MPEG2 {size} {tags}\nFRAME\n".encode() + data)
    return folder / "a.y4m"


@pytest.mark.parametrize("full_range", [False, True])
@pytest.mark.parametrize(
    "chroma", ["411", "420", "420jpeg", "420mpeg2", "420paldv", "422", "444", "420p10", "444p12"]
)
def test_y4m_keeps_saturated_colours(tmp_path, chroma, full_range):
    bits = int(chroma[4:]) if chroma[4:].isdigit() else 8
    data = planar_bytes(to_yuv(BARS, "bt601", full_range, bits), *SUBSAMPLING[chroma[:3]])
    video, (frame,) = read(y4m(tmp_path, f"C{chroma}" + " XCOLORRANGE=FULL" * full_range, data))
    assert bar_error(frame) <= 3 and video.full_range == full_range


@pytest.mark.parametrize(("tag", "levels"), [("", (0, 255)), ("XCOLORRANGE=LIMITED", (16, 235))])
def test_mono_y4m(tmp_path, tag, levels):
    _, (frame,) = read(y4m(tmp_path, f"Cmono {tag}", bytes(levels * 8), "W2 H8"))
    assert np.abs(frame[0].astype(int) - [[0], [255]]).max() <= 1


@pytest.mark.parametrize(
    ("tags", "width", "height"),
    [("C420mpeg2", 35, 27), ("C420mpeg2", 36, 27), ("C420paldv Ib", 36, 28)],
)
def test_odd_and_interlaced_y4m_give_the_rgb_of_ffmpeg(tmp_path, tags, width, height):
    data = planar_bytes(to_yuv(toy_frames(1, width, height)[0]), 2, 2)
    path = y4m(tmp_path, f"F25:1 {tags}", data, f"W{width} H{height}")
    centred = "scale=in_h_chr_pos=128:in_v_chr_pos=128"  # what FFmpeg before 7.1 assumes
    expected = ffmpeg("-i", path, "-vf", centred, "-f", "rawvideo", "-pix_fmt", "rgb24", "-")
    assert psnr(read(path)[1][0].ravel(), np.frombuffer(expected, np.uint8)) > 55


def test_y4m_tags(tmp_path):
    path = write_y4m(tmp_path / "a", [BARS] * 2, f"F30000:1001 It A10:11 C444 XNOTE={'x' * 500}")
    path.write_bytes(path.read_bytes().replace(b"FRAME\n", b"FRAME Itpp\n"))
    video, frames = read(path)
    assert (video.rate, video.aspect, len(frames)) == (Fraction(30000, 1001), Fraction(10, 11), 2)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("W128 C444", "no valid width and height"),
        ("W99999 H99999", "past the limit"),
        ("W128 H16 C440", "unknown Y4M colour format"),
        ("W128 H16 F29.97", "not a ratio"),
        ("W128 H17 C444", "cut in frame 0"),
        ("W128 H16 C420", "frame 1 does not start with FRAME.*--frames 1"),
    ],
)
def test_bad_y4m(tmp_path, header, cause):
    with pytest.raises(JompError, match=f"a.y4m: .*{cause}"):
        read(y4m(tmp_path, "", planar_bytes(to_yuv(BARS)), header))


@pytest.mark.parametrize("full_range", [False, True])
@pytest.mark.parametrize("matrix", ["bt601", "bt709", "bt2020"])
def test_matrix_and_range_come_from_tags_or_from_the_user(tmp_path, matrix, full_range):
    tagged = write_container(tmp_path / "a.mkv", [BARS], "ffv1", matrix, full_range)
    (tmp_path / "a.yuv").write_bytes(planar_bytes(to_yuv(BARS, matrix, full_range), 2, 2))
    stated = {"size": (128, 16), "matrix": matrix, "full_range": full_range}
    for video, (frame,) in (read(tagged), read(tmp_path / "a.yuv", **stated)):
        assert bar_error(frame) <= 3 and (video.matrix, video.full_range) == (matrix, full_range)


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mp4", "libx264"), ("a.webm", "libvpx-vp9"), ("a.mpg", "mpeg2video"), ("%d é.mkv", "ffv1")],
)
def test_containers_give_every_frame_and_no_warning(tmp_path, name, codec):
    with warnings.catch_warnings(action="error"):
        video, frames = read(write_container(tmp_path / name, [BARS] * 5, codec))
    assert (video.rate, len(frames)) == (30, 5) and bar_error(frames[-1]) <= 6


def test_a_cut_container_gives_its_frames_and_a_warning(tmp_path):
    path = write_container(tmp_path / "a.mkv", toy_frames(40), "ffv1")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.warns(InputWarning, match="a.mkv: it is cut at frame"):
        assert 5 < len(read(path)[1]) < 30


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_a_cut_picture_is_refused(tmp_path, name):
    path = tmp_path / name
    Image.fromarray(toy_frames(1, 96, 96)[0]).save(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(JompError, match=name):
        read(path)


def test_rotation_turns_the_picture_and_the_aspect(tmp_path):
    def stretch(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)

    path = write_container(tmp_path / "a.mp4", toy_frames(1, 32, 16), "libx264", prepare=stretch)
    (plain,), data = read(path)[1], bytearray(path.read_bytes())
    matrix = data.index(b"tkhd") + 44
    data[matrix : matrix + 20] = struct.pack(">5i", 0, 65536, 0, -65536, 0)  # clockwise, as phones
    path.write_bytes(data)
    video, (turned,) = read(path)
    assert (video.width, video.height, video.aspect) == (16, 32, Fraction(3, 4))
    assert np.array_equal(turned, np.rot90(plain, -1))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_photographs_stand_upright(tmp_path, orientation):
    exif, path = Image.Exif(), tmp_path / "a.jpg"
    exif[0x0112] = orientation
    Image.fromarray(toy_frames(1)[0]).save(path, exif=exif, subsampling=0)
    with Image.open(path) as picture:
        assert psnr(read(path)[1][0], np.asarray(ImageOps.exif_transpose(picture))) > 40


def test_raw_rgb_is_exact_and_must_fit_its_size(tmp_path):
    frames, path = toy_frames(3, 7, 5), tmp_path / "a.rgb"
    path.write_bytes(np.array(frames).tobytes())
    assert np.array_equal(read(path, size=(7, 5))[1], frames)
    for hints, cause in [
        ({"size": (8, 5)}, "315 bytes is not a whole number of 8x5 rgb24 frames of 120 bytes"),
        ({"size": (7, 5), "pix_fmt": "rbg"}, "unknown pixel format"),
        ({}, "give --size"),
    ]:
        with pytest.raises(JompError, match=cause):
            read(path, **hints)


def test_a_folder_is_read_in_natural_order(tmp_path):
    frames = toy_frames(3)
    for name, frame in zip(("shot 2.png", "Shot 9.PNG", "shot 10.png"), frames, strict=True):
        write_png(tmp_path / name, frame)
    for name in ("notes.txt", "._shot 2.png"):
        (tmp_path / name).write_text("not a picture")
    assert np.array_equal(read(tmp_path)[1], frames)
    write_png(tmp_path / "shot 11.png", BARS)
    with pytest.raises(JompError, match=r"11\.png: it is 128x16, and shot 2\.png is 24x16"):
        read(tmp_path)


def test_a_playlist_does_not_open_other_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_container(tmp_path / "other.mkv", [BARS], "ffv1")
    (tmp_path / "list").write_text("ffconcat version 1.0\nfile other.mkv\n")
    with pytest.raises(JompError, match="not a video"):
        read("list")


def test_a_title_in_another_encoding_does_no_harm(tmp_path):
    path = write_container(
        tmp_path / "a.mkv", [BARS], "ffv1", prepare=lambda s: s.metadata.update(title="cafe!")
    )
    path.write_bytes(path.read_bytes().replace(b"cafe!", "café!".encode("latin-1")))
    video, frames = read(path)
    assert type(video.rate) is Fraction and len(frames) == 1
