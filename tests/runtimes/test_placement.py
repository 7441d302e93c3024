"""The profiles against the providers' lists of kernels."""

import json

import pytest

from jomp_codec.bundle import Bundle
from jomp_exporter.lowering.kernels import Kernel
from jomp_runtimes.providers.kernel_lists import KERNEL_LISTS
from jomp_runtimes.providers.placement import count_kernels, kernel_list, lacking, profile_kernels
from jomp_streams import BUNDLES, STRESS_BUNDLES
from support.coding import jomp  # noqa: F401
from support.toy_codec import write_toy_bundle

HELD_TO = ("cuda", "tensorrt", "directml", "webgpu")


@pytest.mark.parametrize("provider", HELD_TO)
def test_only_the_gpu_profile_can_be_placed(provider):
    known = KERNEL_LISTS[provider]
    assert lacking(known, profile_kernels("gpu")) == []
    for profile in ("int64", "int32"):
        assert Kernel("MatMul", "int32") in lacking(known, profile_kernels(profile))


@pytest.mark.slow
def test_every_shipped_bundle_can_be_placed():
    files = (path for root in (BUNDLES, STRESS_BUNDLES) for path in root.glob("[!.]*/model.json"))
    bundles = [Bundle.open(path.parent) for path in files]
    graphs = (bundle.model(name) for bundle in bundles for name in bundle.manifest.graph_names())
    needed = count_kernels({model.SerializeToString(): model for model in graphs}.values(), "gpu")
    assert needed[Kernel("MatMul", "float32")] > 100 and needed.keys() <= profile_kernels("gpu")
    assert {name: lacking(KERNEL_LISTS[name], needed) for name in HELD_TO} == {
        n: [] for n in HELD_TO
    }


def test_a_provider_has_two_names():
    assert (
        kernel_list("DmlExecutionProvider") is kernel_list("DirectML") is KERNEL_LISTS["directml"]
    )


def test_the_command_says_what_is_missing(jomp, tmp_path):  # noqa: F811
    status, out, _ = jomp("probe", "--provider", "cuda")
    assert (
        status == 0 and "  MatMul on int32\n" in out and "any bundle: gpu. Nothing was run" in out
    )
    toy = write_toy_bundle(tmp_path / "toy").path
    status, out, _ = jomp("probe", "--provider", "coreml", "--model", toy, "--json")
    [record] = json.loads(out)
    assert (status, record["placed_profiles"]) == (1, [])
    missing = {entry["kernel"]: entry["nodes"] for entry in record["missing"]["gpu"]}
    assert missing["Add on int32"] > 1 and "MatMul on float32" not in missing


def test_bad_usage(jomp):  # noqa: F811
    assert jomp("probe", "--provider", "rocm").refuses("unknown provider 'rocm'; choose from cuda")
    assert jomp("probe", "--provider", "cuda", "--target", "native").refuses("takes no --target")
    assert jomp("probe", "--model", "mcr-hybrid").refuses("--model needs --provider")
