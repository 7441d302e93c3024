"""The Vulkan devices of a Linux machine, and the driver of each.

Drivers are loaded in a process of its own, which runs this file: they start threads, print and
may crash. So the file imports only the standard library.
"""

import ctypes
import json
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

LOADER = "libvulkan.so.1"
DRIVER_VARIABLES = ("VK_DRIVER_FILES", "VK_ICD_FILENAMES")
DRIVER_FILES = (
    "etc/vulkan/icd.d/*.json",
    "usr/local/share/vulkan/icd.d/*.json",
    "usr/share/vulkan/icd.d/*.json",
    # Chromium and Chrome bring SwiftShader, and do not register it.
    "usr/lib*/chromium*/vk_swiftshader_icd.json",
    "opt/google/chrome*/vk_swiftshader_icd.json",
)
KINDS = {1: "integrated", 2: "discrete", 3: "virtual", 4: "software"}
LISTING_SECONDS = 60


class Adapter(NamedTuple):
    name: str
    kind: str
    driver: str
    """The path of the driver's manifest."""

    @property
    def is_hardware(self) -> bool:
        return self.kind in ("integrated", "discrete")


def driver_files() -> tuple[str, ...]:
    """Those that the environment names, as for the loader, or else all that are installed."""
    if named := next(filter(None, map(os.environ.get, DRIVER_VARIABLES)), None):
        return tuple(str(Path(path).absolute()) for path in named.split(os.pathsep) if path)
    return tuple(str(path) for pattern in DRIVER_FILES for path in sorted(Path("/").glob(pattern)))


def use_only(driver: str) -> None:
    """From now on this process sees the devices of one driver."""
    os.environ.update(dict.fromkeys(DRIVER_VARIABLES, driver))


@cache
def adapters(drivers: tuple[str, ...]) -> list[Adapter]:
    found, left = [], list(drivers)
    while left:
        command = [sys.executable, "-I", "-S", __file__, *left]
        try:
            listing = subprocess.run(command, capture_output=True, timeout=LISTING_SECONDS).stdout
        except subprocess.TimeoutExpired as late:
            listing = late.stdout or b""
        lines = [line for line in listing.splitlines() if line.startswith(b"[")]
        found += [Adapter(*fields) for line in lines for fields in json.loads(line)]
        left = left[len(lines) + 1 :]  # past the driver that crashed, if one did
    return found


class _InstanceRequest(ctypes.Structure):
    _fields_ = (("type", ctypes.c_uint32), ("unused", ctypes.c_void_p * 7))


class _Properties(ctypes.Structure):
    _fields_ = (
        ("versions_and_ids", ctypes.c_uint32 * 4),
        ("kind", ctypes.c_uint32),
        ("name", ctypes.c_char * 256),
        ("limits", ctypes.c_uint64 * 128),
    )


def _devices(driver: str) -> list[Adapter]:
    use_only(driver)
    found, instance, count = [], ctypes.c_void_p(), ctypes.c_uint32(64)
    with suppress(OSError):
        vulkan, devices = ctypes.CDLL(LOADER), (ctypes.c_void_p * count.value)()
        request = ctypes.byref(_InstanceRequest(type=1))
        if vulkan.vkCreateInstance(request, None, ctypes.byref(instance)):
            return []
        if vulkan.vkEnumeratePhysicalDevices(instance, ctypes.byref(count), devices):
            return []
        for device in devices[: count.value]:
            facts = _Properties()
            vulkan.vkGetPhysicalDeviceProperties(ctypes.c_void_p(device), ctypes.byref(facts))
            name = facts.name.decode(errors="replace")
            found.append(Adapter(name, KINDS.get(facts.kind, "other"), driver))
    return found


if __name__ == "__main__":
    for path in sys.argv[1:]:
        print(f"\n{json.dumps(_devices(path))}", flush=True)
