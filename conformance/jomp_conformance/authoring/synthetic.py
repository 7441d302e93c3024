"""Streams that are written from chosen symbols, with no video behind them."""

from fractions import Fraction
from functools import partial
from itertools import cycle

import numpy as np

from jomp_codec.bitstream import INTRA, VideoFormat, pack_stream
from jomp_codec.bundle import Bundle
from jomp_codec.encoder import Encoder
from jomp_codec.manifest import Read
from jomp_conformance.authoring.faults import FAULTS, Sound, roundabout
from jomp_conformance.authoring.recipes import Noise, Operands
from jomp_conformance.authoring.stress.builder import OPERANDS
from jomp_conformance.authoring.stress.operands import operand_symbols
from jomp_conformance.coverage.hooks import tapped_loader


def noise_stream(recipe: Noise, bundle: Bundle) -> bytes:
    encoder, blank = _start(bundle, *recipe.size)
    random, units = np.random.default_rng(recipe.seed), []
    reads: list[tuple[np.ndarray, np.ndarray]] = []

    def choose(density: float, _step: Read, index: np.ndarray, _own: np.ndarray) -> np.ndarray:
        reads.append((index, _noise(random, index.shape, density, recipe.bits)))
        return reads[-1][1]

    settings = cycle(recipe.qualities), cycle(recipe.densities), cycle(recipe.lanes)
    for kind, quality, density, lanes in zip(recipe.kinds, *settings, strict=False):
        reads.clear()
        chooser = partial(choose, density)
        coded = encoder.encode(blank, kind=kind, quality=quality, symbols=chooser, lanes=lanes)
        units.append(coded.unit)
    tags = (Fraction(30000, 1001), Fraction(16, 15), True, "bt709") if recipe.tagged else ()
    sound = Sound(encoder.header(VideoFormat(*recipe.size, *tags)), units, bundle.tables, reads)
    if recipe.fault:
        return FAULTS[recipe.fault](sound)
    return roundabout(sound) if recipe.roundabout else sound.data


def operand_stream(recipe: Operands, bundle: Bundle) -> bytes:
    columns, rows = recipe.cells
    width, height = (count * bundle.manifest.alignment for count in recipe.cells)
    encoder, blank = _start(bundle, width, height)
    random, units = np.random.default_rng(recipe.seed), []
    for pattern in recipe.patterns:
        halves = operand_symbols(pattern, random, (1, OPERANDS, rows, columns))
        chooser = partial(lambda chosen, step, *_: chosen[step.output], halves)
        units.append(encoder.encode(blank, kind=INTRA, quality=0, symbols=chooser).unit)
    return pack_stream(encoder.header(VideoFormat(width, height)), units)


def _start(bundle: Bundle, width: int, height: int) -> tuple[Encoder, np.ndarray]:
    encoder = Encoder(bundle, tapped_loader(bundle), None)
    encoder.start(width, height)
    return encoder, np.zeros((height, width, 3), np.uint8)


def _noise(
    random: np.random.Generator, shape: tuple[int, ...], density: float, bits: int
) -> np.ndarray:
    """Every bit length is as likely as any other, and the ends of the range occur."""
    size = np.floor(2 ** random.uniform(0, bits, shape)) * random.choice([-1, 1], shape)
    symbols = np.clip(size, -(1 << bits - 1), (1 << bits - 1) - 1)
    return np.where(random.random(shape) < density, symbols, 0).astype(np.int16)
