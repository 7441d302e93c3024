"""What the CUDA and TensorRT providers need before their first session."""

import ctypes
import os
import sys
from collections.abc import Collection
from types import ModuleType

from jomp_codec.errors import UnavailableError
from jomp_runtimes.providers import TENSORRT

DRIVER = "libcuda.so.1"


def prepare_nvidia(ort: ModuleType, providers: Collection[str]) -> None:
    if sys.platform == "linux":
        try:
            ctypes.CDLL(DRIVER)  # Without it, release 1.22 crashes as it loads the provider.
        except OSError:
            raise UnavailableError(f"NVIDIA's driver ({DRIVER}) is not installed here") from None
    if TENSORRT in providers:  # It has no option for this, and the FP32 baseline should be FP32.
        os.environ.setdefault("NVIDIA_TF32_OVERRIDE", "0")
    if hasattr(ort, "preload_dlls"):
        ort.preload_dlls()
