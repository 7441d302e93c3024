"""Providers that come as a library of their own, which ONNX Runtime loads when it is told to."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from jomp_codec.errors import JompError, UnavailableError

LIBRARY_SUFFIXES = {".so", ".dll", ".dylib"}


def plugin_devices(ort: ModuleType, plugins: object, providers: list[str]) -> dict[str, Any]:
    """For each provider that a plug-in brings, the device that it is to run on."""
    if not isinstance(plugins, Mapping) or not all(
        name in providers and source and isinstance(source, str) for name, source in plugins.items()
    ):
        raise JompError(
            "option plugins must map names in providers to a module or a library's path"
        )
    return {name: _device(ort, name, source) for name, source in plugins.items()}


def is_processor(device: Any) -> bool:
    return bool(device.device.type.name == "CPU")


def _device(ort: ModuleType, name: str, source: str) -> Any:
    _register(ort, source)
    devices = [device for device in ort.get_ep_devices() if device.ep_name == name]
    if not devices:
        raise UnavailableError(f"the plug-in {source} offers no device for {name} on this machine")
    return min(devices, key=is_processor)


@cache
def _register(ort: ModuleType, source: str) -> None:
    if not hasattr(ort, "get_ep_devices"):
        raise UnavailableError(f"onnxruntime {ort.__version__} is too old to load plug-ins")
    is_path = Path(source).name != source or LIBRARY_SUFFIXES.intersection(Path(source).suffixes)
    try:
        path = Path(source).absolute() if is_path else import_module(source).get_library_path()
        ort.register_execution_provider_library(source, str(path))
    except Exception as error:
        cause = " ".join(str(error).split())
        raise UnavailableError(f"the plug-in {source} cannot be loaded: {cause}") from error
