"""What a container may use: its limits, and the host's GPUs."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from jomp_conformance.execution.container_volume import JOB_FOLDER
from jomp_conformance.targets.containers.availability import engine_has_nvidia_gpu
from jomp_conformance.targets.containers.catalogue import RECIPES, Container

NOBODY = "65534:65534"
PROCESS_LIMIT = 4096
RENDER_FOLDER = Path("/dev/dri")


def confinement(container: Container) -> dict[str, Any]:
    """No network, no privileges, bounded memory, and only its own volume and /tmp to write to."""
    from docker.types import Mount, Ulimit

    return {
        "network_mode": "none",
        "user": NOBODY,
        "read_only": True,
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges"],
        "mem_limit": container.memory,
        "memswap_limit": container.memory,
        "pids_limit": PROCESS_LIMIT,
        "ulimits": [
            Ulimit(name=name, soft=limit, hard=limit)
            for name, limit in (("nofile", PROCESS_LIMIT), ("nproc", PROCESS_LIMIT), ("core", 0))
        ],
        "tmpfs": {"/tmp": "rw,size=512m,mode=1777"},
        "mounts": [Mount(JOB_FOLDER, source=None)],
        "working_dir": JOB_FOLDER,
    }


def nvidia_gpus(engine_name: str, *capabilities: str) -> dict[str, Any]:
    from docker.types import DeviceRequest

    if engine_name.startswith("Podman"):
        # Podman ignores Docker's form. If it ignores this too, the provider finds no GPU.
        return {"device_requests": [DeviceRequest(driver="cdi", device_ids=["nvidia.com/gpu=all"])]}
    return {"device_requests": [DeviceRequest(count=-1, capabilities=[["gpu", *capabilities]])]}


def device_files(devices: tuple[str, ...]) -> dict[str, Any]:
    """A device usually opens only to its group, which the container's user therefore joins."""
    groups = set()
    for device in devices:
        path = Path(device.partition(":")[0])
        with suppress(OSError):  # It may exist only on the engine's machine.
            groups |= {file.stat().st_gid for file in (path.iterdir() if path.is_dir() else [path])}
    return {"devices": list(devices), "group_add": [str(group) for group in sorted(groups - {0})]}


def hardware_choices(container: Container, engine_name: str) -> list[dict[str, Any]]:
    """Best first. The engine may refuse a GPU that this machine has, if it runs elsewhere."""
    required = device_files(container.devices)
    recipe = RECIPES.get(container.image)
    if not (recipe and recipe.vulkan):
        return [required | nvidia_gpus(engine_name) if container.gpus else required]
    choices = []
    if engine_has_nvidia_gpu():
        choices.append(required | nvidia_gpus(engine_name, "graphics", "utility"))
    if nodes := sorted(RENDER_FOLDER.glob("renderD*")):
        choices.append(device_files((*container.devices, *map(str, nodes))))
    return [*choices, required]
