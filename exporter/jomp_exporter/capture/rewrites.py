"""Stand-ins for torch calls that would tie a captured graph to one size or stop the capture."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import EllipsisType
from typing import Any, cast

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.overrides import TorchFunctionMode
from torch.utils import _pytree as pytree

from jomp_codec.faults import pass_on
from jomp_exporter.capture.problems import Problem
from jomp_exporter.capture.user_code import UserCode, as_builtin

READS = {Tensor.__bool__, Tensor.__int__, Tensor.__float__, Tensor.item, Tensor.tolist}
SIZE_READS = {Tensor.shape.__get__, Tensor.size, Tensor.numel, Tensor.__len__, torch.numel}  # type: ignore[attr-defined]
GET_DATA, SET_DATA = Tensor.data.__get__, Tensor.data.__set__  # type: ignore[attr-defined]
BRANCHING = (
    "data-dependent control flow: Python reads a value that depends on the input. "
    "Use tensor arithmetic (a mask, clamp or maximum), or make each branch a graph of its own"
)


def linspace(start: float, end: float, steps: int, **options: Any) -> Tensor:
    """`torch.linspace`, whose own `steps` cannot be symbolic."""
    options["dtype"] = options.get("dtype") or torch.get_default_dtype()
    return cast(
        Tensor, torch.arange(steps, **options) * (end - start) / torch.sym_max(steps - 1, 1) + start
    )


def affine_grid(theta: Tensor, size: Sequence[int], align_corners: bool | None = None) -> Tensor:
    """`torch.nn.functional.affine_grid` for pictures, which would fix their size."""
    if len(size) != 4:
        return functional.affine_grid(theta, list(size), align_corners)
    down, across = (
        (2 * torch.arange(n, dtype=theta.dtype, device=theta.device) + 1 - n)
        / torch.sym_max(n - bool(align_corners), 1)
        for n in size[2:]
    )
    to_x, to_y, offset = theta[:, None, None].unbind(-1)
    return cast(Tensor, across[:, None] * to_x + down[:, None, None] * to_y + offset)


def pooling(original: Any, over_picture: Any) -> Callable[..., Any]:
    """Pooling with the picture's own size as its window, which torch would fix."""

    def pool(*args: Any, **kwargs: Any) -> Any:
        given = (
            dict(zip(("input", "kernel_size", "stride", "padding"), args, strict=False)) | kwargs
        )
        x, window = given["input"], given["kernel_size"]
        is_open = isinstance(window, Sequence) and any(isinstance(n, torch.SymInt) for n in window)
        is_plain = len(args) <= 4 and not any(map(given.get, ("padding", "divisor_override")))
        if is_open and is_plain and tuple(window) == tuple(x.shape[-2:]):
            return over_picture(x, (-2, -1), True)
        return pass_on(original, args, kwargs)

    return pool


def indexed(x: Tensor, index: Any) -> Any:
    """A slice that ends at another input's size may end past `x`, which torch would rule out."""
    parts = list(index) if isinstance(index, tuple) else [index]
    if all(isinstance(part, slice | int | EllipsisType) for part in parts):
        for place, part in enumerate(parts[: x.ndim + 1]):
            if isinstance(part, slice) and isinstance(part.stop, torch.SymInt):
                size = x.shape[place - len(parts) if ... in parts[:place] else place]
                own = size.node.expr.free_symbols if isinstance(size, torch.SymInt) else None
                if own and not part.stop.node.expr.free_symbols <= own:
                    parts[place] = slice(part.start, torch.sym_min(part.stop, size), part.step)
        index = tuple(parts)
    return pass_on(Tensor.__getitem__, (x, index), None)


STAND_INS: dict[Any, Any] = {
    Tensor.__getitem__: indexed,
    torch.linspace: linspace,
    functional.affine_grid: affine_grid,
    functional.avg_pool2d: pooling(functional.avg_pool2d, torch.mean),
    functional.max_pool2d: pooling(functional.max_pool2d, torch.amax),
}


class StandIns(TorchFunctionMode):
    """Active during capture. `answers` are what Python read from tensors in a real run."""

    def __init__(self, answers: Sequence[Any] = ()) -> None:
        super().__init__()
        self.answers = list(answers)
        self.edited: dict[int, Tensor] = {}
        """Masked convolutions assign to `weight.data`. Later reads of the weight get that value."""

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        if func in READS and self.answers:
            return self.answers.pop(0)
        if func in (GET_DATA, SET_DATA) and isinstance(args[0], nn.Parameter):
            value = args[1] if func == SET_DATA else self.current(args[0]).clone()
            self.edited[id(args[0])] = value
            return None if func == SET_DATA else value
        if self.edited:
            args, kwargs = pytree.tree_map_only(Tensor, self.current, (args, kwargs))
        args = tuple(map(as_builtin, args))
        kwargs = {name: as_builtin(value) for name, value in (kwargs or {}).items()}
        return pass_on(STAND_INS.get(func, func), args, kwargs)

    def current(self, tensor: Tensor) -> Tensor:
        return self.edited.get(id(tensor), tensor)


class ReadRecorder(TorchFunctionMode):
    """Notes each value that Python reads from a tensor, and blames those that follow the input."""

    def __init__(self, args: tuple[Any, ...], code: UserCode) -> None:
        super().__init__()
        self.code, self._caller = code, sys._getframe(1)
        self.variables = {id(leaf): leaf for leaf in tensors_in(args)}
        self.layers = [""]
        self.answers: list[Any] = []
        self.problems: list[Problem] = []
        self.reads_sizes = False

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        self.code.notice(sys._getframe(1), self._caller)
        result = pass_on(func, args, kwargs)
        variable = any(id(leaf) in self.variables for leaf in tensors_in((args, kwargs)))
        if variable:
            self.variables |= {id(leaf): leaf for leaf in tensors_in(result)}
        self.reads_sizes |= variable and func in SIZE_READS
        if func in READS:
            self.answers.append(result)
            if variable:
                self.problems.append(Problem(self.layers[-1], BRANCHING))
        return result


def tensors_in(tree: Any) -> list[Tensor]:
    return [leaf for leaf in pytree.tree_leaves(tree) if isinstance(leaf, Tensor)]


def agree(expected: list[Tensor], found: list[Tensor]) -> bool:
    """But for rounding: folding a batch norm can flip the odd result of `round`."""
    if [x.shape for x in expected] != [x.shape for x in found]:
        return False
    for a, b in zip(expected, found, strict=True):
        a, b = a.double().nan_to_num(0, 0, 0), b.double().nan_to_num(0, 0, 0)
        if ((a - b).abs() > 1e-3 * a.abs().max() + 1e-6).double().mean() > 0.02:
            return False
    return True


@contextmanager
def evaluating(module: nn.Module) -> Iterator[nn.Module]:
    """In evaluation mode for a while: it is the user's own, and may be in training."""
    modes = [(child, child.training) for child in module.modules()]
    try:
        yield module.eval()
    finally:
        for child, mode in modes:
            child.training = mode


@contextmanager
def tracking(module: nn.Module, stack: list[str]) -> Iterator[None]:
    """Keep the name of the running submodule on top of `stack`. An exception leaves it there."""
    names = {child: name for name, child in module.named_modules()}

    def enter(child: nn.Module, *_: Any) -> None:
        stack.append(names[child])

    def leave(*_: Any) -> None:
        stack.pop()

    hooks = [child.register_forward_pre_hook(enter) for child in names]
    hooks += [child.register_forward_hook(leave) for child in names]
    try:
        yield
    finally:
        for hook in hooks:
            hook.remove()
