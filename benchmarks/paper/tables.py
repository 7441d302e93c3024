"""The tables of docs/results.md."""

from collections.abc import Iterator

from benchmarks.paper import published
from benchmarks.paper.study import ANCHORS, FAKE_QUANTIZED, VARIANTS, ZEROED, Study, fp32, tolerance
from benchmarks.tables import table
from jomp_codec.bundle import Bundle
from jomp_evaluation.bd_rate import MEAN, POOLED
from jomp_streams import DEFAULT_MODEL
from jomp_training.trainer.start import SEARCH_STEPS
from jomp_training.trainer.width_search import evaluations

COMPONENTS = ("inter", "hyperprior", "prediction", "motion")
BEST_FLOAT = fp32(DEFAULT_MODEL)


def percent(value: float, digits: int = 1) -> str:
    return "no common PSNR" if value != value else f"{value:+.{digits}f}%"


def widths(bundle: Bundle, names: tuple[str, ...] = COMPONENTS) -> str:
    parts = {part.name: part for part in bundle.manifest.components}
    return " ".join(f"{parts[name].weight_bits}/{parts[name].activation_bits}" for name in names)


def standard_codecs(study: Study) -> str:
    clips = [*study.points["clip"].unique(), MEAN, POOLED]
    rows = [
        [clip, *(percent(study.bd_rate(DEFAULT_MODEL, anchor, clip)) for anchor in ANCHORS)]
        for clip in clips
    ]
    zeroed = [percent(study.bd_rate(ZEROED, anchor)) for anchor in ANCHORS]
    rows.append([f"(mean), {ZEROED}", *zeroed])
    return table("Against standard codecs", ", ".join(["Clip", *ANCHORS]), rows)


def precision_points(study: Study) -> str:
    def row(name: str, label: str, bits: str) -> list[str]:
        saving = 100 * (1 - study.bitops(name) / study.bitops(BEST_FLOAT))
        cost = percent(study.bd_rate(name, BEST_FLOAT))
        return [label, bits, f"{study.bitops(name) / 1e6:.3f}", f"{saving:.1f}%", cost]

    rows = [row(BEST_FLOAT, "FP32", "")]
    family = [
        n for n, bundle in study.bundles.items() if bundle.manifest.card["variant"] == DEFAULT_MODEL
    ]
    for name in sorted(family, key=lambda name: -study.bitops(name)):
        card = study.bundles[name].manifest.card
        learned = f"JOMP, lambda_C {card['lambda_c']} (scaled: {card['lambda_c_scaled']:.3g})"
        label = learned if card["lambda_c"] else name.rpartition("-")[2].upper()
        if share := tolerance(study.bundles[name]):
            parts = study.bundles[name].manifest.components
            cost = evaluations([bits for p in parts for bits in (p.weight_bits, p.activation_bits)])
            label = f"FMPQ, tolerance {share:.2%} (its search: {cost * SEARCH_STEPS} batches)"
        rows.append(row(name, label, widths(study.bundles[name], (*COMPONENTS, "intra"))))
    full, best = published.POINTS["FP32"]
    for label, (bitops, rate) in published.POINTS.items():
        saving, cost = f"{100 * (1 - bitops / full):.1f}%", percent(published.relative(rate, best))
        rows.append([f"Paper: {label}", "", f"{1000 * bitops:.0f}", saving, cost])
    header = "Model, Widths, M BitOPs per pixel, Fewer BitOPs, BD-rate against FP32"
    return table("Precision points of mcr-hybrid", header, rows)


def variants(study: Study) -> str:
    rows = [
        [
            name,
            widths(study.bundles[name]),
            published.WIDTHS[name],
            f"{study.bitops(name) / 1e6:.3f}",
            percent(study.bd_rate(name, fp32(name))),
            percent(study.bd_rate(name, BEST_FLOAT)),
            percent(study.bd_rate(name, "mpeg2")),
            f"{study.curve(name).psnr.xs(42, level='setting').min():.1f}",
        ]
        for name in VARIANTS
    ]
    header = (
        "Variant, Widths, Paper's widths, M BitOPs per pixel, Against its own FP32, "
        "Against mcr-hybrid FP32, Against MPEG-2, Lowest dB at quality 42"
    )
    return table("The nine variants", header, rows)


def integerization(study: Study) -> str:
    integer, fake = study.curve(DEFAULT_MODEL), study.curve(FAKE_QUANTIZED)
    rate, psnr = 100 * (integer.bytes / fake.bytes - 1), integer.psnr - fake.psnr
    paper = percent(published.relative(published.INTEGER, published.FAKE_QUANTIZED))
    row = [
        percent(study.bd_rate(DEFAULT_MODEL, FAKE_QUANTIZED), 2),
        paper,
        f"{percent(rate.mean(), 2)} / {rate.abs().max():.2f}%",
        f"{psnr.mean():+.3f} / {psnr.abs().max():.3f} dB",
    ]
    header = "BD-rate, Paper, Rate: mean / worst point, PSNR: mean / worst point"
    return table("Integer against fake-quantized", header, [row])


def every_table(study: Study) -> Iterator[str]:
    for make in (standard_codecs, precision_points, variants, integerization):
        yield make(study)
