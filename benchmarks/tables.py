"""What is measured, and the Markdown table that shows it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from benchmarks.measure import FLOAT, INTEGER, NATIVE, SIZES, Result, Rival, Timing

Results = Mapping[Timing, Result]
STAGE_FRAMES = 4
LONG_FRAMES = 320
STAGES = ("graphs", "entropy", "hashing", "writing")


def table(title: str, header: str, rows: Iterable[Iterable[object]]) -> str:
    columns = header.split(", ")
    lines = [columns, ["---"] * len(columns), *rows]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def megabytes(result: Result) -> int:
    return round(result.peak_bytes / 1e6)


def headline_runs(natives: list[Rival], rounds: int) -> dict[Timing, int]:
    repeated = [
        *(Timing(rival, threads) for rival in natives for threads in (2, 1)),
        Timing(FLOAT, 2),
    ]
    return dict.fromkeys(repeated, rounds) | {Timing(INTEGER, 2): 1}


def headline(results: Results, natives: list[Rival]) -> str:
    baseline, rows = results[Timing(FLOAT, 2)].seconds, []
    for rival in (FLOAT, *natives, INTEGER):
        two, one = results[Timing(rival, 2)], results.get(Timing(rival, 1))
        times = two.seconds, two.cpu_seconds, Timing(rival, 2).frames / two.seconds
        gain = f"{one.seconds / two.seconds:.2f}" if one else ""
        ratio = f"**{two.seconds / baseline:.2f}**"
        rows.append([rival.name, ratio, *(f"{x:.2f}" for x in times), megabytes(two), gain])
    header = "Decoder, Time against FP32, Seconds, CPU seconds, fps, Peak MB, Gain over 1 thread"
    return table("32 frames of 1080p on 2 threads", header, rows)


def growth_runs() -> dict[Timing, int]:
    lengths = [Timing(NATIVE, 2, size, to_file=False) for size in SIZES]
    return dict.fromkeys([*lengths, replace(lengths[-1], frames=LONG_FRAMES)], 1)


def growth(results: Results) -> str:
    rows = []
    for run in growth_runs():
        (width, height), result = SIZES[run.size], results[run]
        per_pixel = result.seconds * 1e9 / (width * height * run.frames)
        times = result.seconds, run.frames / result.seconds, per_pixel
        rows.append([run.size, run.frames, *(f"{x:.2f}" for x in times), megabytes(result)])
    header = "Size, Frames, Seconds, fps, ns per pixel, Peak MB"
    return table("`native` on 2 threads, by size and length", header, rows)


def stage_runs() -> dict[Timing, int]:
    return {
        Timing(rival, threads, size, STAGE_FRAMES, by_stage=True): 1
        for size in SIZES
        for threads in (1, 2)
        for rival in (FLOAT, NATIVE, INTEGER)
    }


def stages(results: Results) -> str:
    rows = []
    for run in stage_runs():
        result, baseline = results[run], results[replace(run, rival=FLOAT)]
        times = result.stages
        graphs = f"{times['graphs'] / baseline.stages['graphs']:.2f}"
        each = (f"{1000 * times[stage]:.1f}" for stage in STAGES)
        fps = f"{1 / (times['graphs'] + times['entropy']):.1f}"
        start = f"{1000 * times['start-up']:.0f}"
        case = run.size, run.threads, run.rival.name
        rows.append([*case, graphs, fps, megabytes(result), start, *each])
    header = (
        "Size, Threads, Decoder, Graphs against FP32, fps, Peak MB, Start-up ms, Graphs ms, "
        "Entropy ms, Hashing ms, Writing ms"
    )
    return table("By stage, for each inter frame", header, rows)
