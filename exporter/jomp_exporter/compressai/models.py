"""The frame programs of CompressAI's models, checked against the models' own coding."""

import copy
from typing import Any

import torch
from torch import Tensor, nn

from jomp_codec.errors import JompError
from jomp_codec.faults import raise_if_ours
from jomp_codec.manifest import FRAME, PICTURE, QUALITIES, FrameProgram
from jomp_exporter.capture.tracing import first_line
from jomp_exporter.compressai.latents import Latents, kinds, part
from jomp_exporter.compressai.steps import Steps, Term
from jomp_exporter.dry_run import DryRun, moving_waves
from jomp_exporter.plan import CodecPlan
from jomp_exporter.quantization.insertion import copy_of

SIDE = 256
REFERENCE = "reference"
SERIAL = (
    "its context is autoregressive pixel by pixel, which is not supported: each symbol would need "
    "its own run of the network. Use a checkerboard or channel-wise context, such as "
    "cheng2020-anchor-checkerboard or ELIC"
)
OTHER = "Write a CodecPlan for it"


def from_bytes(frame: Tensor) -> Tensor:
    return frame / 255


def to_bytes(picture: Tensor) -> Tensor:
    return picture * 255


def joined(*parts: Tensor) -> Tensor:
    return torch.cat(parts, 1)


class Prediction(nn.Module):
    """The scale-space warp, which needs the model's settings but none of its weights."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        bare = copy.copy(model)
        bare._modules = {}
        self.predict = bare.forward_prediction

    def forward(self, reference: Tensor, motion: Tensor) -> Any:
        return self.predict(reference, motion)


def start() -> tuple[Steps, Term]:
    t = Steps()
    return t, Term(from_bytes, t.given(FRAME, torch.zeros(1, 3, SIDE, SIDE), to_decoder=False))


def image(model: Any, latents: Latents) -> list[Steps]:
    t, x = start()
    y = Term(model.g_a, x, name="g_a")
    if hasattr(model, "latent_codec"):
        decoded = latents.coded(t, "y", t.analyse("y", y), model.latent_codec)
    elif hasattr(model, "h_s"):
        decoded = hyperprior(t, t.analyse("y", y), model, latents)
    else:
        decoded = latents.factorized(t, "y", y, model.entropy_bottleneck)
    t.run("synthesis", {PICTURE: Term(to_bytes, Term(model.g_s, decoded, name="g_s"))})
    return [t]


def hyperprior(t: Steps, y: Term, model: Any, latents: Latents) -> Term:
    count = y.channels
    has_means = Term(model.h_s, Term(model.h_a, y)).channels == 2 * count
    z = Term(model.h_a, y if has_means else Term(torch.abs, y), name="h_a")
    both = Term(model.h_s, latents.factorized(t, "z", z, model.entropy_bottleneck), name="h_s")
    means = part(both, count, 2 * count) if has_means else None
    return latents.gaussian(t, "y", y, model.gaussian_conditional, part(both, 0, count), means)


def scale_space_flow(model: Any, latents: Latents) -> list[Steps]:
    def coded(t: Steps, name: str, x: Term) -> Term:
        prior, encoder = (getattr(model, f"{name}_{role}") for role in ("hyperprior", "encoder"))
        y = t.analyse(name, Term(encoder, x, name="encoder"))
        z = Term(prior.hyper_encoder, y, name="hyper_encoder")
        z = latents.factorized(t, f"{name}_z", z, prior.entropy_bottleneck)
        scales = Term(prior.hyper_decoder_scale, z, name="hyper_decoder_scale")
        means = Term(prior.hyper_decoder_mean, z, name="hyper_decoder_mean")
        return latents.gaussian(t, name, y, prior.gaussian_conditional, scales, means)

    intra, x = start()
    picture = Term(model.img_decoder, coded(intra, "img", x), name="img_decoder")
    intra.run("img_synthesis", {PICTURE: Term(to_bytes, picture), "decoded": picture})
    inter, x = start()
    reference = inter.given(REFERENCE, picture.sample)
    motion = coded(inter, "motion", Term(joined, x, reference))
    field = Term(model.motion_decoder, motion, name="motion_decoder")
    predicted = Term(Prediction(model), reference, field, name="warp")
    inter.run("prediction", {"predicted": predicted})
    both = Term(joined, coded(inter, "res", Term(torch.sub, x, predicted)), motion)
    picture = Term(torch.add, predicted, Term(model.res_decoder, both, name="res_decoder"))
    inter.run("res_synthesis", {PICTURE: Term(to_bytes, picture), "decoded": picture})
    return [intra, inter]


@torch.no_grad()
def plan_of(model: Any, name: str | None) -> CodecPlan:
    """See `jomp.from_compressai`."""
    kind = type(model).__name__
    try:
        check_kind(model)
        model = copy_of(model).cpu().float().eval()
        model.update()
        latents, is_video = Latents(model, SIDE), hasattr(model, "motion_hyperprior")
        frames = (scale_space_flow if is_video else image)(model, latents)
        keep = {REFERENCE: "decoded"} if is_video else {}
        programs = [FrameProgram(steps=tuple(each.steps), keep=keep) for each in frames]
        plan = CodecPlan(
            name=name or kind,
            alignment=latents.alignment,
            decoder={graph: module for t in frames for graph, module in t.decoder.items()},
            encoder={graph: module for t in frames for graph, module in t.encoder.items()},
            tables=latents.tables,
            intra=programs[0],
            inter=programs[1] if is_video else None,
            card={"source": "CompressAI", "architecture": kind},
        )
        check_pictures(plan, model)
    except JompError as error:
        raise_if_ours(error)
        raise JompError(f"{kind}: {error}") from None
    except Exception as error:  # a subclass may have any structure
        cause = f"it is not built like one of CompressAI's models ({first_line(error)})"
        raise JompError(f"{kind}: {cause}. {OTHER}") from error
    return plan


def check_kind(model: Any) -> None:
    if not isinstance(model, nn.Module) or not hasattr(model, "compress"):
        raise JompError("from_compressai takes one of CompressAI's models, and this is none")
    for found in map(kinds, model.modules()):
        is_serial = "MaskedConv2d" in found and "CheckerboardMaskedConv2d" not in found
        if is_serial or "RasterScanLatentCodec" in found:
            raise JompError(SERIAL)
    if any(name.endswith("Vbr") for name in kinds(model)):
        raise JompError(f"the gains of the variable-rate models are not supported. {OTHER}")


def check_pictures(plan: CodecPlan, model: Any) -> None:
    """A subclass may code in a way of its own, and the plan would be silently wrong."""
    side = max(plan.alignment, 64)
    frames = moving_waves(side, 2 * side, 2 if plan.inter else 1)
    if plan.inter:
        wanted = model.decompress(*model.compress([from_bytes(frame) for frame in frames]))
    else:
        coded = model.compress(from_bytes(frames[0]))
        wanted = [model.decompress(coded["strings"], coded["shape"])["x_hat"]]
    for own, found in zip(wanted, DryRun(plan).code(frames, QUALITIES // 2), strict=True):
        # A latent on a tie may round the other way, which changes a patch a little.
        if not ((to_bytes(own).clamp(0, 255) - found).abs() - 0.5).relu().mean() < 0.05:
            raise JompError(f"it decodes to other pictures than the usual steps give. {OTHER}")
