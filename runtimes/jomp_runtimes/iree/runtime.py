"""Compiles a graph's steps, and runs them with every tensor on the device."""

import weakref
from collections.abc import Mapping, Sequence
from functools import lru_cache
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np

from jomp_codec.liveness import chain
from jomp_codec.onnx_schema import ModelProto
from jomp_codec.runtime import Session
from jomp_runtimes.iree.compiler import Compiler
from jomp_runtimes.iree.device import Device, Function
from jomp_runtimes.options import PROFILES, choose, missing_extra
from jomp_runtimes.passes.preparation import by_shape

if TYPE_CHECKING:
    from jomp_runtimes.iree.kernels import Step

UNITS = {"node": "a kernel for each node", "graph": "whole graphs"}
KEPT_MODULES = 64


class IreeRuntime:
    """It offers no float arithmetic: the baseline's warp is a GridSample that IREE refuses."""

    @staticmethod
    def unavailable_reason() -> str | None:
        return missing_extra("iree", "iree.compiler", "iree.runtime")

    def __init__(
        self,
        threads: int | None,
        *,
        unit: str,
        profile: str,
        uri: str,
        flags: Sequence[str],
        hardware: str,
    ) -> None:
        self.unit = choose("unit", unit, UNITS)
        self.profile = choose("profile", profile, PROFILES)
        self.compiler = Compiler(flags, hardware, threaded=threads != 1)
        self.executor = Device(uri)
        self.module = lru_cache(KEPT_MODULES)(self.executor.load)

    def load(self, model: ModelProto) -> Session:
        return by_shape(model, self.build)

    def functions(self, steps: Sequence["Step"]) -> list[Function]:
        names = [self.compiler.name_of(step.model) if step.model else "" for step in steps]
        models = {name: s.model for name, s in zip(names, steps, strict=True) if s.model}
        homes = self.compiler.modules_of(models)
        return [
            self.executor.bind(self.module(homes[name]), name, step.layouts) if name else list
            for name, step in zip(names, steps, strict=True)
        ]

    def build(self, model: ModelProto) -> Session:
        from jomp_runtimes.iree.kernels import Plan

        plan = Plan(model, whole=self.unit == "graph")
        device, steps, layouts = self.executor, plan.steps, plan.layouts
        calls = [
            (call, list(step.inputs), list(step.outputs))
            for call, step in zip(self.functions(steps), steps, strict=True)
        ]
        read = {name for step in steps for name in step.inputs}
        constants = {k: device.upload(v) for k, v in plan.constants.items() if k in read}
        run_calls = chain(calls, [port.name for port in model.graph.output])

        def run(feeds: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
            buffers = run_calls(constants | {name: device.upload(x) for name, x in feeds.items()})
            return {name: device.download(buffers[name], layouts[name]) for name in buffers}

        weakref.finalize(run, device.release, constants)
        return run

    def described(self, provider: str) -> dict[str, str]:
        provider = f"{provider}, {UNITS[self.unit]}"
        return {"version": version("iree-base-runtime"), "provider": provider}
