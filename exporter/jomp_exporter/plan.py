"""A whole codec as torch modules and the steps that join them: what export turns into a bundle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from jomp_codec.errors import JompError
from jomp_codec.files import validate
from jomp_codec.manifest import Analyse, FrameProgram, Manifest, Run

if TYPE_CHECKING:
    from torch import nn


@dataclass(kw_only=True)
class CodecPlan:
    """Modules take and return float tensors of shape [N, C, H, W], by position.

    Pictures run from 0 to 255. The picture, table indexes and `byte_tensors` are rounded and
    clipped to 0..255 as they leave their module.
    """

    name: str
    alignment: int
    decoder: Mapping[str, "nn.Module"]
    encoder: Mapping[str, "nn.Module"]
    tables: Sequence[np.ndarray]
    """Each holds the probabilities of the symbols -n to n; what is missing from 1 is the tail."""
    intra: FrameProgram
    inter: FrameProgram | None = None
    parameters: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Tables of shape [64 * tiers, C], which the frame programs name."""
    byte_tensors: frozenset[str] = frozenset()
    tier_cycle: tuple[int, ...] = (0,)
    card: Mapping[str, Any] = field(default_factory=dict)

    def manifest(self) -> Manifest:
        """Checks what can be checked without running a module."""
        names = "name", "alignment", "intra", "inter", "tier_cycle", "card"
        fields = {name: getattr(self, name) for name in names}
        manifest = validate(Manifest, fields, f"codec {self.name}")
        for side, kind in (("decoder", Run), ("encoder", Analyse)):
            if missing := set(manifest.graph_names(kind)) - set(getattr(self, side)):
                raise JompError(f"codec {self.name}: the {side} has no module {min(missing)!r}")
        return manifest
