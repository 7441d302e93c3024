"""What each tool of mcr-hybrid-2 is worth: the same float weights, with one tool taken away.

Run `python -m benchmarks.paper.tools CLIP...`. Nothing is trained again, so a tool on which the
networks have come to rely looks better than it would against a model that never had it.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import torch
from torch import nn

from benchmarks.paper.study import SECOND
from benchmarks.paper.tables import percent
from benchmarks.paper.torch_codec import torch_codec
from benchmarks.tables import table
from jomp_evaluation.bd_rate import MEAN, POOLED, bd_rates
from jomp_evaluation.clips import Conditions
from jomp_evaluation.measure import evaluate
from jomp_streams import open_model
from jomp_training.model.second.analysis import Analysis
from jomp_training.model.second.interpolation import SplineWarp
from jomp_training.model.second.search import FieldSearch
from jomp_training.model.second.synthesis import Synthesis

CONDITIONS = Conditions(frames=12, scale=(320, 192))
QUALITIES = (12, 46)
WHOLE = "every tool"
Edit = Callable[[nn.Module], None]


def _each(codec: nn.Module, kind: type) -> Iterator[Any]:
    return (module for module in codec.modules() if isinstance(module, kind))


def _setting(kind: type, name: str, value: object) -> Edit:
    def edit(codec: nn.Module) -> None:
        for module in _each(codec, kind):
            setattr(module, name, value)

    return edit


def _bilinear(codec: nn.Module) -> None:
    for warp in _each(codec, SplineWarp):
        warp.kernel.zero_()


def _one_filter(codec: nn.Module) -> None:
    for synthesis in _each(codec, Synthesis):
        for parameter in synthesis.fine_filter.strength.parameters():
            parameter.zero_()


REMOVALS: dict[str, Edit] = {
    "Spline interpolation": _bilinear,
    "Motion carried over from the last frame": _setting(FieldSearch, "flag_bits", -math.inf),
    "Weights: the unmoved, blurred and older pictures, and light": _setting(
        FieldSearch, "allowed_weights", [0.0] * 4
    ),
    "16x16 and 4x4 transforms of luma": _setting(Analysis, "mode_bits", math.inf),
    "The second loop filter": _one_filter,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper.tools", description=__doc__)
    parser.add_argument("clips", type=Path, nargs="+", help="videos that were not trained on")
    parser.add_argument("--parent", type=Path, default="training/checkpoints/parent-2.safetensors")
    parser.add_argument("--cache", type=Path, default="runs/paper/cache")
    options = parser.parse_args()
    torch.set_num_threads(1)
    edits, sibling = {WHOLE: None, **REMOVALS}, open_model(SECOND)
    codecs = [torch_codec(n, options.parent, sibling, edit, QUALITIES) for n, edit in edits.items()]
    points = evaluate(options.clips, codecs, CONDITIONS, cache=options.cache)
    rates = bd_rates(points, [WHOLE]).set_index(["codec", "clip"]).bd_rate
    rows = [[name, *(percent(rates[name, clip]) for clip in (MEAN, POOLED))] for name in REMOVALS]
    print(table("More rate without each tool", "Tool, Mean, Pooled", rows))


if __name__ == "__main__":
    main()
