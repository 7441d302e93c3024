"""What the frame codecs of both generations share: networks by graph name, and their steps."""

from typing import Any

from torch import Tensor, nn

from jomp_codec.manifest import Analyse, FrameProgram, Read, Run, Step
from jomp_training.model.config import Precision
from jomp_training.model.entropy_model import SIDE_TABLES, table_index
from jomp_training.model.field import ALIGNMENT
from jomp_training.model.quality import PARAMETERS, RATE_WEIGHT

BYTE_TENSORS = frozenset({"picture", "features", "planes", "change"})


class FrameCodec(nn.Module):
    decoder: nn.ModuleDict
    encoder: nn.ModuleDict
    detached: frozenset[str] = frozenset()
    """The tensors of the buffer through which training sends no gradient."""

    def __init__(self, kind: str, keep: dict[str, str], generation: int) -> None:
        super().__init__()
        self.kind, self.keep, self.generation = kind, keep, generation
        self.precision: Precision | None = None
        self.logits = nn.ParameterDict()

    def steps(self) -> list[Step]:
        raise NotImplementedError

    def program(self) -> FrameProgram:
        parameters = {name: f"{self.kind}_{name}" for name in PARAMETERS}
        return FrameProgram(parameters=parameters, steps=tuple(self.steps()), keep=self.keep)

    def fixed_index(self, symbols: str) -> Tensor:
        """The table of each channel, for symbols that have no context."""
        return table_index(self.logits[symbols], SIDE_TABLES)

    def run(self, graph: str, *ports: tuple[str, ...]) -> Run:
        """The ports are by default those that the module names."""
        module: Any = getattr(self.decoder[graph], "module", self.decoder[graph])  # if quantized
        inputs, outputs = ports or (module.inputs, module.outputs)
        return Run(graph=f"{self.kind}_{graph}", inputs=inputs, outputs=outputs)

    def analyse(self, graph: str, inputs: tuple[str, ...], *symbols: str) -> Analyse:
        outputs = tuple(f"{name}_source" for name in symbols)
        return Analyse(graph=f"{self.kind}_{graph}", inputs=inputs, outputs=outputs)

    def read(self, symbols: str, stride: int | None = None, rate_weight: float = 0.0) -> Read:
        common = {"output": symbols, "source": f"{symbols}_source", "rate_weight": rate_weight}
        if symbols not in self.logits:
            return Read.model_validate({**common, "index": f"{symbols}_index"})
        tables = self.fixed_index(symbols).round().long().tolist()
        return Read.model_validate({**common, "tables": tables, "stride": stride})

    def dct_field_steps(self) -> list[Step]:
        extra = () if self.kind == "intra" else ("previous_picture", "step")
        return [
            self.analyse("field", ("frame", *extra, "field_step"), "field_dc", "field_ac"),
            self.read("field_dc", ALIGNMENT),
            self.run("field_prior", ("field_dc", "level"), ("field_ac_index",)),
            self.read("field_ac", rate_weight=RATE_WEIGHT / 2),
        ]
