"""The models that are compared, and their measurements."""

from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path

import pandas as pd

import jomp
from benchmarks.paper import published
from benchmarks.paper.torch_codec import torch_codec, zero_signal_branches
from jomp_codec.bundle import Bundle
from jomp_codec.complexity import FLOAT_BITS, measure
from jomp_evaluation.anchors import DEFAULT_ANCHORS, find_anchor
from jomp_evaluation.bd_rate import MEAN, bd_rates
from jomp_evaluation.codecs import Codec, bundle_codec
from jomp_streams import DEFAULT_MODEL, model_names, open_model

VARIANTS = tuple(published.WIDTHS)
FAKE_QUANTIZED, ZEROED = "fake-quantized", "branches zeroed"
SECOND, FMPQ = "mcr-hybrid-2", "fmpq"
ANCHORS = (*DEFAULT_ANCHORS, "mpeg2-tuned")


def fp32(variant: str) -> str:
    return f"{variant}-fp32"


def tolerance(bundle: Bundle) -> float | None:
    """Of FMPQ's search, if that chose the bundle's widths."""
    found: float | None = bundle.manifest.card["training"][-1]["precision"].get(FMPQ)
    return found


def load_models(checkpoints: Path, exports: Path) -> dict[str, Bundle]:
    """The first generation's bundles. Further points of JOMP and FMPQ are exported here."""
    bundles = {name: open_model(name) for name in model_names() if name != SECOND}
    points = (checkpoints.glob(f"{DEFAULT_MODEL}-{kind}*.safetensors") for kind in ("c", FMPQ))
    for checkpoint in sorted(chain(*points)):
        folder = exports / checkpoint.stem
        if not folder.exists() or folder.stat().st_mtime < checkpoint.stat().st_mtime:
            jomp.export(checkpoint, folder, baseline=False)
        bundles[checkpoint.stem] = Bundle.open(folder)
    return bundles


def codecs(bundles: dict[str, Bundle], checkpoints: Path) -> list[Codec]:
    def stored(name: str) -> Path:
        return checkpoints / f"{name}.safetensors"

    default = bundles[DEFAULT_MODEL]
    return [
        *map(find_anchor, ANCHORS),
        *(bundle_codec(bundle, name=name, threads=1) for name, bundle in bundles.items()),
        *(torch_codec(fp32(name), stored(fp32(name)), bundles[name]) for name in VARIANTS),
        torch_codec(FAKE_QUANTIZED, stored(DEFAULT_MODEL), default),
        torch_codec(ZEROED, stored(fp32(DEFAULT_MODEL)), default, zero_signal_branches),
    ]


@dataclass(eq=False)
class Study:
    bundles: dict[str, Bundle]
    points: pd.DataFrame

    def bd_rate(self, codec: str, anchor: str, clip: str = MEAN) -> float:
        if codec == anchor:
            return 0.0
        return float(_rates(self, anchor)[codec, clip])

    def bitops(self, name: str) -> float:
        """Per pixel of an inter frame. Float counts as 32 bits, as in the paper."""
        cost = measure(self.bundles[name.removesuffix("-fp32")]).frames["inter"]
        is_float = name.endswith("-fp32")
        return cost.macs_per_pixel * FLOAT_BITS**2 if is_float else cost.bitops_per_pixel

    def curve(self, codec: str) -> pd.DataFrame:
        return self.points[self.points.codec == codec].set_index(["clip", "setting"])


@cache
def _rates(study: Study, anchor: str) -> pd.Series:
    return bd_rates(study.points, [anchor]).set_index(["codec", "clip"]).bd_rate
