"""Which axes of a module's inputs follow the picture size, and the same inputs at other sizes."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils import _pytree as pytree

from jomp_codec.faults import raise_if_ours

Size = tuple[int, int]
Sides = tuple[Size, ...]
"""The size of each input that follows the picture size."""

Axes = tuple[int, ...]
PLANAR: Axes = (2, 3)
CHANNELS_LAST: Axes = (1, 2)  # the grid of grid_sample
FIXED: Axes = ()


def is_picture(value: Any) -> bool:
    return isinstance(value, Tensor) and value.ndim == 4


def resized(args: Any, axes: Sequence[Axes], size: Callable[[int, int], int]) -> Any:
    """One sample of `args`, tiled or cut to `size(0 for height or 1 for width, old size)`."""
    return with_sides(args, axes, [(size(0, h), size(1, w)) for h, w in sides_of(args, axes)])


def sides_of(args: Any, axes: Sequence[Axes]) -> list[Size]:
    """Of the inputs that follow the picture size."""
    inputs = zip(pytree.tree_leaves(args), axes, strict=True)
    return [(x.shape[spatial[0]], x.shape[spatial[1]]) for x, spatial in inputs if spatial]


def with_sides(args: Any, axes: Sequence[Axes], sides: Sequence[Size]) -> Any:
    """One sample of `args`, in which those inputs are tiled or cut to `sides`."""
    leaves, structure = pytree.tree_flatten(args)
    remaining = iter(sides)
    for index, spatial in enumerate(axes):
        if is_picture(leaves[index]):
            tensor = leaves[index].detach()[:1].clone()
            for axis, size in zip(spatial, next(remaining) if spatial else (), strict=True):
                positions = torch.arange(size, device=tensor.device) % tensor.shape[axis]
                tensor = tensor.index_select(axis, positions)
            leaves[index] = tensor
    return pytree.tree_unflatten(leaves, structure)


class Sizing:
    """Other sizes for a module's inputs. A step is the least change that keeps their proportion."""

    def __init__(self, sides: Sequence[Size]) -> None:
        largest = max(sides, default=(1, 1))
        strides = [stride_of(side, largest) for side in sides]
        self.strides = strides if all(strides) else []
        """If the inputs form a pyramid, how many times smaller than the largest each one is."""
        self.coarsest = math.lcm(*self.strides)
        if self.strides:
            self.steps = [-(-side // self.coarsest) for side in largest]
            self.per_step = [(self.coarsest // stride,) * 2 for stride in strides]
        else:
            self.steps = [math.gcd(*along) for along in zip(*sides, strict=True)] or [1, 1]
            self.per_step = [(h // self.steps[0], w // self.steps[1]) for h, w in sides]

    def in_proportion(self, rows: int, columns: int) -> Sides:
        return tuple((h * rows, w * columns) for h, w in self.per_step)

    def rounded_up(self, height: int, width: int) -> Sides:
        """The pyramid whose largest input has this size."""
        return tuple((-(-height // stride), -(-width // stride)) for stride in self.strides)

    def ragged(self, rows: int, columns: int) -> list[Sides]:
        """Pyramids whose largest input is no multiple of the others."""
        if self.coarsest == 1:
            return []
        height, width = rows * self.coarsest, columns * self.coarsest
        down = tuple(((height + 1) // s, (width + self.coarsest - 1) // s) for s in self.strides)
        return [self.rounded_up(height - self.coarsest + 1, width - 1), down]

    def one_by_one(self, rows: int, columns: int, change: Callable[[Size], Size]) -> list[Sides]:
        """Each input changed by itself, and together with those of its size."""
        base = self.in_proportion(rows, columns)
        groups: list[tuple[int, ...]] = [(number,) for number in range(len(base))]
        groups += [tuple(n for n, other in enumerate(base) if other == side) for side in base]
        return [
            tuple(change(side) if n in group else side for n, side in enumerate(base))
            for group in dict.fromkeys(groups)
            if len(group) < len(base)
        ]


def stride_of(side: Size, largest: Size) -> int:
    """0 if `side` is not `largest` divided by a whole number, or by a power of two and rounded."""
    exact = largest[0] // side[0]
    if (side[0] * exact, side[1] * exact) == largest:
        return exact
    for rounded in (math.ceil, math.floor):
        for stride in (1 << bits for bits in range(1, 9)):
            if (rounded(largest[0] / stride), rounded(largest[1] / stride)) == side:
                return stride
    return 0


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
