"""What really executes, as seen from inside the process that decodes."""

import os
import platform
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from jomp_runtimes.loading import RENEWED

if TYPE_CHECKING:
    from jomp_codec.runtime import Runtime

# The instruction sets by which runtimes choose their integer and float kernels.
KERNEL_FEATURES = (
    *("SSE42", "AVX", "AVX2", "FMA3", "AVX512F", "AVX512VNNI", "AVX512FP16"),
    *("ASIMD", "ASIMDDP", "ASIMDHP", "SVE"),
)


@cache
def cpu_name() -> str:
    # Under qemu, /proc/cpuinfo describes the host.
    if emulated := os.environ.get("QEMU_CPU"):
        return f"{emulated} under qemu"
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            query = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(query, text=True).strip()
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            key, _, value = (part.strip() for part in line.partition(":"))
            if key == "model name":
                return value
            if key == "CPU part":
                return f"Arm part {value}"
    return os.environ.get("PROCESSOR_IDENTIFIER") or platform.machine()


def cpu_features() -> list[str]:
    """NumPy asks the processor itself, so these are true under emulation too."""
    features = getattr(import_module("numpy._core._multiarray_umath"), "__cpu_features__", {})
    return [feature for feature, is_present in features.items() if is_present]


def cpu_identity() -> str:
    """Equal for two machines that can run each other's compiled code."""
    return " ".join((sys.platform, platform.machine(), cpu_name(), *cpu_features()))


def environment(runtime: "Runtime") -> dict[str, str]:
    """The runtime's own description, with the machine around it."""
    features = " ".join(name for name in KERNEL_FEATURES if name in cpu_features())
    emulated = "QEMU_CPU" in os.environ or "JOMP_EMULATED" in os.environ
    facts = {
        "profile": runtime.profile,
        "device": getattr(runtime, "device", "cpu"),
        "cpu": f"{cpu_name()} ({features})" if features else cpu_name(),
        "architecture": platform.machine(),
        "emulated": "yes" if emulated else "no",
        "python": platform.python_version(),
    }
    if getattr(runtime, RENEWED, False):
        facts["lowering"] = "made again, because the runtime refuses the bundle's own"
    if digest := os.environ.get("JOMP_IMAGE_DIGEST"):
        facts["image_digest"] = digest
    return facts | {key: str(value) for key, value in runtime.describe().items()}
