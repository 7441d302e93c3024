"""Released bundles add bytes, which onnxruntime 1.19 and older cannot."""

import onnx
import pytest

import jomp_runtimes
from jomp_codec.graph_reader import read_graph
from jomp_exporter.lowering.kernels import Kernel, uses
from jomp_streams import BUNDLES
from support.exactness import bare_session
from support.graphs import Case
from support.wide_cases import draft

BYTE_SUM = Kernel("Add", "uint8")


class Lacking:
    profile = "int64"

    def __init__(self, lacks):
        self.lacks, self.seen = lacks, []

    def load(self, model):
        self.seen.append(model)
        if self.lacks in {use.kernel for use in uses(model)}:
            raise NotImplementedError(str(self.lacks))
        return bare_session(model)

    def describe(self):
        return {}


@pytest.fixture(scope="module")
def released():
    paths = sorted((BUNDLES / "mcr-hybrid/decoder").iterdir(), key=lambda path: path.stat().st_size)
    return next(m for m in map(onnx.load, paths) if BYTE_SUM in {use.kernel for use in uses(m)})


def test_a_runtime_that_can_load_the_file_gets_it_as_it_is(released):
    runtime = Lacking(None)
    jomp_runtimes.loader(runtime)(released)
    assert runtime.seen == [released] and "lowering" not in jomp_runtimes.environment(runtime)


def test_one_that_refuses_it_gets_todays_lowering_and_the_report_says_so(released):
    runtime, graph, d = Lacking(BYTE_SUM), read_graph(released), draft("renewed")
    case = Case(graph, {p.name: d.values(p.dtype, (1, p.channels, 1, 1)) for p in graph.inputs})
    case.check(jomp_runtimes.loader(runtime)(released)(case.feeds))
    assert "made again" in jomp_runtimes.environment(runtime)["lowering"]


def test_any_other_refusal_stands(released):
    with pytest.raises(NotImplementedError, match="ConvInteger"):
        jomp_runtimes.loader(Lacking(Kernel("ConvInteger", "uint8")))(released)


def test_a_damaged_function_is_not_mended_in_silence(released):
    damaged = onnx.ModelProto.FromString(released.SerializeToString())
    damaged.functions[0].node[-1].op_type = "Unheard"
    with pytest.raises(Exception, match="ONNXRuntimeError"):
        jomp_runtimes.loader(jomp_runtimes.open_runtime("onnxruntime", 1))(damaged)
