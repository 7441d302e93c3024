import numpy as np
import pytest

from jomp_codec.scene_cuts import CutDetector
from support.footage import drifting_scene

SCENE = drifting_scene(0, 24)
CHECKS = np.where(np.indices(SCENE[0].shape)[:2].sum(0) % 6 < 3, 60, 200).astype(np.uint8)
WHITE, BLACK = np.full_like(SCENE[0], 255), np.zeros_like(SCENE[0])
NOISE = np.random.default_rng(0).integers(0, 256, (12, *WHITE.shape), np.uint8)


def cuts(frames):
    detector = CutDetector()
    return [number for number, frame in enumerate(frames) if detector.is_cut(frame)]


def lit(frame, gain, offset=0):
    return np.clip(frame * np.array(gain, float) + offset, 0, 255).astype(np.uint8)


@pytest.mark.parametrize(
    "inserted",
    [
        [WHITE],
        [BLACK],
        [WHITE // 2],
        [NOISE[0]],
        [CHECKS],
        [lit(SCENE[2], 1, 110)],
        [lit(SCENE[2], 0.3, 178)],
        [lit(SCENE[2], 1, [120, 0, 0])],
        [np.concatenate([WHITE[:36], SCENE[2][36:]])],
        [WHITE, BLACK],
        [CHECKS, NOISE[0]],
    ],
)
def test_a_flash_and_the_frame_after_it_are_cuts(inserted):
    assert cuts([*SCENE[:2], *inserted, *SCENE[3:6]]) == [*range(2, 3 + len(inserted))]


def test_every_flash_of_a_strobe_is_two_cuts():
    assert cuts([shown for frame in SCENE[:6] for shown in (frame, WHITE)]) == [*range(1, 12)]


def test_blank_frames_in_a_row_are_one_scene():
    assert cuts([SCENE[0], BLACK, BLACK, BLACK, *SCENE[1:3]]) == [1, 4]


def test_a_fade_is_a_cut_only_where_it_meets_black():
    fade = [lit(frame, step / 11) for step, frame in enumerate(SCENE[:12])]
    assert cuts(fade) == [1] and cuts(fade[::-1]) == [11]


def test_flicker_is_no_cut_and_lasting_noise_is_few():
    assert not cuts([lit(frame, 1, 25 * (number % 2)) for number, frame in enumerate(SCENE[:8])])
    assert cuts([*SCENE[:2], *NOISE]) == [2, 3, 4]
