import numpy as np
import pytest

import jomp_runtimes
from jomp_codec.bitstream import StreamReader
from jomp_exporter.lowering.writer import write_graph
from jomp_runtimes.backends.onnxruntime import library
from jomp_runtimes.coders import open_decoder
from support.graphs import graph_case
from support.toy_codec import toy_stream, write_toy_bundle

# Every CPU wheel has this provider. It has no standard operator, and with none it does nothing.
IDLE_PROVIDER = "AzureExecutionProvider"


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    return write_toy_bundle(tmp_path_factory.mktemp("toy") / "toy")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("reference", {}),
        ("onnx-reference", {}),
        ("onnxruntime", {}),
        ("onnxruntime", {"profile": "int32", "graph_optimization": "none"}),
        ("onnxruntime", {"precision": "fp16"}),
    ],
)
def test_an_integer_stream_decodes_exactly(toy, name, options):
    data, pictures = toy_stream(toy)
    decoder = open_decoder(toy, runtime=jomp_runtimes.open_runtime(name, 1, **options))
    frames = [frame.pixels for frame in decoder.decode(StreamReader(data))]
    np.testing.assert_array_equal(frames, pictures)


def test_nodes_on_the_cpu_are_confessed():
    if IDLE_PROVIDER not in library().get_available_providers():
        pytest.skip("this build has only the CPU provider")
    runtime = jomp_runtimes.open_runtime("onnxruntime", 1, providers=[IDLE_PROVIDER])
    case = graph_case(0, count=3)
    assert "cpu_fallback" not in runtime.describe()
    case.check(runtime.load(write_graph(case.graph))(case.feeds))
    assert IDLE_PROVIDER in runtime.describe()["cpu_fallback"]
