"""ONNX Runtime's WebGPU plug-in, on a GPU or on a software adapter that is reported as one."""

import os
import sys
from importlib.metadata import version

from jomp_codec.errors import UnavailableError
from jomp_runtimes import vulkan
from jomp_runtimes.backends.onnxruntime import OnnxRuntime
from jomp_runtimes.options import missing_extra
from jomp_runtimes.providers import WEBGPU
from jomp_runtimes.tools import Progress

PLUGIN = "onnxruntime_ep_webgpu"
NO_ADAPTER = (
    "there is no GPU with a Vulkan driver, and no SwiftShader to stand in for one; on Debian, "
    "install libvulkan1 and chromium-common, or else name a driver's manifest in VK_DRIVER_FILES"
)


def find_adapter(name: str = "") -> vulkan.Adapter | None:
    """Hardware comes first. The plug-in does not start on Mesa 22's software device."""

    def suits(adapter: vulkan.Adapter) -> bool:
        if name:
            return name.lower() in adapter.name.lower()
        return adapter.is_hardware or "SwiftShader" in adapter.name

    found = filter(suits, vulkan.adapters(vulkan.driver_files()))
    return max(found, key=lambda each: (each.is_hardware, each.kind == "discrete"), default=None)


class OnnxRuntimeWebGpu(OnnxRuntime):
    float_precisions = ("fp32",)
    device = "gpu"

    @staticmethod
    def unavailable_reason() -> str | None:
        if reason := missing_extra("webgpu", PLUGIN):
            return reason
        return NO_ADAPTER if sys.platform == "linux" and not find_adapter() else None

    @staticmethod
    def set_up(progress: Progress) -> bool:
        if sys.platform == "linux" and (adapter := find_adapter()):
            progress(f"found the {adapter.kind} adapter {adapter.name} in {adapter.driver}")
        return False

    def __init__(
        self,
        threads: int | None = None,
        *,
        adapter: str = "",
        graph_optimization: str = "all",
        profile: str = "gpu",
        cpu_fallback: bool = True,
    ) -> None:
        """On Linux, `adapter` is part of a Vulkan device's name."""
        self.adapter = None
        if sys.platform == "linux":
            self.adapter = find_adapter(str(adapter))
            if not self.adapter:
                names = ", ".join(each.name for each in vulkan.adapters(vulkan.driver_files()))
                raise UnavailableError(f"no Vulkan device is named {adapter!r}; there is {names}")
            # The plug-in does not say which adapter it took, so it is shown one driver only.
            vulkan.use_only(self.adapter.driver)
            os.environ["ORT_WEBGPU_EP_ALLOW_SOFTWARE_ADAPTER"] = "1"
        super().__init__(
            threads,
            providers=[WEBGPU],
            plugins={WEBGPU: PLUGIN},
            graph_optimization=graph_optimization,
            profile=profile,
            cpu_fallback=cpu_fallback,
        )
        if self.adapter:
            self.device = "gpu" if self.adapter.is_hardware else "software-gpu"

    def describe(self) -> dict[str, str]:
        place = f" on {self.adapter.name}" if self.adapter else ""
        return super().describe() | {"provider": f"{WEBGPU} {version(PLUGIN)}{place}"}


RUNTIME = OnnxRuntimeWebGpu
