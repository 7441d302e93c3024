"""The classical tools of the second generation do what their formulas say, before any training."""

import numpy as np
import pytest
import torch
from scipy.fft import dctn
from torch.nn import functional

from jomp_training.model.codec import VideoCodec
from jomp_training.model.config import Architecture
from jomp_training.model.entropy_model import FLAG_TABLES, UNSIGNED_TABLES
from jomp_training.model.plans import plan_of
from jomp_training.model.second.analysis import Analysis
from jomp_training.model.second.field import FieldDecoder
from jomp_training.model.second.fitting import Mesh, Quadratic
from jomp_training.model.second.interpolation import SplineWarp
from jomp_training.model.second.search import FieldSearch
from jomp_training.model.second.transform import MAIN, MERGED, SPLIT, TERMS, Switch, full_basis
from jomp_training.model.simulation import simulate
from support.footage import drifting_scene

SHAPE = Architecture(generation=2, width=8, prior_width=8)
STEP = torch.full((1, 1, 1, 1), 0.1)
FIELD_STEP = torch.tensor([0.5, 0.5, 0.7, 0.7, 0.7, 0.02]).view(1, 6, 1, 1)


@pytest.fixture(autouse=True)
def no_gradients():
    torch.manual_seed(0)
    with torch.no_grad():
        yield


def planar(frames):
    return torch.from_numpy(np.stack(frames)).permute(0, 3, 1, 2).float()


def terms_of(luma):
    """Of a grey picture, scaled so that they are those of the DCT of `luma`."""
    blocks = functional.pixel_unshuffle(luma.expand(1, 3, -1, -1) / 3**0.5, 8)
    return torch.einsum("kc,nchw->nkhw", full_basis(), blocks)[:, :MAIN]


def channel(v, u):
    return TERMS.index((0, v, u))


def test_every_mode_is_undone_and_keeps_the_energy():
    assert torch.allclose(full_basis() @ full_basis().T, torch.eye(192), atol=1e-6)
    terms, mode = torch.randn(1, MAIN, 2, 6), torch.tensor([[[[SPLIT, 0.0, MERGED]]]])
    switched = Switch(inverse=False)(terms, mode)
    assert switched.norm().item() == pytest.approx(terms.norm().item(), rel=1e-5)
    assert torch.allclose(Switch(inverse=True)(switched, mode), terms, atol=1e-5)


def test_a_split_cell_has_4x4_dcts():
    luma = torch.randn(16, 16)
    found = Switch(inverse=False)(terms_of(luma), torch.full((1, 1, 1, 1), float(SPLIT)))
    expected = dctn(luma[4:8, :4].numpy(), norm="ortho")
    for v, u in np.ndindex(4, 4):
        assert found[0, channel(2 * v + 1, 2 * u), 0, 0] == pytest.approx(expected[v, u], abs=1e-5)


def test_a_merged_cell_is_close_to_a_16x16_dct():
    luma = torch.randn(16, 16).cumsum(0).cumsum(1)
    found = Switch(inverse=False)(terms_of(luma), torch.full((1, 1, 1, 1), float(MERGED)))
    expected = dctn(luma.numpy(), norm="ortho")
    for v, u in np.ndindex(4, 4):
        term = found[0, channel(v // 2, u // 2), v % 2, u % 2]
        assert term == pytest.approx(expected[v, u], abs=0.01 * luma.norm().item())


def test_smooth_cells_merge_and_small_details_split():
    luma = torch.zeros(16, 48)
    luma[:, :16] = torch.cos(torch.pi * (torch.arange(16) + 0.5) * 3 / 16)
    luma[:4, 16:20] = 3
    analysis, terms = Analysis(SHAPE), terms_of(luma)
    modes = analysis.best_mode(terms, *analysis.switch.alternatives(terms))
    assert modes.flatten().tolist() == [MERGED, SPLIT, 0]


@pytest.mark.parametrize("shift", [(0.5, 0.5), (-1.25, 0.1), (2.0, -3.0)])
def test_the_spline_moves_a_fine_wave_almost_exactly(shift):
    down, across = torch.meshgrid(torch.arange(32.0), torch.arange(32.0), indexing="ij")

    def wave(dx, dy):
        return torch.sin(1.3 * (across + dx) + 0.9 * (down + dy))[None, None]

    moved = SplineWarp(1)(wave(0, 0), torch.tensor(shift).view(1, 2, 1, 1).expand(1, 2, 32, 32))
    # A bilinear warp misses by 0.28 at half a pixel.
    assert (moved - wave(*shift))[..., 8:-8, 8:-8].abs().max() < 0.02


def test_the_quadratic_model_is_exact_for_a_linear_prediction():
    directions, error, change = torch.randn(1, 3, 8, 8), torch.randn(1, 1, 8, 8), torch.randn(3)
    left = error - (directions * change.view(1, 3, 1, 1)).sum(1, keepdim=True)
    moved = Quadratic.around(directions, error).moved(change.view(1, 3, 1, 1))
    assert moved.error.item() == pytest.approx(left.square().sum().item(), rel=1e-4)


def test_gathering_is_the_transpose_of_spreading():
    blocks, nodes = torch.zeros(1, 2, 16, 16), torch.randn(1, 2, 4, 4)
    blocks[..., 2:-2, 2:-2] = torch.randn(12, 12)
    mesh = Mesh(blocks, 32, STEP, 1.0)
    expected = (mesh.spread(nodes) * blocks).sum().item()
    assert (nodes * mesh.gather(blocks, 1)).sum().item() == pytest.approx(expected, abs=1e-4)


def searched(now, before, last_motion=None):
    """The symbols, then the field and the motion that the decoder makes of them."""
    last = torch.zeros(1, 2, 16, 16) if last_motion is None else last_motion
    symbols = FieldSearch().eval()(now, before, STEP, FIELD_STEP, last, now * 0 + 128)
    return symbols, *FieldDecoder()(*symbols, FIELD_STEP, last, torch.zeros(1, 4, 16, 16))[:2]


def test_a_still_picture_gets_no_symbols():
    frame = planar(drifting_scene(0, 1, 128, 128))
    assert not any(layer.any() for layer in searched(frame, frame)[0])


def test_a_pan_and_a_fade_go_to_the_camera():
    frames = planar(drifting_scene(1, 4, 128, 128))
    _, field, motion = searched(frames[3:] + 6, frames[:1])
    assert field[0, 0].median() == pytest.approx(3, abs=0.1)
    assert field[0, 5].median() * 256 == pytest.approx(6, abs=1.5)
    assert motion.abs().median() < 3 / 10


def test_an_object_is_followed_and_costs_less_the_second_time():
    frames = planar(drifting_scene(2, 1, 128, 128)).repeat(3, 1, 1, 1)
    for n in range(3):
        frames[n, :, 32:96, 32 + 2 * n : 96 + 2 * n] = planar(drifting_scene(3, 1, 64, 64))[0]
    first, field, motion = searched(frames[1:2], frames[:1])
    assert field[0, 0, 5:11, 5:11].median() == pytest.approx(-2, abs=0.25)
    assert field[0, 0, :2].abs().mean() < 0.15
    second = searched(frames[2:], frames[1:2], motion)[0]
    assert sum(x[:, :2].count_nonzero() for x in second) < sum(
        x[:, :2].count_nonzero() for x in first
    )


def test_all_of_the_chroma_is_coded_from_the_first_step():
    codec, state = VideoCodec(SHAPE), {}
    for part in (codec.intra, codec.inter):
        saturated = torch.randint(2, (1, 3, 64, 64)) * 255.0
        coded = simulate(part, codec.tables(), saturated, torch.tensor([63]), state)
        state = coded.state
        assert coded.psnr > 32


def test_unsigned_tables_keep_nothing_for_negative_symbols():
    tables = plan_of(VideoCodec(SHAPE), "x").tables
    assert all(0.9 < table.sum() < 1 + 1e-6 for table in tables)
    for number, table in enumerate(tables):
        assert table[: len(table) // 2].any() != (UNSIGNED_TABLES <= number < FLAG_TABLES)
