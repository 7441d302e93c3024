"""Normalisation and attention, in terms of means, element-wise arithmetic and `matmul`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, fx

from jomp_exporter.capture.editing import Editor
from jomp_exporter.capture.einsum import as_matmul
from jomp_exporter.capture.program import Program, arguments, operator_name
from jomp_exporter.capture.tracing import drop_unused

MASKED = -1024.0
"""Takes the place of minus infinity before a softmax, which gives 0 for either."""
VIEWS = {"reshape", "view_as", "permute", "transpose", "flatten", "unflatten", "clone", "to"}
VIEWS |= {"contiguous", "squeeze", "unsqueeze", "expand", "expand_as", "alias", "detach", "type_as"}
VIEWS |= {"_to_copy", "reshape_as", "movedim", "swapaxes", "t", "mT", "dropout"}

Result = fx.Node | tuple[fx.Node, ...] | None
"""Some first results of an operator that has several; None leaves the operator as it is."""


class Writer(Editor):
    def __init__(self, node: fx.Node, runs: Sequence[Mapping[fx.Node, Any]]) -> None:
        super().__init__(node)
        self.runs = runs

    def rank(self, x: fx.Node) -> int:
        return int(self.runs[0][x].ndim)

    def count(self, x: fx.Node, dims: Sequence[int]) -> int | None:
        """Of the elements along `dims`, or None if that follows the picture size."""
        counts = {math.prod(run[x].shape[dim] for dim in dims) for run in self.runs}
        return counts.pop() if len(counts) == 1 else None

    def every(self, x: fx.Node, dims: Any) -> list[int]:
        return [dims] if isinstance(dims, int) else list(dims or range(self.rank(x)))

    def mean_square(self, x: fx.Node, dims: list[int], keep: bool = True) -> fx.Node:
        return self.mean(self.mul(x, x), dims, keep)

    def standardized(self, x: fx.Node, dims: list[int], eps: float, centre: bool = True) -> fx.Node:
        x = self.sub(x, self.mean(x, dims, True)) if centre else x
        return self.mul(x, self.rsqrt(self.add(self.mean_square(x, dims), eps)))

    def affine(self, x: fx.Node, weight: Any, bias: Any, trailing: int = 0) -> fx.Node:
        for apply, values in ((self.mul, weight), (self.add, bias)):
            if values is not None:
                x = apply(x, self.reshape(values, [-1, *[1] * trailing]) if trailing else values)
        return x


def decompose(program: Program, runs: Sequence[Mapping[fx.Node, Any]]) -> None:
    variables = program.variables()
    for node in list(program.graph.nodes):
        if node in variables and (rule := RULES.get(operator_name(node))):
            with program.graph.inserting_before(node):
                result = rule(Writer(node, runs), *arguments(node).values())
            if isinstance(result, fx.Node) and isinstance(runs[0][node], Tensor):
                node.replace_all_uses_with(result)
                runs = [{**run, result: run[node]} for run in runs]
            elif result:
                results = result if isinstance(result, tuple) else (result,)
                for user in [each for each in node.users if each.args[1] < len(results)]:
                    user.replace_all_uses_with(results[user.args[1]])
                    runs = [{**run, results[user.args[1]]: run[user]} for run in runs]
    drop_unused(program.graph)
    variables = program.variables()
    for node in list(program.graph.nodes):
        if node in variables and operator_name(node) == "softmax":
            soften_masks(node.args[0], variables)


def soften_masks(logits: Any, variables: set[fx.Node]) -> None:
    name = operator_name(logits)
    if len(variables.intersection(logits.users)) > 1 or name not in {
        *VIEWS,
        "add",
        "masked_fill",
        "where",
    }:
        return
    for place, operand in enumerate(logits.args[: 1 if name in VIEWS else 3]):
        if isinstance(operand, int | float):
            logits.update_arg(place, max(operand, MASKED))
        elif operand in variables:
            soften_masks(operand, variables)
        elif (name, place) not in (("masked_fill", 1), ("where", 0)):
            with logits.graph.inserting_before(logits):
                logits.update_arg(place, Editor(logits).call(at_least_masked, operand))


def at_least_masked(mask: Any) -> Tensor:
    return torch.as_tensor(mask).clamp(min=MASKED)


def layer_norm(
    w: Writer, x: fx.Node, shape: Any, weight: Any, bias: Any, eps: float, *_: Any
) -> Result:
    return w.affine(w.standardized(x, list(range(-len(shape), 0)), eps), weight, bias)


def rms_norm(w: Writer, x: fx.Node, shape: Any, weight: Any, eps: float | None) -> Result:
    eps = torch.finfo(torch.float32).eps if eps is None else eps
    return w.affine(w.standardized(x, list(range(-len(shape), 0)), eps, False), weight, None)


def group_norm(
    w: Writer, x: fx.Node, groups: int, weight: Any, bias: Any, eps: float, *_: Any
) -> Result:
    grouped = w.standardized(w.unflatten(x, 1, [groups, -1]), list(range(2, w.rank(x) + 1)), eps)
    return w.affine(w.flatten(grouped, 1, 2), weight, bias, w.rank(x) - 2)


def instance_norm(w: Writer, x: fx.Node, weight: Any, bias: Any, *settings: Any) -> Result:
    mean, variance, from_input, _, eps, *_ = settings
    trailing = w.rank(x) - 2
    if from_input:
        x = w.standardized(x, list(range(2, w.rank(x))), eps)
    else:
        x = w.affine(
            w.affine(x, None, w.neg(mean), trailing), w.rsqrt(w.add(variance, eps)), None, trailing
        )
    return w.affine(x, weight, bias, trailing)


def batch_statistics(w: Writer, x: fx.Node, weight: Any, bias: Any, *_: Any) -> Result:
    """Frozen statistics are folded before this. InstanceNorm can come here, as a batch of 1."""
    dims = [0, *range(2, w.rank(x))]
    normal = w.standardized(x, dims, arguments(w.node)["eps"])
    return w.affine(normal, weight, bias, w.rank(x) - 2)


def unbiased(variance: Tensor, correction: float, *sizes: int) -> Tensor:
    """From a mean of squares to their sum over the count less `correction`."""
    return variance / (1 - correction / math.prod(sizes))


def spread(w: Writer, x: fx.Node, *_: Any) -> Result:
    given, name = arguments(w.node), operator_name(w.node)
    dims, keep = w.every(x, given.get("dim")), bool(given.get("keepdim"))
    correction = given.get("correction", given.get("unbiased"))
    correction = 1 if correction is None else correction
    result = w.mean_square(w.sub(x, w.mean(x, dims, True)), dims, keep)
    if correction and (count := w.count(x, dims)):
        result = w.mul(result, count / max(count - correction, 1e-9))
    elif correction:
        result = w.call(unbiased, result, correction, *w.sizes(x, dims))
    result = w.sqrt(result) if name.startswith("std") else result
    return (result, w.mean(x, dims, keep)) if name.endswith("_mean") else result


def norm(w: Writer, x: fx.Node, *_: Any) -> Result:
    given = arguments(w.node)
    order = given.get("ord", given.get("p"))
    dims, keep = w.every(x, given.get("dim")), bool(given.get("keepdim"))
    if order in (2, None):
        return w.sqrt(w.sum(w.mul(x, x), dims, keep))
    return (
        {1: w.sum, math.inf: w.amax}[order](w.abs(x), dims, keep)
        if order in (1, math.inf)
        else None
    )


def extreme(w: Writer, x: fx.Node, *_: Any) -> Result:
    """The values of `max` and `min` along an axis. Their positions have no integer form."""
    given = arguments(w.node)
    if "other" in given:
        return None
    reduce = w.amax if operator_name(w.node) == "max" else w.amin
    return reduce(x, w.every(x, given.get("dim")), bool(given.get("keepdim")))


def softmax(w: Writer, x: fx.Node, dim: int, *_: Any) -> Result:
    """Over the pixels it is written out, so that their number can cancel."""
    if w.count(x, [dim]) and operator_name(w.node) != "log_softmax":
        return w.softmax(x, dim)
    below = w.sub(x, w.amax(x, [dim], True))
    total = w.sum(powers := w.exp(below), [dim], True)
    return (
        w.sub(below, w.log(total))
        if operator_name(w.node) == "log_softmax"
        else w.div(powers, total)
    )


def attention(w: Writer, query: fx.Node, key: fx.Node, value: fx.Node, *_: Any) -> Result:
    given, width = arguments(w.node), w.count(query, [-1])
    mask, scale = given["attn_mask"], given["scale"] or (width and width**-0.5)
    if given["dropout_p"] or given["enable_gqa"] or not scale:
        return None
    logits = w.matmul(w.mul(query, scale), w.transpose(key, -1, -2))
    if given["is_causal"]:
        later = w.call(causal_mask, w.sym_size(query, -2), w.sym_size(key, -2))
        logits = w.masked_fill(logits, later, MASKED)
    elif mask is not None and w.runs[0][mask].dtype == torch.bool:
        logits = w.masked_fill(logits, w.logical_not(mask), MASKED)
    elif mask is not None:
        logits = w.add(logits, mask)
    return w.matmul(w.softmax(logits, -1), value)


def causal_mask(queries: int, keys: int) -> Tensor:
    return torch.ones(queries, keys, dtype=torch.bool).triu(1)


def add_product(w: Writer, base: Any, a: Any, b: Any, beta: float, alpha: float) -> Result:
    product = w.mul(w.matmul(a, b), alpha)
    return w.add(product, w.mul(base, beta)) if beta else product


def einsum(w: Writer, equation: str, operands: list[fx.Node], *_: Any) -> Result:
    return as_matmul(w, equation, operands, [w.rank(x) for x in operands])


def whole_maximum(w: Writer, x: fx.Node, size: list[Any]) -> Result:
    return w.amax(x, [-2, -1], True) if list(size) == [1, 1] else None


def whole_mean(w: Writer, x: fx.Node, size: list[Any]) -> Result:
    return w.mean(x, [-1], True) if list(size) == [1] else None


def conv1d(w: Writer, x: fx.Node, weight: Any, bias: Any, *settings: Any) -> Result:
    """Along a fixed length, such as the channels of a pooled picture, it is a matrix."""
    if (length := w.count(x, [-1])) and w.rank(x) == 3:
        matrix = w.call(conv1d_matrix, weight, length, *settings)
        flat = w.matmul(w.flatten(x, 1, 2), matrix)
        return w.affine(w.unflatten(flat, 1, [w.sym_size(weight, 0), -1]), None, bias, 1)
    if w.count(weight, [-1]) == 1 and [list(each) for each in settings[:2]] == [[1], [0]]:
        kernel = w.unsqueeze(weight, -1)
        return w.squeeze(
            w.conv2d(w.unsqueeze(x, -1), kernel, bias, [1, 1], [0, 0], [1, 1], settings[3]), -1
        )
    return None


def conv1d_matrix(weight: Tensor, length: int, *settings: Any) -> Tensor:
    size = weight.shape[1] * settings[-1] * length
    impulses = torch.eye(size, dtype=weight.dtype, device=weight.device).view(size, -1, length)
    return torch.conv1d(impulses, weight, None, *settings).flatten(1)


RULES: dict[str, Callable[..., Result]] = {
    **dict.fromkeys(("layer_norm", "native_layer_norm"), layer_norm),
    **dict.fromkeys(
        ("batch_norm", "native_batch_norm", "_native_batch_norm_legit"), batch_statistics
    ),
    **dict.fromkeys(("var", "std", "var_mean", "std_mean"), spread),
    **dict.fromkeys(("linalg_vector_norm", "linalg_norm", "norm"), norm),
    **dict.fromkeys(("max", "min"), extreme),
    **dict.fromkeys(("softmax", "_softmax", "_safe_softmax", "log_softmax"), softmax),
    **dict.fromkeys(("bmm", "mm"), lambda w, a, b: w.matmul(a, b)),
    **dict.fromkeys(("baddbmm", "addmm"), add_product),
    "rms_norm": rms_norm,
    "group_norm": group_norm,
    "native_group_norm": lambda w, x, weight, bias, *sizes: group_norm(
        w, x, sizes[3], weight, bias, sizes[4]
    ),
    "instance_norm": instance_norm,
    "scaled_dot_product_attention": attention,
    "einsum": einsum,
    "adaptive_max_pool2d": whole_maximum,
    "adaptive_avg_pool1d": whole_mean,
    "conv1d": conv1d,
}
