"""The real CompressAI, installed with `--no-deps`.

It imports five packages for its data sets, point clouds and losses, which no test uses. They would
bring another torch, so empty modules stand in for those that are missing while it is imported.
"""

import importlib
import importlib.util
import sys
import warnings
from types import ModuleType

from support.needs import need

UNUSED = {
    "einops": ["rearrange", "repeat"],
    "pytorch_msssim": ["ms_ssim"],
    "torch_geometric": [],
    "torch_geometric.data": ["Data"],
    "torch_geometric.data.datapipes": ["functional_transform"],
    "torch_geometric.transforms": ["BaseTransform", "Center"],
    "torchvision": [],
    "torchvision.transforms": [],
    "tqdm": ["tqdm"],
}


class Unused:
    """Serves as a base class and as a decorator."""

    def __init__(self, *_):
        pass

    def __call__(self, decorated):
        return decorated


def import_compressai():
    if "compressai" in sys.modules:
        return sys.modules["compressai"]
    need(importlib.util.find_spec("compressai"), "needs `pip install --no-deps compressai`")
    import torch._dynamo  # noqa: F401  (it looks for the real einops and tqdm)

    missing = [name for name in UNUSED if not importlib.util.find_spec(name.partition(".")[0])]
    for name in missing:
        sys.modules[name] = module = ModuleType(name)
        vars(module).update(dict.fromkeys(UNUSED[name], Unused))
        if "." in name:
            parent, _, child = name.rpartition(".")
            setattr(sys.modules[parent], child, module)
    try:
        with warnings.catch_warnings(action="ignore"):
            importlib.import_module("compressai.models.video")
        return sys.modules["compressai"]
    finally:
        for name in missing:
            del sys.modules[name]
