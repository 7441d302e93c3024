"""SOAP (Vyas et al., 2024): Adam, in the eigenvectors of each weight's gradient covariance.

The inputs of our layers are strongly correlated, which slows Adam down and not this.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

EPSILON = 1e-10
COVARIANCE_DECAY = 0.95
MAX_SIDE = 1024
"""A longer axis is left as it is: its eigenvectors would cost more than they save."""


class Soap(torch.optim.Adam):
    """Biases, bounds and whatever else is not a kernel get Adam itself."""

    def __init__(self, groups: Iterable[dict[str, Any]], betas: tuple[float, float]) -> None:
        super().__init__(groups, betas=betas, foreach=True)

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for kernel in group["params"]:
                if kernel.ndim == 4 and kernel.grad is not None:
                    direction = _direction(kernel.grad, self.state[kernel], *group["betas"])
                    kernel.sub_(direction.view(kernel.shape), alpha=group["lr"])
                    kernel.grad = None
        super().step()


def _direction(gradient: Tensor, state: dict[str, Tensor], first: float, second: float) -> Tensor:
    gradient = gradient.flatten(2).squeeze(2).contiguous()
    axes = [axis for axis, side in enumerate(gradient.shape) if 1 < side <= MAX_SIDE]
    if not state:
        state.update(step=torch.zeros(()), mean=gradient * 0, square=gradient * 0)
        for axis in axes:
            state[f"basis{axis}"] = torch.eye(gradient.shape[axis], device=gradient.device)
            state[f"covariance{axis}"] = state[f"basis{axis}"] * 0
    step = int(state["step"].add_(1))
    rotated = _rotate(gradient, state, axes)
    state["mean"].lerp_(rotated, 1 - first)
    state["square"].lerp_(rotated * rotated, 1 - second)
    spread = (state["square"] / (1 - second**step)).sqrt_().add_(EPSILON)
    direction = _rotate(state["mean"] / spread, state, axes, back=True) / (1 - first**step)
    for axis in axes if step < 50 or step % 3 == 0 else ():
        rows = gradient.movedim(axis, 0).flatten(1)
        state[f"covariance{axis}"].addmm_(rows, rows.T, beta=COVARIANCE_DECAY)
    if step % (15 if step < 200 else 50) == 2:
        _renew_bases(state, axes)
    return direction


def _rotate(x: Tensor, state: dict[str, Tensor], axes: list[int], *, back: bool = False) -> Tensor:
    for axis in axes:
        x = _along(x, axis, state[f"basis{axis}"].T if back else state[f"basis{axis}"])
    return x


def _along(x: Tensor, axis: int, matrix: Tensor) -> Tensor:
    if axis == x.ndim - 1:
        return x @ matrix
    return matrix.T @ x if axis else (matrix.T @ x.flatten(1)).view(x.shape)


def _renew_bases(state: dict[str, Tensor], axes: list[int]) -> None:
    for axis in axes:
        basis = torch.linalg.eigh(state[f"covariance{axis}"].double())[1].float()
        turn = state[f"basis{axis}"].T @ basis
        state[f"basis{axis}"] = basis
        for name, matrix in (("mean", turn), ("square", turn * turn)):
            state[name] = _along(state[name], axis, matrix)
