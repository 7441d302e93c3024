"""The shipped `mcr-hybrid-2`, in integers."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

import jomp
from jomp_codec.complexity import measure
from jomp_codec.metrics import psnr
from jomp_codec.sequence import chosen_effort, encode_frames
from jomp_runtimes.coders import open_encoder
from jomp_streams import open_model

CHECKPOINTS = Path(__file__).parents[3] / "training" / "checkpoints"


@pytest.fixture(scope="module")
def bundle():
    return open_model("mcr-hybrid-2")


def test_it_costs_at_most_twice_the_first_generation(bundle):
    first, second = (measure(b).frames["inter"] for b in (open_model("mcr-hybrid"), bundle))
    assert second.macs_per_pixel <= 2 * first.macs_per_pixel


def test_saturated_text_and_colour_bars_reach_35_db(bundle):
    text = Image.new("RGB", (128, 64))
    for top in range(0, 64, 13):
        ImageDraw.Draw(text).text((1, top), "Green text on black, 0123", (0, 255, 0), font_size=11)
    colours = np.array(list(np.ndindex(2, 2, 2)), np.uint8) * 255
    bars = colours.repeat(13, 0)[None].repeat(64, 0)
    encoder, effort = open_encoder(bundle, threads=1), chosen_effort(bundle, None)
    for picture in (np.asarray(text), bars):
        # The negative needs the largest residuals that there are.
        frames = [picture, np.roll(picture, 3, 1), 255 - picture]
        coded = encode_frames(encoder, frames, quality=63, effort=effort, scene_cuts=False)
        psnrs = [psnr(frame.source, frame.pixels) for frame in coded]
        assert np.mean(psnrs) >= 35
        assert min(psnrs) > 30, "a residual was clipped"


@pytest.mark.slow
def test_its_checkpoint_exports_to_it(bundle, tmp_path):
    folder = jomp.export(CHECKPOINTS / "mcr-hybrid-2.safetensors", tmp_path / "b", baseline=False)
    assert open_model(folder).id == bundle.id
