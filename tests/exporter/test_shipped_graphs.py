"""Every decoder graph that ships is valid, integer-only, and exact in a bare onnxruntime."""

import onnx
import pytest

from jomp_codec.bundle import Bundle
from jomp_codec.manifest import Run
from jomp_exporter.lowering.audit import audit
from jomp_exporter.lowering.profiles import lower
from jomp_streams import BUNDLES, DEFAULT_MODEL, STRESS_BUNDLES
from support.exactness import bare_session
from support.graphs import Case
from support.wide_cases import draft

OTHER_FOLDERS = sorted(
    path.parent
    for root in (BUNDLES, STRESS_BUNDLES)
    for path in root.glob("[!.]*/model.json")
    if path.parent.name != DEFAULT_MODEL
)


@pytest.fixture(scope="module")
def passed():
    """Models that need no second look: bundles share their intra graphs."""
    return set()


def cases(bundle):
    """Each graph, with inputs from the whole range of their types, which no encoder gives."""
    d, layouts = draft("shipped"), bundle.layout(64, 64)
    for kind, program in bundle.manifest.programs.items():
        for step in program.decoder_steps:
            if isinstance(step, Run):
                graph = bundle.graph(step.graph)
                feeds = {
                    port.name: d.values(port.dtype, (1, *layouts[kind].tensors[name][1:]))
                    for port, name in zip(graph.inputs, step.inputs, strict=True)
                }
                yield step.graph, Case(graph, feeds)


@pytest.mark.parametrize(
    ("folder", "profile"),
    [
        (BUNDLES / DEFAULT_MODEL, "int64"),
        pytest.param(BUNDLES / DEFAULT_MODEL, "int32", marks=pytest.mark.slow),
        *(pytest.param(folder, "int64", marks=pytest.mark.slow) for folder in OTHER_FOLDERS),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_graphs_pass_the_checker_and_the_audit_and_run_in_a_bare_session(folder, profile, passed):
    by_name = dict(cases(Bundle.open(folder)))
    assert set(by_name) == {path.stem for path in (folder / "decoder").glob("*.onnx")}
    for name, case in by_name.items():
        model = lower(onnx.load(folder / "decoder" / f"{name}.onnx"), profile)
        if model.SerializeToString() not in passed:
            onnx.checker.check_model(model, full_check=True)
            audit(model)
            case.check(bare_session(model)(case.feeds))
            passed.add(model.SerializeToString())
