"""A bundle is the decoder: a folder of graphs and tables, and the steps that join them."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from jomp_codec import files
from jomp_codec.bitstream import Arithmetic
from jomp_codec.bundle_id import bundle_id
from jomp_codec.entropy.tables import TableFile, Tables
from jomp_codec.errors import GraphError, JompError
from jomp_codec.fixed_point import INT32_MAX, INT32_MIN
from jomp_codec.graph import Graph, prove
from jomp_codec.graph_reader import read_graph
from jomp_codec.layout import Layout, lay_out
from jomp_codec.limits import MAX_BUNDLE_BYTES, MAX_CHANNELS, MAX_TABLES
from jomp_codec.manifest import INTER_TIERS, QUALITIES, Analyse, Manifest, Name, Strict
from jomp_codec.onnx_files import load_model, port_names
from jomp_codec.onnx_schema import ModelProto
from jomp_codec.ranges import Range

MANIFEST, TABLES, PARAMETERS = "model.json", "tables.json", "parameters.json"
DECODER, ENCODER, BASELINE, BASELINE_ENCODER = "decoder", "encoder", "baseline", "baseline/encoder"
TRIAL_SIDE = 256


def _whole_tiers(rows: list[list[int]]) -> list[list[int]]:
    if len(rows) not in range(QUALITIES, QUALITIES * INTER_TIERS + 1, QUALITIES):
        raise ValueError(f"it has {len(rows)} rows, not {QUALITIES} for each of 1 to 3 tiers")
    if len(set(map(len, rows))) > 1:
        raise ValueError("its rows differ in length")
    return rows


Int32 = Annotated[int, Field(strict=True, ge=INT32_MIN, le=INT32_MAX)]
Row = Annotated[list[Int32], Field(min_length=1, max_length=MAX_CHANNELS)]


class ParameterFile(Strict):
    """`parameters.json`. Values have 20 fractional bits."""

    format_version: Literal[1] = 1
    parameters: dict[Name, Annotated[list[Row], AfterValidator(_whole_tiers)]]


class Bundle:
    """A validated bundle whose graphs are proved. Encoder and baseline files load on demand."""

    def __init__(self, path: Path) -> None:
        """Read everything, without holding the stated id against it. Use `Bundle.open`."""
        self.path = path
        self.manifest = files.read_model(files.inside(path, MANIFEST), Manifest)
        self.tables = Tables(files.read_model(files.inside(path, TABLES), TableFile).tables)
        rows = files.read_model(files.inside(path, PARAMETERS), ParameterFile).parameters
        self.parameters = {name: np.array(table, np.int32) for name, table in rows.items()}
        self.ranges: dict[str, dict[str, Range]] = {}
        self._models: dict[str, ModelProto] = {}
        self._graphs: dict[str, Graph] = {}
        self._bytes_loaded = 0
        for name in self.manifest.graph_names():
            self._load_graph(name)
        self.tiers = self._count_tiers()
        self.layout(TRIAL_SIDE, TRIAL_SIDE)
        self.operator_set = self._find_operator_set()
        self.id = bundle_id(
            self.manifest, self._graphs, self.tables, self.parameters, self.operator_set
        )

    @classmethod
    def open(cls, path: files.PathLike) -> "Bundle":
        with files.naming(path, "read"):
            if not Path(path, MANIFEST).exists():
                absence = "it is not a folder" if Path(path).exists() else "no such folder"
                cause = f"it has no {MANIFEST}" if Path(path).is_dir() else absence
                raise JompError(f"{path}: not a bundle: {cause}")
            bundle = cls(Path(path))
        if bundle.operator_set != bundle.manifest.format_version:
            stated = f"{MANIFEST} states the format_version {bundle.manifest.format_version}"
            needs = f"the decoder needs operator set {bundle.operator_set}"
            raise JompError(f"{path}: damaged or edited: {stated}, but {needs}")
        if bundle.id != bundle.manifest.id:
            stated = f"{MANIFEST} states the id {bundle.manifest.id}"
            raise JompError(f"{path}: damaged or edited: {stated}, but it hashes to {bundle.id}")
        return bundle

    @property
    def has_baseline(self) -> bool:
        return (self.path / BASELINE).is_dir()

    def graph(self, name: str) -> Graph:
        return self._graphs[name]

    def model(self, graph_name: str, arithmetic: Arithmetic = "integer") -> ModelProto:
        """A decoder graph, or its FP32 twin."""
        if arithmetic == "integer":
            return self._models[graph_name]
        self.require_baseline()
        twin = self._load(BASELINE, graph_name)
        if port_names(twin) != port_names(self._models[graph_name]):
            raise GraphError(f"{self.path}: the ports of {graph_name} differ in the baseline")
        return twin

    def analysis_model(self, graph_name: str, arithmetic: Arithmetic = "integer") -> ModelProto:
        own = arithmetic == "float" and self._file(BASELINE_ENCODER, graph_name).exists()
        model = self._load(BASELINE_ENCODER if own else ENCODER, graph_name)
        counts = tuple(map(len, port_names(model)))
        steps = (step for program in self.manifest.programs.values() for step in program.steps)
        for step in steps:
            is_user = isinstance(step, Analyse) and step.graph == graph_name
            if is_user and counts != (len(step.inputs), len(step.outputs)):
                problem = f"has {counts[0]} inputs and {counts[1]} outputs, unlike its step"
                raise GraphError(f"{self.path}: the encoder graph {graph_name} {problem}")
        return model

    def require_baseline(self) -> None:
        if not self.has_baseline:
            raise JompError(f"{self.path}: this bundle has no FP32 baseline for float arithmetic")

    def layout(self, width: int, height: int) -> dict[str, Layout]:
        """Every shape at this picture size, or a refusal if one misfits or is past a limit."""
        try:
            return lay_out(self, width, height)
        except GraphError as error:
            raise GraphError(f"{self.path / MANIFEST}: {error}") from None

    def _file(self, folder: str, name: str) -> Path:
        return files.inside(self.path, f"{folder}/{name}.onnx")

    def _load(self, folder: str, name: str) -> ModelProto:
        model = load_model(self._file(folder, name))
        model.graph.name = name
        return model

    def _load_graph(self, name: str) -> None:
        path = self._file(DECODER, name)
        with files.naming(path, "read"):
            self._bytes_loaded += path.stat().st_size
        if self._bytes_loaded > MAX_BUNDLE_BYTES:
            raise JompError(f"{path}: the graphs are past the limit of {MAX_BUNDLE_BYTES:,} bytes")
        self._models[name] = self._load(DECODER, name)
        try:
            self._graphs[name] = read_graph(self._models[name])
            self.ranges[name] = prove(self._graphs[name])
        except GraphError as error:
            raise GraphError(f"{path}: {error}") from None

    def _find_operator_set(self) -> int:
        reads = (step for program in self.manifest.programs.values() for step in program.reads)
        if len(self.tables) > MAX_TABLES or any(step.first for step in reads):
            return 2
        return max((graph.operator_set for graph in self._graphs.values()), default=1)

    def _count_tiers(self) -> int:
        """How many inter tiers the parameter tables have rows for."""
        manifest, source = self.manifest, self.path / MANIFEST
        for program in manifest.programs.values():
            if missing := set(program.parameters.values()) - self.parameters.keys():
                raise JompError(f"{source}: {PARAMETERS} has no table {min(missing)!r}")
        if manifest.inter is None:
            return 0
        rows = [len(self.parameters[table]) for table in manifest.inter.parameters.values()]
        rows += [len(s.first) for s in manifest.inter.reads if s.first and len(s.first) > 1]
        tiers = min(rows, default=QUALITIES * INTER_TIERS) // QUALITIES
        if max(manifest.tier_cycle) >= tiers:
            raise JompError(f"{source}: tier_cycle names a tier that has no parameter rows")
        return tiers
