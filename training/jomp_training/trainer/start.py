"""The codec with which a run starts."""

from collections.abc import Callable

import torch

from jomp_codec.errors import JompError
from jomp_codec.files import validate
from jomp_training.model.checkpoint import Checkpoint
from jomp_training.model.codec import VideoCodec
from jomp_training.model.config import Architecture
from jomp_training.model.precision import Calibration, quantize_frame_codec
from jomp_training.trainer.episodes import Episodes
from jomp_training.trainer.settings import Settings
from jomp_training.trainer.width_search import search_widths

CALIBRATION_STEPS = 8
SEARCH_STEPS = 3
"""Batches in each of FMPQ's measurements."""


def architecture_of(settings: Settings, parent: Checkpoint | None) -> Architecture:
    if not parent:
        return settings.architecture
    theirs = parent.header.architecture
    merged = theirs.model_dump() | settings.architecture.model_dump(exclude_unset=True)
    if merged["generation"] != theirs.generation:
        raise JompError(f"{parent.path}: a parent must be of the same generation as the model")
    return validate(Architecture, merged, parent.path)


def starting_codec(
    settings: Settings, parent: Checkpoint | None, new_episodes: Callable[[], Episodes]
) -> VideoCodec:
    torch.manual_seed(settings.seed)
    codec = VideoCodec(architecture_of(settings, parent))
    if parent:
        codec.inherit(parent.float_codec())
        codec.tables.requires_grad_(False)
    if settings.intra:
        _borrow_intra(codec, Checkpoint.read(settings.intra))
    if settings.precision:
        episodes = new_episodes()
        calibration = Calibration(settings.crop**2)
        with torch.no_grad():
            for _ in range(CALIBRATION_STEPS):
                episodes.step(codec, calibration.observers())
        quantize_frame_codec(codec.inter, settings.precision, calibration)
        if not settings.intra:
            quantize_frame_codec(codec.intra, settings.precision, calibration)
        if tolerance := settings.precision.fmpq:
            search_widths(codec, lambda: _loss(codec, new_episodes()), tolerance)
    return codec


def _loss(codec: VideoCodec, episodes: Episodes) -> float:
    return sum(episodes.step(codec).loss.item() for _ in range(SEARCH_STEPS))


def _borrow_intra(codec: VideoCodec, source: Checkpoint) -> None:
    if source.header.architecture.for_intra() != codec.shape.for_intra():
        raise JompError(
            f"{source.path}: its intra codec has another width, depth or generation than this model"
        )
    lender = source.codec()
    lender.intra.keep = codec.intra.keep
    codec.intra = lender.intra.requires_grad_(False)
    codec.tables = lender.tables.requires_grad_(False)
