"""The built-in container targets, and how the image of each is made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Container:
    """`image` names one of `RECIPES`, or any image in which `python3` can import jomp."""

    image: str
    platform: str | None = None
    devices: tuple[str, ...] = ()
    gpus: bool = False
    memory: str = "4g"


@dataclass(frozen=True)
class ContainerTarget:
    container: Container
    runtime: str = "onnxruntime"
    options: Mapping[str, Any] = field(default_factory=dict)
    untested: bool = False


@dataclass(frozen=True)
class Base:
    """An image to build on. One with `packages` can be made from a Debian mirror instead."""

    image: str
    platform: str | None = "linux/amd64"
    packages: tuple[str, ...] = ()

    @property
    def architecture(self) -> str:
        return str(self.platform).rpartition("/")[2]


@dataclass(frozen=True)
class Recipe:
    files: tuple[str, ...]
    """From the `docker` folder; the first is the Dockerfile."""
    bases: Mapping[str, Base]
    """By build argument."""
    wheels: str | None = None
    """The machine for which the host installs the requirements files into the build context."""
    parent: str | None = None
    """The recipe whose libraries serve as BASE."""
    vulkan: bool = False
    """The image has a software adapter, and is given a real GPU where there is one."""


PYTHON = Base(
    "docker.io/library/python:3.11-slim-bookworm",
    packages=("python3", "libstdc++6", "dash", "coreutils", "qemu-user-static"),
)
ARM_PYTHON = Base(
    "docker.io/arm64v8/python:3.11-slim-bookworm", "linux/arm64", ("python3", "libstdc++6")
)
VULKAN_PYTHON = Base(
    PYTHON.image,
    packages=(
        *("python3", "libstdc++6", "dash", "coreutils"),
        *("chromium-common", "libegl1", "libvulkan1", "libxext6", "mesa-vulkan-drivers"),
    ),
)
TENSORRT = Base("nvcr.io/nvidia/tensorrt:25.03-py3")

RECIPES = {
    "jomp-amd64": Recipe(("amd64.Dockerfile", "requirements.txt"), {"BASE": PYTHON}, "x86_64"),
    "jomp-nehalem": Recipe(("nehalem.Dockerfile",), {}, parent="jomp-amd64"),
    "jomp-arm64": Recipe(
        ("arm64.Dockerfile", "requirements.txt", "cortex-a53.cpuinfo"),
        {"BASE": PYTHON, "GUEST": ARM_PYTHON},
        "aarch64",
    ),
    "jomp-cuda": Recipe(
        ("cuda.Dockerfile", "requirements-gpu.txt", "requirements-cuda.txt"),
        {"BASE": PYTHON},
        "x86_64",
    ),
    "jomp-tensorrt": Recipe(("tensorrt.Dockerfile", "requirements-gpu.txt"), {"BASE": TENSORRT}),
    "jomp-webgpu": Recipe(
        ("webgpu.Dockerfile", "requirements.txt", "requirements-webgpu.txt"),
        {"BASE": VULKAN_PYTHON},
        "x86_64",
        vulkan=True,
    ),
}


def nvidia_target(image: str, *providers: str) -> ContainerTarget:
    # TF32 or FP16 would make the FP32 baseline drift for a reason of our choosing. TensorRT has no
    # option for TF32, so the runtime sets a variable. It leaves to CUDA what it lacks itself.
    settings: dict[str, dict[str, Any]] = {name: {"trt_fp16_enable": False} for name in providers}
    settings["CUDAExecutionProvider"] = {"use_tf32": 0}
    options = {"profile": "gpu", "providers": list(settings), "provider_options": settings}
    return ContainerTarget(Container(image, gpus=True, memory="8g"), options=options, untested=True)


BUILT_IN = {
    "container-amd64": ContainerTarget(Container("jomp-amd64")),
    "container-arm64": ContainerTarget(Container("jomp-arm64")),
    "container-nehalem": ContainerTarget(Container("jomp-nehalem")),
    "container-webgpu": ContainerTarget(Container("jomp-webgpu"), "onnxruntime-webgpu"),
    "container-cuda": nvidia_target("jomp-cuda"),
    "container-tensorrt": nvidia_target("jomp-tensorrt", "TensorrtExecutionProvider"),
}
