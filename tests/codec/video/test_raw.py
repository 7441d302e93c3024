from fractions import Fraction

import numpy as np
import pytest

from jomp_codec.errors import InputWarning, JompError
from jomp_codec.video.raw_names import parse_name
from support.clips import bar_error, colour_bars, planar_bytes, to_yuv
from support.reading import read, read_quietly

NTSC = {whole: Fraction(whole * 1000, 1001) for whole in (24, 30, 60)}
HD, UHD = (1920, 1080), (3840, 2160)


@pytest.mark.parametrize(
    ("name", "size", "rate", "depth", "chroma"),
    [
        ("MarketPlace_1920x1080_60fps_10bit_420", HD, 60, 10, "420"),
        ("BasketballDrive_1920x1080_50", HD, 50, None, None),
        ("Kimono1_1920x1080_24", HD, 24, None, None),
        ("NebutaFestival_2560x1600_60_10bit_crop", (2560, 1600), 60, 10, None),
        ("Campfire_3840x2160_30fps_bt709_420_videoRange", UHD, 30, None, "420"),
        ("FireEater2Clip4000r1_1920x1080p_25_10_709_ct2020_420", HD, 25, 10, "420"),
        ("Market3_1920x1080p_50_10b_pq_709_ct2020_420_rev1", HD, 50, 10, "420"),
        ("sc_map_1280x720_60_8bit_444", (1280, 720), 60, 8, "444"),
        ("Beauty_3840x2160_120fps_420_10bit_YUV", UHD, 120, 10, "420"),
        ("akiyo_cif", (352, 288), None, None, None),
        ("football_422_qcif_15fps", (176, 144), 15, None, "422"),
        ("city_4cif_30", (704, 576), 30, None, None),
        ("park_joy_444_720p50", (1280, 720), 50, None, "444"),
        ("720p5994_stockholm_ter", (1280, 720), NTSC[60], None, None),
        ("blue_sky_1080p25", HD, 25, None, None),
        ("a_1080p_640x360", (640, 360), None, None, None),
        ("a_1920X1080_29.97fps_yuv422p10le", HD, NTSC[30], 10, "422"),
        ("a_1920x1080_23.976_444p12", HD, NTSC[24], 12, "444"),
        ("a_1920x1080_30000_1001_p10le", HD, NTSC[30], 10, None),
        ("a_1920x1080_5994fps_P420", HD, NTSC[60], None, "420"),
        ("a-1920x1080@12.5", HD, Fraction(25, 2), None, None),
        ("a_1920_1080_50Hz_10-bit", HD, 50, 10, None),
        ("a_1920x1080_10bit_50fps", HD, 50, 10, None),
        ("a_1920x1080_10_bit", HD, None, 10, None),
        ("a_420x400", (420, 400), None, None, None),
        ("take_1920x1080_3", HD, None, None, None),
        ("a_1920x1080_100frames", HD, None, None, None),
        ("pacific_2024", None, None, None, None),
        ("640x480/a", None, None, None, None),
    ],
)
def test_names(name, size, rate, depth, chroma):
    named = parse_name(f"{name}.yuv")
    assert (named.size, named.rate, named.depth, named.chroma) == (size, rate, depth, chroma)


def write(path, bits=8, sampling=(2, 2), count=2):
    path.write_bytes(planar_bytes(to_yuv(colour_bars(), bits=bits), *sampling) * count)
    return path


def assert_bars(frames):
    assert len(frames) == 2 and bar_error(frames[1]) <= 3


@pytest.mark.parametrize("bits", [8, 10, 12, 16])
@pytest.mark.parametrize(("chroma", "sampling"), [(420, (2, 2)), (422, (2, 1)), (444, (1, 1))])
def test_the_name_is_followed_and_that_is_said(tmp_path, caplog, bits, chroma, sampling):
    path = write(tmp_path / f"a_128x16_60fps_{bits}bit_{chroma}.yuv", bits, sampling)
    video, frames = read_quietly(path)
    assert_bars(frames)
    assert video.rate == 60 and f"the size 128x16, 60 frames a second, yuv{chroma}p" in caplog.text


def test_layouts_other_than_planar_yuv(tmp_path):
    luma, *chroma = (
        plane[::step, ::step] for plane, step in zip(to_yuv(colour_bars()), (1, 2, 2), strict=True)
    )
    for name, rest in [("a_128x16.nv12", np.dstack(chroma)), ("a_128x16_yv12.yuv", chroma[::-1])]:
        (tmp_path / name).write_bytes((luma.tobytes() + np.array(rest).tobytes()) * 2)
        assert_bars(read_quietly(tmp_path / name)[1])


@pytest.mark.parametrize(
    ("name", "flags", "said"),
    [
        ("a_cif.yuv", {"size": (128, 16)}, "says 352x288, but --size 128x16"),
        ("a_128x16_10bit.yuv", {"pix_fmt": "yuv420p"}, "says 10 bits"),
        ("a_128x16_444.yuv", {"pix_fmt": "yuv420p"}, "says 4:4:4"),
        ("a_128x16_50.yuv", {"rate": Fraction(30)}, "says 50 frames a second"),
        ("a_128x16_422.yuv", {"size": (128, 16)}, "length does not fit"),
    ],
)
def test_flags_win_over_the_name(tmp_path, name, flags, said):
    with pytest.warns(InputWarning, match=said):
        video, frames = read(write(tmp_path / name), **flags)
    assert_bars(frames)
    assert video.rate == flags.get("rate", 25)


@pytest.mark.parametrize(("words", "bits"), [("", 10), ("8bit", 12), ("10bit", 8), ("12bit", 10)])
def test_samples_win_over_the_name(tmp_path, words, bits):
    with pytest.warns(InputWarning, match=f"look like {bits} bits"):
        assert_bars(read(write(tmp_path / f"a_128x16_{words}.yuv", bits))[1])


@pytest.mark.parametrize(
    ("bits", "pix_fmt", "count"),
    [(8, "yuv420p10le", 1), (10, "yuv420p", 4), (16, "yuv420p10le", 2)],
)
def test_flags_win_over_the_samples(tmp_path, bits, pix_fmt, count):
    with pytest.warns(InputWarning, match="its samples"):
        frames = read(write(tmp_path / "a.yuv", bits), size=(128, 16), pix_fmt=pix_fmt)[1]
    assert len(frames) == count


@pytest.mark.parametrize("bits", [8, 10])
@pytest.mark.parametrize("content", ["black", "white", "noise", "stripes"])
def test_plain_content_draws_no_warning(tmp_path, caplog, content, bits):
    pixels = {
        "black": np.zeros((16, 128, 3)),
        "white": np.full((16, 128, 3), 255),
        "noise": np.random.default_rng(0).integers(0, 256, (16, 128, 3)),
        "stripes": np.tile([[255] * 3, [0] * 3], (16, 64, 1)),
    }[content]
    (tmp_path / "a.yuv").write_bytes(planar_bytes(to_yuv(pixels, "bt601", True, bits), 2, 2))
    pix_fmt = "yuv420p10le" if bits == 10 else None
    assert len(read_quietly(tmp_path / "a.yuv", size=(128, 16), pix_fmt=pix_fmt)[1]) == 1
    assert not caplog.text


def test_a_name_that_does_not_fit_the_length_is_refused(tmp_path):
    with pytest.raises(JompError, match="not a whole number of 352x288 yuv420p frames"):
        read(write(tmp_path / "a_cif.yuv"))
