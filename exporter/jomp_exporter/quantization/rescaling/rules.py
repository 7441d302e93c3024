"""How each operator treats a shift. An operator without a rule gets true values."""

from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor, fx, nn

from jomp_exporter.capture import Program, arguments, operator_name
from jomp_exporter.quantization.rescaling import shifts
from jomp_exporter.quantization.rescaling.convolution import convolution
from jomp_exporter.quantization.rescaling.rewriter import Rewriter, peaks_of
from jomp_exporter.quantization.rescaling.shifts import ZERO

aten = torch.ops.aten
Rule = Callable[[Rewriter, Any], None]
RULES: dict[str, Rule] = {}

REARRANGING = """reshape view_as reshape_as flatten unflatten squeeze unsqueeze permute transpose
    swapaxes movedim expand expand_as repeat repeat_interleave tile unbind select index index_select
    flip roll channel_shuffle pixel_unshuffle amax amin overwrite""".split()  # noqa: SIM905
BENDS_WITHIN = 16.0
"""Beyond this, the smooth rectifiers are as straight as ReLU."""


def rule(*names: str) -> Callable[[Rule], Rule]:
    def register(function: Rule) -> Rule:
        RULES.update(dict.fromkeys(names, function))
        return function

    return register


def rescale(
    program: Program, owner: nn.Module, weights: Mapping[fx.Node, Any], stored: Any = None
) -> tuple[Program, dict[str, Tensor]]:
    """The rewritten program, and the choices that `stored` takes to write it again."""
    t, untouched = Rewriter(program, stored), positions(program.graph)
    for node in program.graph.nodes:
        name = operator_name(node)
        follows = name not in REARRANGING and not t.planar.isdisjoint(node.all_input_nodes)
        if node.op in ("call_module", "placeholder") or follows:
            t.planar.add(node)
        if node.op == "call_module":
            convolution(t, node, owner.get_submodule(node.target), weights)
        elif node in t.variables and name in RULES and node not in untouched:
            RULES[name](t, node)
        else:
            t.copy(node, {})
    return (t.program if t.choices else program), t.choices


def positions(graph: fx.Graph) -> set[fx.Node]:
    """Sampling grids in pixels. However large, translation never writes them out."""
    counted: set[fx.Node] = set()
    for node in graph.nodes:
        name = operator_name(node)
        follows = name not in ("call_module", "grid_sampler") and counted & {*node.all_input_nodes}
        if follows or name == "arange":
            counted.add(node)
    grids = {node.args[1] for node in graph.nodes if operator_name(node) == "grid_sampler"}
    for node in reversed(graph.nodes):
        if node in grids and node in counted:
            grids.update(node.all_input_nodes)
    return counted & grids


def one_shift(t: Rewriter, node: fx.Node, operand: Any, role: str = "in") -> Tensor:
    return t.choose(node, role, lambda: shifts.single(peaks_of(operand), t.shift(operand)))


@rule("relu", "leaky_relu", "prelu", "abs", "neg", "alias", "clone", "contiguous", "detach")
@rule("dropout", "feature_dropout", "avg_pool2d", "max_pool2d", "adaptive_avg_pool2d", "warp")
@rule("upsample_nearest2d", "_upsample_nearest_exact2d", "upsample_bilinear2d", "grid_sampler")
@rule("reflection_pad2d", "replication_pad2d")
def by_channel(t: Rewriter, node: Any) -> None:
    t.carry(node, [0], t.shift(node.args[0]), t.shift(node.args[0]))


@rule(*REARRANGING, "pixel_shuffle")
def as_a_whole(t: Rewriter, node: Any) -> None:
    shift = one_shift(t, node, node.args[0])
    t.carry(node, [0], shift, shift)


@rule("pad")
def pad(t: Rewriter, node: Any) -> None:
    given = arguments(node)
    if given["value"]:
        joined(t, node, [0, 3], whole=True)
    else:
        (by_channel if len(given["pad"]) <= 4 else as_a_whole)(t, node)


@rule("chunk", "split", "split_with_sizes", "slice", "narrow")
def cut(t: Rewriter, node: Any) -> None:
    shift = t.shift(node.args[0])
    if not shift.ndim or arguments(node)["dim"] % 4 != 1:
        by_channel(t, node)
    elif len(node.all_input_nodes) > 1:
        as_a_whole(t, node)
    else:
        parts = node.target(shift.view(1, -1, 1, 1), *node.args[1:], **node.kwargs)
        each = [parts] if isinstance(parts, Tensor) else parts
        after = tuple(shifts.simplest(part.flatten()) if part.numel() else ZERO for part in each)
        t.carry(node, [0], shift, after[0] if isinstance(parts, Tensor) else after)


@rule("getitem")
def part(t: Rewriter, node: Any) -> None:
    whole, shift = t.copies[node.args[0]], t.shift(node.args[0])
    t.copy(node, {0: whole}, shift[node.args[1]] if isinstance(shift, tuple) else shift)


@rule("cat", "concat", "concatenate")
def concatenate(t: Rewriter, node: Any) -> None:
    parts = node.args[0]
    known = all(peaks_of(each).ndim for each in parts)
    if not (known and node in t.planar and arguments(node)["dim"] % 4 == 1):
        return joined(t, node, [0], whole=arguments(node)["dim"] % 4 < 2)
    after = torch.cat([t.shift(each).expand(len(peaks_of(each))) for each in parts])
    return t.copy(node, {0: [t.copies[each] for each in parts]}, shifts.simplest(after))


def joined(t: Rewriter, node: Any, places: list[int], *, whole: bool = False) -> None:
    """The operands in `places` and the result are carried alike; if `whole`, with one shift."""
    given = [node.args[n] for n in places if n < len(node.args) and node.args[n] is not None]
    operands = [x for each in given for x in (each if isinstance(each, list) else [each])]
    variables = [x for x in operands if isinstance(x, fx.Node) and x in t.variables]

    def best() -> Tensor:
        peaks, arriving = [peaks_of(x) for x in (node, *variables)], map(t.shift, variables)
        if whole or len({each.shape for each in peaks}) > 1 or len(variables) < len(operands):
            arriving = map(shifts.single, peaks[1:], list(arriving))
            peaks = [each.max() for each in peaks]
        largest = torch.stack(peaks).amax(0)
        if len(variables) < len(operands) and shifts.fits(largest):
            return ZERO
        return shifts.common(largest, list(arriving) or [ZERO])

    shift = t.choose(node, "in", best)
    t.carry(node, places, shift, shift)


rule("add", "sub", "rsub", "maximum", "minimum", "lerp")(lambda t, node: joined(t, node, [0, 1]))
rule("slice_scatter", "select_scatter")(lambda t, node: joined(t, node, [0, 1], whole=True))
rule("stack", "sum", "mean")(lambda t, node: joined(t, node, [0], whole=True))
rule("where")(lambda t, node: joined(t, node, [1, 2]))


@rule("clamp", "clip", "clamp_min", "clamp_max")
def clamp(t: Rewriter, node: Any) -> None:
    """What is cut off may saturate first, so only the result must fit."""
    shift = t.choose(node, "in", lambda: shifts.fitted(peaks_of(node)).clamp(max=0))
    t.carry(node, [0, 1, 2], shift, shift)


def settle(t: Rewriter, node: fx.Node) -> None:
    t.move(node, t.choose(node, "out", lambda: shifts.natural(peaks_of(node), t.shift(node))))


def factor_shift(t: Rewriter, node: Any, place: int) -> Tensor:
    x = node.args[place]
    keeps_channels = peaks_of(x).shape == peaks_of(node).shape
    return t.shift(x) if keeps_channels else one_shift(t, node, x, f"in{place}")


def base_shift(t: Rewriter, node: fx.Node, x: Any) -> Tensor:
    """For what goes through a table, which suits true values best."""
    return t.choose(node, "base", lambda: shifts.fitted(peaks_of(x)).clamp(max=0))


@rule("mul")
def multiply(t: Rewriter, node: Any) -> None:
    each = [factor_shift(t, node, place) for place in (0, 1)]
    given = dict(enumerate(map(t.at, node.args, each)))
    t.copy(node, given, shifts.simplest(each[0] + each[1]))
    settle(t, node)


@rule("div")
def divide(t: Rewriter, node: Any) -> None:
    if arguments(node).get("rounding_mode"):
        return t.copy(node, {})
    above, divisor = factor_shift(t, node, 0), node.args[1]
    is_root = divisor in t.variables and operator_name(divisor) == "sqrt"
    below = ZERO
    if divisor in t.variables:
        below = t.shift(divisor) if is_root else base_shift(t, node, divisor)
    t.copy(node, {0: t.at(node.args[0], above), 1: t.at(divisor, below)}, above - below)
    return settle(t, node)


@rule("pow", "square", "sqrt", "rsqrt", "reciprocal")
def power(t: Rewriter, node: Any) -> None:
    named = {"square": 2, "sqrt": 0.5, "rsqrt": -0.5, "reciprocal": -1}
    x, exponent = node.args[0], named.get(operator_name(node)) or node.args[1]
    if not isinstance(x, fx.Node) or not isinstance(exponent, int | float):
        return t.copy(node, {})
    if exponent == 2:
        t.carry(node, [0], t.shift(x), 2 * t.shift(x))
        return settle(t, node)
    if exponent > 2:
        shift = t.choose(node, "in", lambda: (shifts.fitted(peaks_of(node)) / exponent).floor())
    else:
        shift = 2 * (base_shift(t, node, x) / 2).floor()
    return t.carry(node, [0], shift, shift * exponent)


@rule("silu", "gelu", "mish", "hardswish", "softplus", "elu")
def smooth_rectifier(t: Rewriter, node: Any) -> None:
    """Large values go through a ReLU, and a table adds the bend near zero."""
    x, given = node.args[0], arguments(node)
    shift = t.choose(node, "in", lambda: shifts.fitted(peaks_of(x)).clamp(max=0))
    if not shift.any() or given.get("scale", 1) != 1 or given.get("input_scale", 1) != 1:
        return t.copy(node, {})
    end = BENDS_WITHIN / given.get("beta", 1)
    near = t.call(node, aten.clamp.default, t.at(x), -end, end)
    t.copy(node, {0: near})
    straight = t.call(node, aten.relu.default, near)
    bend = t.call(node, aten.sub.Tensor, t.copies[node], straight)
    for small in (near, t.copies[node], straight, bend):
        small.meta["peak"] = end
    rectified = t.call(node, aten.relu.default, t.at(x, shift), shift=shift)
    total = t.call(node, aten.add.Tensor, rectified, t.times(node, bend, ZERO, shift), shift=shift)
    t.copies[node], t.shifts[node] = total, shift
    return None
