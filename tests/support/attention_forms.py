"""Normalisation, attention and size-following code, as published codecs write them.

Each function gives forms for `torch_forms.Family`, which take one picture of 4 channels.
"""

import math

import numpy as np
import torch
from torch import nn
from torch.nn import functional as F

from support.torch_forms import Form, conv, warp_by_linspace


def trained(module):
    """With gains and offsets that are not 1 and 0."""
    for parameter in module.parameters():
        nn.init.uniform_(parameter, 0.5, 1.5)
    return module


def tokens(x):
    return x.flatten(2).transpose(1, 2)


def picture_of(rows, like):
    return rows.transpose(1, 2).reshape(len(like), -1, *like.shape[2:])


def on_tokens(layer):
    return Form(lambda m, x: picture_of(m.layer(tokens(x)), x), layer=layer)


def channels_last(layer):
    return Form(lambda m, x: m.layer(x.permute(0, 2, 3, 1)).permute(0, 3, 1, 2), layer=layer)


def widened(layer, gain=1.0):
    return nn.Sequential(conv(4, 16), Form(lambda _, x: x * gain), layer)


def over_channels():
    def written_out(x):
        centred = x - x.mean(1, keepdim=True)
        return centred / torch.sqrt(centred.pow(2).mean(1, keepdim=True) + 1e-6)

    return {
        "layer_norm": widened(channels_last(trained(nn.LayerNorm(16)))),
        "faint_layer_norm": widened(channels_last(nn.LayerNorm(16)), 0.01),
        "strong_layer_norm": widened(channels_last(nn.LayerNorm(16)), 100),
        "rms_norm": widened(channels_last(trained(nn.RMSNorm(16)))),
        "written_out": widened(Form(lambda _, x: written_out(x))),
        "variance": lambda x: x.var(1, keepdim=True) + x.std(1, keepdim=True, unbiased=False),
        "var_mean": lambda x: torch.add(*torch.var_mean(x, 1, keepdim=True)),
        "normalize": widened(Form(lambda _, x: F.normalize(x, dim=1))),
        "softmax": lambda x: (x * 3).softmax(1),
        "grouped_softmax": lambda x: x.unflatten(1, (2, 2)).softmax(2).flatten(1, 2),
        "log_softmax": lambda x: x.log_softmax(1),
        "max": lambda x: torch.max(x, 1, keepdim=True)[0] - x.min(1, keepdim=True).values,
    }


def over_the_picture():
    def excited(m, x):
        gains = m.up(m.down(F.adaptive_avg_pool2d(x, 1).flatten(1)).relu()).sigmoid()
        return x * gains[:, :, None, None]

    def between_neighbours(m, x):
        pooled = x.mean((2, 3), keepdim=True).squeeze(-1).transpose(-1, -2)
        return x * m.conv(pooled).transpose(-1, -2).unsqueeze(-1).sigmoid().expand_as(x)

    def response_norm(x):
        energy = torch.norm(x, p=2, dim=(2, 3), keepdim=True)
        return x * (energy / (energy.mean(1, keepdim=True) + 1e-6))

    return {
        "squeeze_excite": Form(excited, down=nn.Linear(4, 6), up=nn.Linear(6, 4)),
        "efficient": Form(between_neighbours, conv=nn.Conv1d(1, 1, 3, padding=1)),
        "maximum": Form(lambda m, x: x - m.pool(x), pool=nn.AdaptiveMaxPool2d(1)),
        "strips": lambda x: x.mean(2, keepdim=True) + F.adaptive_avg_pool2d(x, (None, 1)),
        "strip_extremes": lambda x: x.amax(3, keepdim=True) * x.amin(2, keepdim=True),
        "group_norm": trained(nn.GroupNorm(2, 4)),
        "one_group": nn.GroupNorm(1, 4),
        "instance_norm": trained(nn.InstanceNorm2d(4, affine=True)),
        "deviation": lambda x: x / x.std((2, 3), keepdim=True),
        "response_norm": response_norm,
    }


class ChannelAttention(nn.Module):
    def __init__(self, heads=2):
        super().__init__()
        self.heads, self.qkv = heads, conv(4, 24)
        self.temperature = nn.Parameter(torch.rand(heads, 1, 1) * 4 + 1)

    def forward(self, x):
        n, _, h, w = x.shape
        q, k, v = (each.reshape(n, self.heads, -1, h * w) for each in self.qkv(x).chunk(3, 1))
        logits = F.normalize(q, dim=-1) @ F.normalize(k, dim=-1).transpose(-2, -1)
        return ((logits * self.temperature).softmax(-1) @ v).reshape(n, -1, h, w)


def over_tokens():
    def context(m, x):
        weights = m.score(x).flatten(2).softmax(2)
        return x + (x.flatten(2) @ weights.transpose(1, 2)).unsqueeze(-1)

    def linear_attention(x):
        q, k = tokens(x).softmax(-1), tokens(x.flip(1)).softmax(1)
        return picture_of(q @ torch.einsum("bnk,bnv->bkv", k, tokens(x)), x)

    def patches(m, x):
        taps = F.unfold(x, 3, padding=1).view(len(x), 4, 9, *x.shape[2:])
        return (taps * m.kernel(x).softmax(1).unsqueeze(1)).sum(2)

    mlp = nn.Sequential(nn.Linear(4, 16), nn.LayerNorm(16), nn.GELU(), nn.Linear(16, 4))
    return {
        "mlp": on_tokens(mlp),
        "from_the_left": Form(lambda m, x: (m.w @ x.flatten(2)).view_as(x), w=torch.randn(4, 4)),
        "channel_attention": ChannelAttention(),
        "context": Form(context, score=conv(4, 1)),
        "linear_attention": linear_attention,
        "counted": lambda x: x - x.sum((2, 3), keepdim=True) / (x.shape[2] * x.shape[3]),
        "whole_window": lambda x: x * F.avg_pool2d(x, x.shape[2:]),
        "pooled_back": lambda x: F.interpolate(x.mean((2, 3), True), x.shape[2:], mode="bilinear"),
        "patches": Form(patches, kernel=conv(4, 9)),
    }


def partition(x, rows, columns):
    n, h, w, c = x.shape
    cells = x.view(n, h // rows, rows, w // columns, columns, c).transpose(2, 3)
    return cells.reshape(-1, rows * columns, c)


def merge(windows, rows, columns, h, w):
    n = int(windows.shape[0] / (h * w / rows / columns))
    cells = windows.view(n, h // rows, w // columns, rows, columns, -1).transpose(2, 3)
    return cells.reshape(n, h, w, -1)


class ShiftedWindows(nn.Module):
    """A transformer block that pads to whole windows, rolls, masks and crops back."""

    def __init__(self, size=4, shift=2, width=8, heads=2):
        super().__init__()
        self.size, self.shift, self.heads = size, shift, heads
        self.embed, self.norm = conv(4, width), trained(nn.LayerNorm(width))
        self.qkv, self.out = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.bias = nn.Parameter(torch.randn(heads, size**2, size**2))

    def mask(self, h, w):
        regions = torch.zeros(1, h, w, 1)
        cuts = slice(0, -self.size), slice(-self.size, -self.shift), slice(-self.shift, None)
        for number, (i, j) in enumerate(np.ndindex(3, 3)):
            regions[:, cuts[i], cuts[j]] = number
        regions = partition(regions, self.size, self.size).squeeze(-1)
        apart = regions[:, None] - regions[:, :, None]
        return apart.masked_fill(apart != 0, -math.inf)

    def forward(self, x):
        size, shift, (n, _, h, w) = self.size, self.shift, x.shape
        skip = tokens(self.embed(x))
        y = F.pad(self.norm(skip).view(n, h, w, -1), (0, 0, 0, -w % size, 0, -h % size))
        tall, wide = y.shape[1:3]
        windows = partition(y.roll((-shift, -shift), (1, 2)), size, size)
        q, k, v = self.qkv(windows).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        logits = (q * q.shape[-1] ** -0.5) @ k.transpose(-2, -1) + self.bias
        mask = self.mask(tall, wide)
        logits = logits.view(n, len(mask), *logits.shape[1:]) + mask[:, None]
        y = self.out((logits.flatten(0, 1).softmax(-1) @ v).transpose(1, 2).flatten(2))
        y = merge(y, size, size, tall, wide).roll((shift, shift), (1, 2))[:, :h, :w]
        return picture_of(skip + y.reshape(n, h * w, -1), x)


def shifted_windows():
    return {"block": ShiftedWindows()}


def whole_windows():
    """These need multiples of 4."""

    def in_windows(attend, rows=2, columns=2, **members):
        def function(m, x):
            windows = attend(m, partition(x.permute(0, 2, 3, 1).contiguous(), rows, columns))
            return merge(windows, rows, columns, *x.shape[2:]).permute(0, 3, 1, 2)

        return Form(function, **members)

    def masked(x):
        cells = F.pixel_unshuffle(x, 2).unflatten(1, (4, 4))
        logits = torch.einsum("bcpyx,bcqyx->byxpq", cells, cells)
        apart = torch.zeros(*cells.shape[3:], 4, 4, dtype=torch.bool)
        apart[-1, :, :2, 2:] = True
        apart[:, -1, ::2, 1::2] = True
        weights = logits.masked_fill_(apart, -math.inf).softmax(-1)
        return F.pixel_shuffle(torch.einsum("byxpq,bcqyx->bcpyx", weights, cells).flatten(1, 2), 2)

    return {
        "fused": in_windows(lambda _, t: F.scaled_dot_product_attention(t, t, t), 4, 4),
        "oblong": in_windows(
            lambda m, t: m.out((t @ t.mT).softmax(-1) @ (t + m.place)),
            2,
            4,
            out=nn.Linear(4, 4),
            place=torch.randn(8, 4),
        ),
        "module": in_windows(
            lambda m, t: m.heads(t, t, t)[0], heads=nn.MultiheadAttention(4, 2, batch_first=True)
        ),
        "mixer": in_windows(lambda m, t: m.mix(t.mT).mT, mix=nn.Linear(4, 4)),
        "masked": masked,
    }


def packed():
    """These need an even width."""

    def squeeze(x):
        out = x.new_zeros(*x.shape[:3], x.shape[3] // 2)
        out[..., 0::2, :], out[..., 1::2, :] = x[..., 0::2, 1::2], x[..., 1::2, 0::2]
        return out

    def unsqueeze(x):
        out = x.new_zeros(*x.shape[:3], x.shape[3] * 2)
        out[..., 0::2, 0::2], out[..., 1::2, 1::2] = x[..., 0::2, :], x[..., 1::2, :]
        return out

    def in_batch(m, x):
        n, _, h, w = x.shape
        groups = x.view(n * 2, 2, h, w)
        moved = warp_by_linspace(m.conv(groups), groups, padding_mode="border")
        return F.interpolate(moved, scale_factor=2).view(n, 4, 2 * h, 2 * w)

    return {
        "squeeze": squeeze,
        "unsqueeze": unsqueeze,
        "pairs": lambda x: x.unflatten(3, (-1, 2)).movedim(4, 1).flatten(1, 2),
        "repeated": lambda x: x.repeat_interleave(3, 2),
        "in_batch": Form(in_batch, conv=conv(2, 2)),
    }


def whole_numbers():
    def ladder(m, x):
        indexes = x.new_full(x.size(), 4).int()
        for scale in m.scales[:-1]:
            indexes -= (x <= scale).int()
        return indexes

    scales = torch.tensor([-1.3, -0.25, 0.0, 0.7, 2.1])
    return {
        "int": lambda x: (x * 4).int(),
        "byte": lambda x: (x * 32 + 128).clamp(0, 255).to(torch.uint8),
        "truth": lambda x: x.round().bool() & ~(x > 1) | (x.round() == 2),
        "quotient": lambda x: (x * 16).long() // 3 + (x * 16).long() % 5,
        "towards_zero": lambda x: torch.div((x * 16).int(), 3, rounding_mode="trunc"),
        "ladder": Form(ladder, scales=scales),
        "bucketize": Form(lambda m, x: m.scales[torch.bucketize(x, m.scales[:-1])], scales=scales),
    }


def padded():
    def to_multiple(multiple, mode, centred=False):
        def function(m, x):
            h, w = x.shape[2:]
            down, across = -h % multiple, -w % multiple
            top, left = (down // 2, across // 2) if centred else (0, 0)
            sides = left, across - left, top, down - top
            y = F.interpolate(m.conv(F.pad(x, sides, mode)), scale_factor=4)
            return F.pad(y, [-side for side in sides])

        return Form(function, conv=nn.Conv2d(4, 2, 4, 4))

    def if_needed(x):
        h, w = x.shape[2:]
        down, across = (int(np.ceil(n / 4.0) * 4) - n for n in (h, w))
        return F.pad(x, (0, across, 0, down), "replicate") if down or across else x

    return {
        "zeros": to_multiple(16, "constant"),
        "reflect": to_multiple(4, "reflect"),
        "centred": to_multiple(8, "replicate", centred=True),
        "if_needed": if_needed,
        "always": lambda x: F.pad(x, (0, 4 - x.shape[3] % 4, 0, 4 - x.shape[2] % 4)),
        "to_multiple": lambda x: x[..., : x.shape[2] // 4 * 4, : x.shape[3] - x.shape[3] % 3],
        "half": lambda x: x[..., x.shape[2] // 2 :, : x.shape[3] // 2],
        "roll": lambda x: x.roll((1, 2, -3), (1, 2, 3)),
        "joined": lambda x: torch.cat([x[..., 2:], x[..., :2], x], 3),
        "nearest_back": lambda x: F.interpolate(F.max_pool2d(x, 2), size=x.shape[2:]),
    }
