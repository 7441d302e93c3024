"""No GPU is at hand. Fake CUDA tensors hold no values, but refuse to meet a tensor on the CPU."""

import pytest

from jomp_codec.graph import evaluate
from jomp_exporter.lowering.writer import write_graph
from jomp_runtimes.backends.torch_cuda import TorchCuda
from support.graphs import ALL_OPERATORS
from support.wide_cases import draft

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def kept_settings(monkeypatch):
    monkeypatch.setattr(torch.backends.cudnn, "enabled", True)


@pytest.fixture(scope="module")
def case():
    d = draft("cuda")
    d.max_channels, d.max_side = 4, 5
    for name in ALL_OPERATORS:
        d.grow(name)
    return d.case()


class FakeCuda(TorchCuda):
    def __init__(self):
        from torch._subclasses.fake_tensor import FakeTensorMode

        super().__init__(1)
        self.mode = FakeTensorMode(allow_non_fake_inputs=True)

    def upload(self, tensor):
        with self.mode:
            return torch.empty(tensor.shape, dtype=tensor.dtype, device=self.place)

    def kernel(self, node):
        compute = super().kernel(node)

        def on_the_device(*inputs):
            assert inputs[0].device.type == "cuda", node.op_type
            result = compute(*inputs)
            assert result.device.type == "cuda", node.op_type
            assert node.op_type != "MatMul" or result.is_floating_point(), "CUDA has no such kernel"
            return result

        return on_the_device

    def download(self, tensor):
        return torch.empty(tensor.shape, dtype=tensor.dtype).numpy()


def test_every_node_stays_on_the_device(case):
    outputs = FakeCuda().load(write_graph(case.graph, "gpu"))(case.feeds)
    expected = evaluate(case.graph, case.feeds)
    assert {k: (x.dtype, x.shape) for k, x in outputs.items()} == {
        k: (x.dtype, x.shape) for k, x in expected.items()
    }
    assert not torch.backends.cudnn.enabled and not torch.backends.cuda.matmul.allow_tf32


def test_a_weight_left_on_the_host_would_be_noticed(case, monkeypatch):
    monkeypatch.setattr("jomp_runtimes.torch_operators.read_on_host", lambda _, place: place > 0)
    with pytest.raises(RuntimeError, match="device"):
        FakeCuda().load(write_graph(case.graph, "gpu"))(case.feeds)


def test_the_same_calls_are_exact_on_the_cpu(case):
    runtime = TorchCuda(1)
    runtime.place = "cpu"
    case.check(runtime.load(write_graph(case.graph, "gpu"))(case.feeds))
