"""The optimizer with the schedule of a run, and its state as flat tensors for a checkpoint."""

import torch
from torch import Tensor

from jomp_exporter.quantization import clamp_widths, parameter_groups
from jomp_training.model.codec import VideoCodec
from jomp_training.trainer.settings import Settings
from jomp_training.trainer.soap import Soap
from jomp_training.trainer.workers import Worker

BOUND_RATE, WIDTH_RATE = 0.02, 0.08
TABLE_SPEED = 4
WARM_UP_STEPS = 20
DECAY_SHARE = 0.5
WIDTH_SHARE = 0.7
"""Widths stop moving after this share of the run, so that the weights can settle on them."""


class Optimizer:
    def __init__(self, codec: VideoCodec, settings: Settings, worker: Worker) -> None:
        self.codec, self.steps, self.worker = codec, settings.steps, worker
        groups = parameter_groups(
            codec, weights=settings.learning_rate, bounds=BOUND_RATE, widths=WIDTH_RATE
        )
        self.adam: torch.optim.Optimizer
        if codec.shape.generation == 1:
            self.adam = torch.optim.Adam(groups, betas=(0.9, 0.99), foreach=True)
        else:
            tables = set(codec.tables.parameters())
            groups[0]["params"] = [p for p in groups[0]["params"] if p not in tables]
            rate = TABLE_SPEED * settings.learning_rate
            groups.append({"name": "tables", "params": list(codec.tables.parameters()), "lr": rate})
            self.adam = Soap(groups, betas=(0.9, 0.99))
        self.rates = [group["lr"] for group in self.adam.param_groups]
        everything = (p for group in self.adam.param_groups for p in group["params"])
        self.learned = [parameter for parameter in everything if parameter.requires_grad]

    def step(self, loss: Tensor, number: int) -> None:
        done = number / self.steps
        for group, rate in zip(self.adam.param_groups, self.rates, strict=True):
            left = 1 - done / WIDTH_SHARE if group["name"] == "widths" else 1 - done
            group["lr"] = rate * max(0, min(1, (number + 1) / WARM_UP_STEPS, left / DECAY_SHARE))
        gradients = list(torch.autograd.grad(loss, self.learned, materialize_grads=True))
        self.worker.average(gradients)
        for parameter, gradient in zip(self.learned, gradients, strict=True):
            parameter.grad = gradient
        if torch.nn.utils.clip_grad_norm_(self.learned, 0.3, foreach=True).isfinite():
            self.adam.step()
            clamp_widths(self.codec)

    def tensors(self) -> dict[str, Tensor]:
        state = self.adam.state_dict()["state"]
        return {f"{index}.{key}": value for index in state for key, value in state[index].items()}

    def restore(self, tensors: dict[str, Tensor]) -> None:
        state: dict[int, dict[str, Tensor]] = {}
        for name, value in tensors.items():
            index, key = name.split(".")
            state.setdefault(int(index), {})[key] = value
        self.adam.load_state_dict({**self.adam.state_dict(), "state": state})
