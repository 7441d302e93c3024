"""Which axes of a module's inputs follow the picture size, and the same inputs at other sizes."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils import _pytree as pytree

from jomp_codec.faults import raise_if_ours

Axes = tuple[int, ...]
PLANAR: Axes = (2, 3)
CHANNELS_LAST: Axes = (1, 2)  # the grid of grid_sample
FIXED: Axes = ()


def is_picture(value: Any) -> bool:
    return isinstance(value, Tensor) and value.ndim == 4


def resized(args: Any, axes: Sequence[Axes], size: Callable[[int, int], int]) -> Any:
    """One sample of `args`, tiled or cut to `size(0 for height or 1 for width, old size)`."""
    leaves, structure = pytree.tree_flatten(args)
    for index, spatial in enumerate(axes):
        if is_picture(leaves[index]):
            tensor = leaves[index].detach()[:1].clone()
            for direction, axis in enumerate(spatial):
                old = tensor.shape[axis]
                positions = torch.arange(size(direction, old), device=tensor.device) % old
                tensor = tensor.index_select(axis, positions)
            leaves[index] = tensor
    return pytree.tree_unflatten(leaves, structure)


def runs(module: nn.Module, args: tuple[Any, ...]) -> bool:
    try:
        with torch.no_grad():
            module(*pytree.tree_map_only(Tensor, torch.clone, args))
    except Exception as error:  # the user's code may refuse a size in any way
        raise_if_ours(error)
        return False
    return True


def find_axes(module: nn.Module, args: tuple[Any, ...]) -> list[Axes]:
    """A 1x1 input may be a gain or a small latent: see with which reading the module can grow."""
    leaves = pytree.tree_leaves(args)
    any_larger = any(is_picture(leaf) and leaf.shape[2:] != (1, 1) for leaf in leaves)

    def readings(leaf: Any) -> list[Axes]:
        if not is_picture(leaf):
            return [FIXED]
        if leaf.shape[2:] == (1, 1):
            return [FIXED, PLANAR] if any_larger else [PLANAR, FIXED]
        return [PLANAR, CHANNELS_LAST] if leaf.shape[3] == 2 else [PLANAR]

    candidates = list(product(*map(readings, leaves)))
    if len(candidates) > 1:
        for axes in candidates:
            if runs(module, resized(args, axes, lambda _, old: 2 * old)):
                return list(axes)
    return list(candidates[0])
