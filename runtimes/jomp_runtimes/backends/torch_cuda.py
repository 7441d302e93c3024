"""PyTorch's CUDA kernels, node by node, without cuDNN or TF32. It is untested on a real GPU."""

from contextlib import suppress
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version

from jomp_codec.onnx_schema import ModelProto
from jomp_codec.runtime import Session
from jomp_runtimes.backends.torch import Torch
from jomp_runtimes.passes.preparation import by_shape, in_precision


class TorchCuda(Torch):
    device = "gpu"
    place = "cuda"
    untested = True

    @staticmethod
    def unavailable_reason() -> str | None:
        if reason := Torch.unavailable_reason():
            return reason
        with suppress(PackageNotFoundError):  # Importing torch takes seconds.
            if version("torch").endswith("+cpu"):
                return "this torch is built for the CPU alone; install one with CUDA"
        return None if import_module("torch").cuda.is_available() else "torch finds no CUDA device"

    def __init__(
        self, threads: int | None = None, *, precision: str = "fp32", profile: str = "gpu"
    ) -> None:
        super().__init__(threads, precision=precision, profile=profile)
        # cuDNN may convolve by Winograd's method or by FFT, and both round.
        self.torch.backends.cudnn.enabled = False
        self.torch.set_float32_matmul_precision("highest")

    def load(self, model: ModelProto) -> Session:
        """With fixed shapes, every node that is left computes on the device."""
        return by_shape(in_precision(model, self.precision), self.build)

    def describe(self) -> dict[str, str]:
        name, toolkit = self.torch.cuda.get_device_name(), self.torch.version.cuda
        return {"version": self.torch.__version__, "provider": f"ATen, CUDA {toolkit} on {name}"}


RUNTIME = TorchCuda
