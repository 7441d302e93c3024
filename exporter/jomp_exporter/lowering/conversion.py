"""A copy of a bundle in another profile. It needs no torch, and keeps the bundle's id."""

from jomp_codec.bundle import Bundle
from jomp_codec.bundle_writer import write_bundle
from jomp_codec.files import PathLike
from jomp_codec.manifest import Analyse
from jomp_exporter.lowering.audit import audit
from jomp_exporter.lowering.writer import write_graph


def convert_profile(bundle: Bundle, folder: PathLike, *, profile: str, baseline: bool) -> Bundle:
    names, analysers = bundle.manifest.graph_names(), bundle.manifest.graph_names(Analyse)
    decoder = {name: write_graph(bundle.graph(name), profile) for name in names}
    for model in decoder.values():
        audit(model)
    encoder = {name: bundle.analysis_model(name) for name in analysers}
    twins, own_encoder = {}, {}
    if baseline and bundle.has_baseline:
        twins = {name: bundle.model(name, "float") for name in names}
        for_floats = ((name, bundle.analysis_model(name, "float")) for name in analysers)
        own_encoder = {name: model for name, model in for_floats if model != encoder[name]}
    return write_bundle(
        folder,
        bundle.manifest,
        decoder=decoder,
        encoder=encoder,
        tables=bundle.tables.tables,
        parameters=bundle.parameters,
        baseline=twins,
        baseline_encoder=own_encoder,
    )
