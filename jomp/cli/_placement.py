"""`jomp probe --provider`."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import typer

from jomp.cli import printable
from jomp_codec.errors import ExecutionError
from jomp_exporter.lowering.kernels import Kernel
from jomp_exporter.lowering.profiles import PROFILE_NAMES
from jomp_runtimes.providers.kernel_lists import KernelList
from jomp_runtimes.providers.placement import count_kernels, kernel_list, lacking, profile_kernels
from jomp_streams import open_model

Needs = Mapping[str, Mapping[Kernel, int | None]]
"""For each profile its kernels, with the number of nodes if a bundle was named."""


def show_placement(providers: Sequence[str], model: str | None, as_json: bool) -> None:
    lists = list(dict.fromkeys(map(kernel_list, providers)))
    needs = _needs(model)
    records = [_record(known, needs, model) for known in lists]
    if as_json:
        print(json.dumps(records, indent=2))
    else:
        print("\n\n".join("\n".join(map(printable, _lines(record))) for record in records))
    if not all(record["placed_profiles"] for record in records):
        raise typer.Exit(ExecutionError.exit_status)


def _needs(model: str | None) -> Needs:
    if model is None:
        return {profile: dict.fromkeys(profile_kernels(profile)) for profile in PROFILE_NAMES}
    bundle = open_model(model)
    graphs = [bundle.model(name) for name in bundle.manifest.graph_names()]
    return {profile: count_kernels(graphs, profile) for profile in PROFILE_NAMES}


def _record(known: KernelList, needs: Needs, model: str | None) -> dict[str, Any]:
    missing = {
        profile: [{"kernel": str(each), "nodes": counts[each]} for each in lacking(known, counts)]
        for profile, counts in needs.items()
    }
    return {
        "schema_version": 1,
        "provider": known.provider,
        "version": known.version,
        "source": known.source,
        "model": model,
        "placed_profiles": [profile for profile, kernels in missing.items() if not kernels],
        "missing": missing,
    }


def _lines(record: Mapping[str, Any]) -> Iterator[str]:
    yield f"{record['provider']} ({record['version']}), according to {record['source']}"
    for profile, missing in record["missing"].items():
        yield f"{profile}: {'it has no kernel for' if missing else 'every node has a kernel'}"
        for entry in missing:
            yield f"  {entry['kernel']}" + (
                f" ({entry['nodes']:,} nodes)" if entry["nodes"] else ""
            )
    placed, subject = (
        ", ".join(record["placed_profiles"]) or "none",
        record["model"] or "any bundle",
    )
    yield f"Profiles that it can place whole, for {subject}: {placed}. Nothing was run."
