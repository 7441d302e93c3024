"""Convolution, normalisation, pooling and sampling."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from jomp_exporter.float_onnx import fixed_sizes
from jomp_exporter.float_onnx.calls import Call, UnsupportedForm, rule

RESIZING = {
    ("nearest", "asymmetric", "floor"): ("nearest", None),
    ("nearest", "half_pixel", "round_prefer_ceil"): ("nearest-exact", None),
    ("nearest", "half_pixel", "round_prefer_floor"): ("nearest-exact", None),
    ("linear", "half_pixel", None): ("bilinear", False),
    ("linear", "align_corners", None): ("bilinear", True),
    ("cubic", "half_pixel", None): ("bicubic", False),
    ("cubic", "align_corners", None): ("bicubic", True),
}
SAMPLING = {"linear": "bilinear", "cubic": "bicubic"}


def pads_of(c: Call, kernel: Any) -> list[Any]:
    """Top, left, bottom and right."""
    if c.x.ndim != 4:
        raise UnsupportedForm("it is not two-dimensional. Use 2-D convolutions and pooling")
    automatic = c.get("auto_pad", "NOTSET")
    if not automatic.startswith("SAME"):
        return list(c.get("pads", [0] * 4))
    totals = []
    for axis in (0, 1):
        stride, dilation = (c.get(key, [1, 1])[axis] for key in ("strides", "dilations"))
        is_plain = stride == 1 or c.node.operator == "ConvTranspose"
        rest = 0 if is_plain else -c.x.shape[2 + axis] % stride
        totals.append(max(dilation * (kernel[axis] - 1) + 1 - stride + rest, 0))
    less, more = [n // 2 for n in totals], [n - n // 2 for n in totals]
    return less + more if automatic == "SAME_UPPER" else more + less


@rule("Conv")
def convolution(c: Call) -> Tensor:
    x, weight = fixed_sizes.picture(c, 0), c.tensor(1)
    top, left, bottom, right = pads_of(c, weight.shape[2:])
    if (top, left) != (bottom, right):
        x, top, left = functional.pad(x, (left, right, top, bottom)), 0, 0
    steps = c.get("strides", 1), (top, left), c.get("dilations", 1)
    return functional.conv2d(x, weight, c.tensor(2), *steps, c.get("group", 1))


@rule("ConvTranspose")
def transposed(c: Call) -> Tensor:
    if c.get("output_shape"):
        raise UnsupportedForm("it has an output_shape. Give pads and output_padding")
    top, left, bottom, right = pads_of(c, c.tensor(1).shape[2:])
    shared = min(top, bottom), min(left, right)
    steps = c.get("strides", 1), shared, c.get("output_padding", 0), c.get("group", 1)
    y = functional.conv_transpose2d(c.x, c.tensor(1), c.tensor(2), *steps, c.get("dilations", 1))
    if (top, left) == (bottom, right):
        return y
    rows = slice(top - shared[0], shared[0] - bottom or None)
    return y[:, :, rows, left - shared[1] : shared[1] - right or None]


rule("MatMul")(lambda c: c.x @ c.tensor(1))
rule("Einsum")(lambda c: torch.einsum(c.get("equation"), *map(c.tensor, range(len(c)))))
rule("GlobalAveragePool")(lambda c: c.x.mean((2, 3), keepdim=True))
rule("GlobalMaxPool")(lambda c: c.x.amax((2, 3), keepdim=True))


@rule("Gemm")
def gemm(c: Call) -> Tensor:
    weight = c.tensor(1) if c.get("transB") else c.tensor(1).T
    y = functional.linear(c.x.T if c.get("transA") else c.x, weight * c.get("alpha", 1.0))
    return y if c[2] is None else y + c.tensor(2) * c.get("beta", 1.0)


@rule("BatchNormalization")
def batch_norm(c: Call) -> Tensor:
    if c.get("training_mode"):
        raise UnsupportedForm("it is in training mode. Export the model after calling eval()")
    gain, offset, mean, variance = map(c.tensor, range(1, 5))
    return functional.batch_norm(c.x, mean, variance, gain, offset, eps=c.get("epsilon", 1e-5))


@rule("InstanceNormalization", "GroupNormalization")
def group_norm(c: Call) -> Tensor:
    gain, offset = c.tensor(1), c.tensor(2)
    groups = c.get("num_groups", len(gain))
    if c.node.operator == "GroupNormalization" and c.node.opset < 21:
        gain, offset = (each.repeat_interleave(c.x.shape[1] // groups) for each in (gain, offset))
    return functional.group_norm(c.x, groups, gain, offset, c.get("epsilon", 1e-5))


@rule("LayerNormalization")
def layer_norm(c: Call) -> Tensor:
    shape = c.x.shape[c.get("axis", -1) :]
    return functional.layer_norm(c.x, shape, c.tensor(1), c.tensor(2), c.get("epsilon", 1e-5))


@rule("MaxPool", "AveragePool")
def pool(c: Call) -> Tensor:
    kernel, dilations = c.get("kernel_shape"), c.get("dilations", [1, 1])
    top, left, bottom, right = pads_of(c, kernel)
    if (top, left) != (bottom, right):
        raise UnsupportedForm("its padding differs between the two ends. Pad before it")
    window = kernel, c.get("strides", [1, 1]), (top, left)
    ceil_mode = bool(c.get("ceil_mode"))
    if c.node.operator == "MaxPool":
        return functional.max_pool2d(c.x, *window, dilations, ceil_mode)
    if dilations != [1, 1]:
        raise UnsupportedForm("it is dilated. Use a depthwise convolution")
    is_whole = c.noted("whole", lambda: list(c.x.shape[2:]) == kernel and not (top or left))
    if is_whole and c.run.is_fixed:
        return c.x.mean((2, 3), keepdim=True)
    return functional.avg_pool2d(c.x, *window, ceil_mode, bool(c.get("count_include_pad")))


@rule("Resize", "Upsample")
def resize(c: Call) -> Any:
    is_old, mode = c.node.opset < 11, c.get("mode", "nearest")
    where = c.get("coordinate_transformation_mode", "asymmetric" if is_old else "half_pixel")
    rounding = c.get("nearest_mode", "floor" if is_old else "round_prefer_floor")
    form = mode, where.removeprefix("pytorch_"), rounding if mode == "nearest" else None
    if form not in RESIZING or c.x.ndim != 4 or c.get("antialias"):
        raise UnsupportedForm(
            f"it resizes by {mode} with {where} coordinates, with antialiasing or not in 2-D. "
            "Use torch's nearest or bilinear resizing, and opset 11 or later"
        )
    how = dict(zip(("mode", "align_corners"), RESIZING[form], strict=True))
    x = fixed_sizes.picture(c, 0)
    if scales := c.numbers(1 if is_old else 2, "scales"):
        if any(each != 1 for each in scales[:-2]):
            raise UnsupportedForm("it scales the batch or the channels. Use [N, C, H, W]")
        return functional.interpolate(x, scale_factor=scales[-2:], **how)  # type: ignore[arg-type]
    size = c.numbers(3, "sizes")[-2:]
    if c.run.is_fixed:
        nearest = mode == "nearest"
        sides = c.noted("sides", lambda: fixed_sizes.resized(c, size, prefer_ratio=nearest))
        size = [side.now(c) for side in sides]
    return functional.interpolate(x, size, **how)  # type: ignore[arg-type]


@rule("GridSample")
def grid_sample(c: Call) -> Tensor:
    mode = c.get("mode", "linear")
    how = SAMPLING.get(mode, mode), c.get("padding_mode", "zeros"), bool(c.get("align_corners"))
    grid = fixed_sizes.picture(c, 1)
    if 1 in c.node.held:
        grid = grid.expand(c.x.shape[0], *grid.shape[1:])
    return functional.grid_sample(c.x, grid, *how)


@rule("AffineGrid")
def affine_grid(c: Call) -> Tensor:
    return functional.affine_grid(c.x, c.numbers(1, "size"), bool(c.get("align_corners")))
