"""A tensor may be far longer than the picture, since Resize enlarges it up to 64 times."""

import numpy as np
import onnx
import pytest

from jomp_codec.ranges import Range
from jomp_exporter.lowering.fractions import LARGEST_DENOMINATOR, fraction
from jomp_exporter.lowering.nodes import OUTPUT
from jomp_exporter.lowering.profiles import PROFILE_NAMES
from jomp_exporter.lowering.writer import IR_VERSION, PROFILES, STANDARD_OPSET, write_graph
from support.careless_gpu import DIVISIONS, careless_session
from support.exactness import bare_session, strict_session
from support.wide_cases import sampling_case

each_profile = pytest.mark.parametrize("profile", PROFILE_NAMES)


@each_profile
@pytest.mark.parametrize(
    "size", [(1, 2**17 + 3), pytest.param((2**20 + 1, 2), marks=pytest.mark.slow)], ids=str
)
def test_sampling_beyond_the_longest_picture(size, profile):
    case = sampling_case(*size)
    case.check(bare_session(write_graph(case.graph, profile))(case.feeds))


def fraction_model(profile, bits):
    numerators = Range("int32", 1, 0, 2 * LARGEST_DENOMINATOR)
    denominators = Range("int32", 1, 1, LARGEST_DENOMINATOR)
    body = PROFILES[profile]([numerators, denominators], Range("int32", 1, 0, 2 << bits))
    nodes = body.finish(fraction(body, *body.inputs, bits))
    *inputs, output = (
        onnx.helper.make_tensor_value_info(name, onnx.TensorProto.INT32, [None])
        for name in ("x0", "x1", OUTPUT)
    )
    graph = onnx.helper.make_graph(nodes, "fraction", inputs, [output])
    return onnx.helper.make_model(graph, ir_version=IR_VERSION, opset_imports=[STANDARD_OPSET])


@each_profile
@pytest.mark.parametrize("bits", [20, 29])
def test_fractions_with_any_denominator(bits, profile):
    rng = np.random.default_rng(bits)
    edges = [(1 << power) + step for power in range(31) for step in (-1, 0, 1)]
    spread = (2 ** rng.uniform(0, 30, 500)).astype(int).tolist()
    pairs = [
        (n, d)
        for d in (*edges, *spread)
        if 1 <= d <= LARGEST_DENOMINATOR
        for n in (0, 1, 2, d - 1, d, 2 * d - 1, 2 * d, int(rng.integers(2 * d)))
    ]
    feeds = dict(zip(("x0", "x1"), np.array(pairs, np.int32).T.copy(), strict=True))
    model = fraction_model(profile, bits)
    sessions = [strict_session(model, profile)]
    sessions += [careless_session(model, way) for way in DIVISIONS if profile == "gpu"]
    for session in sessions:
        assert session(feeds)[OUTPUT].tolist() == [(n << bits) // d for n, d in pairs]
