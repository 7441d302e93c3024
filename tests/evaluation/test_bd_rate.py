import math

import pandas as pd
import pytest

from jomp_evaluation.bd_rate import MEAN, bd_rate, bd_rates


def curve(psnrs, factor=1.0, slope=6.0, **labels):
    """The rate doubles every `slope` dB, and is `factor` at 30 dB."""
    rates = [factor * 2 ** ((psnr - 30) / slope) for psnr in psnrs]
    settings = range(len(psnrs))
    return pd.DataFrame({"bpp": rates, "psnr": psnrs, "setting": settings, "frames": 1, **labels})


ANCHOR = curve([30, 34, 38, 42])


def test_the_mean_is_taken_where_both_curves_are():
    # At 37.5 dB, the middle of 33 to 42, the exponents are 7.5/5 and 7.5/6.
    expected = 100 * (0.5 * 2 ** (7.5 / 5 - 7.5 / 6) - 1)
    assert bd_rate(ANCHOR, curve([33, 40, 47], 0.5, 5)) == pytest.approx((expected, 33, 42))


def test_a_point_that_another_beats_is_left_out():
    test = pd.concat([curve([42, 30, 36], 0.8), curve([35], 5)])
    assert bd_rate(ANCHOR, test)[0] == pytest.approx(-20)


@pytest.mark.parametrize("psnrs", [[43, 50], [35]])
def test_no_overlap_gives_no_figure(psnrs):
    assert math.isnan(bd_rate(ANCHOR, curve(psnrs))[0])


@pytest.mark.parametrize(("psnrs", "mean"), [([30, 42], -30), ([50, 60], math.nan)])
def test_the_mean_stands_for_every_clip_or_for_none(psnrs, mean):
    points = [ANCHOR.assign(codec="old", clip=clip) for clip in "ab"]
    points += [
        curve([30, 42], 0.5, codec="new", clip="a"),
        curve(psnrs, 0.9, codec="new", clip="b"),
    ]
    rates = bd_rates(pd.concat(points), ["old"]).set_index("clip").bd_rate
    assert (rates["a"], rates[MEAN]) == pytest.approx((-50, mean), nan_ok=True)
