import subprocess
import sys

import pytest

import jomp_runtimes
from jomp_codec.errors import JompError, UnavailableError
from jomp_runtimes import registry
from support import faulty_runtimes

EXTRAS = {"torch": "torch", "openvino": "openvino", "tract": "tract", "iree": "iree.compiler"}


def test_a_gpu_runtime_runs_only_when_it_is_asked_for():
    assert set(jomp_runtimes.runtime_names()) - set(jomp_runtimes.cpu_runtime_names()) == {
        "iree-vulkan",
        "onnxruntime-webgpu",
        "torch-cuda",
    }


def test_a_vendor_adds_a_runtime_but_cannot_replace_ours(tmp_path, monkeypatch):
    site = faulty_runtimes.install(tmp_path)
    with (site / "faulty-1.0.dist-info" / "entry_points.txt").open("a") as file:
        file.write("onnxruntime = support.faulty_runtimes:Faulty\nbroken = no_such_module:Class\n")
    monkeypatch.syspath_prepend(site)
    assert jomp_runtimes.open_runtime("faulty").describe()["provider"] == "planted"
    assert jomp_runtimes.open_runtime("onnxruntime").describe()["provider"] != "planted"
    assert "no_such_module" in jomp_runtimes.unavailable_reason("broken")


@pytest.mark.parametrize(("name", "module"), EXTRAS.items())
def test_a_missing_library_names_its_extra(name, module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UnavailableError, match=f"install jomp with its `{name}` extra"):
        jomp_runtimes.open_runtime(name)


def test_the_web_runtime_says_how_to_set_it_up(tmp_path, monkeypatch):
    monkeypatch.setenv("JOMP_CACHE", str(tmp_path))
    assert "jomp setup onnxruntime-web" in jomp_runtimes.unavailable_reason("onnxruntime-web")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("onxruntime", {}, "unknown runtime 'onxruntime'"),
        ("onnxruntime", {"threads": 0}, "threads is 0"),
        ("onnxruntime", {"threads": 100_000}, "from 1 to 256"),
        ("onnxruntime", {"provider": "CPU"}, "no option 'provider'"),
        ("onnxruntime", {"profile": "int16"}, "profile is 'int16'"),
        ("onnxruntime", {"providers": "CPUExecutionProvider"}, "must be a list"),
        ("onnxruntime", {"providers": ["Abacus"]}, "has no Abacus"),
        ("onnxruntime", {"provider_options": {"Abacus": {}}}, "names in providers"),
    ],
)
def test_a_bad_choice_is_named(name, options, message):
    with pytest.raises(JompError, match=message):
        jomp_runtimes.open_runtime(name, **options)


def test_the_reference_shares_no_entropy_coder_with_the_others():
    assert registry.entropy_backend(jomp_runtimes.open_runtime("reference")) is None


def test_listing_runtimes_imports_none_of_them():
    code = (
        "import sys, jomp_runtimes as r; [r.unavailable_reason(n) for n in r.cpu_runtime_names()];"
        "print({'onnxruntime', 'torch', 'openvino', 'tract', 'iree.runtime'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
