"""Writing a bundle. Nothing takes its place on disk until it has been read back and proved."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import onnx

from jomp_codec import bundle as parts
from jomp_codec import files
from jomp_codec.bundle import Bundle
from jomp_codec.entropy.tables import Table, freeze
from jomp_codec.errors import JompError
from jomp_codec.fixed_point import INT32_MAX, ONE, to_fixed
from jomp_codec.manifest import Analyse, Manifest

Models = Mapping[str, onnx.ModelProto]


def write_bundle(
    path: files.PathLike,
    manifest: Manifest,
    *,
    decoder: Models,
    encoder: Models,
    tables: Sequence[np.ndarray | Table],
    parameters: Mapping[str, np.ndarray],
    baseline: Models | None = None,
    baseline_encoder: Models | None = None,
) -> Bundle:
    """Probabilities and float parameters are frozen; `Table`s and int32 arrays are kept as is."""
    folders = {
        parts.DECODER: decoder,
        parts.ENCODER: encoder,
        parts.BASELINE: baseline or {},
        parts.BASELINE_ENCODER: baseline_encoder or {},
    }
    with files.atomic_folder(path, marker=parts.MANIFEST, owned=folders) as root:
        for folder, models in folders.items():
            for name, model in models.items():
                (root / folder).mkdir(parents=True, exist_ok=True)
                files.inside(root, f"{folder}/{name}.onnx").write_bytes(model.SerializeToString())
        _write_tables(root / parts.TABLES, tables)
        _write_parameters(root / parts.PARAMETERS, parameters)
        _write_manifest(root / parts.MANIFEST, manifest)
        try:
            found = _read_back(root)
        except JompError as error:
            raise type(error)(str(error).replace(str(root), str(path))) from None
        facts = {"id": found.id, "format_version": found.operator_set}
        _write_manifest(root / parts.MANIFEST, manifest.model_copy(update=facts))
    return Bundle.open(path)


def _read_back(root: Path) -> Bundle:
    bundle = Bundle(root)
    for name in bundle.manifest.graph_names(Analyse):
        bundle.analysis_model(name)
        bundle.analysis_model(name, "float")
    for name in bundle.manifest.graph_names() if bundle.has_baseline else ():
        bundle.model(name, "float")
    return bundle


def _write_manifest(path: Path, manifest: Manifest) -> None:
    path.write_bytes(manifest.model_dump_json(indent=1, exclude_none=True).encode() + b"\n")


def _write_tables(path: Path, tables: Sequence[np.ndarray | Table]) -> None:
    frozen = (table if isinstance(table, Table) else freeze(table) for table in tables)
    lines = ",\n".join(table.model_dump_json() for table in frozen)
    path.write_bytes(f'{{"format_version": 1, "tables": [\n{lines}\n]}}\n'.encode())


def _write_parameters(path: Path, parameters: Mapping[str, np.ndarray]) -> None:
    entries = []
    for name, table in parameters.items():
        if table.dtype != np.int32:
            if not np.all(np.abs(table) <= INT32_MAX / ONE):
                raise JompError(f"the parameter table {name} has a NaN or a value beyond 2047")
            table = to_fixed(table)
        rows = ",\n".join(json.dumps(row, separators=(",", ":")) for row in table.tolist())
        entries.append(f"{json.dumps(name)}: [\n{rows}\n]")
    lines = ",\n".join(entries)
    path.write_bytes(f'{{"format_version": 1, "parameters": {{\n{lines}\n}}}}\n'.encode())
