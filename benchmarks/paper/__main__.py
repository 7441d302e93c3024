"""Measures every model on a folder of clips, and prints the tables of docs/results.md."""

import argparse
import sys
from pathlib import Path

import torch

from benchmarks.paper import pareto, temporal
from benchmarks.paper.study import Study, codecs, load_models
from benchmarks.paper.tables import every_table
from jomp_codec.errors import JompError
from jomp_evaluation.clips import Conditions
from jomp_evaluation.measure import evaluate

CONDITIONS = Conditions(frames=32, scale=(448, 256))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("clips", type=Path, nargs="+", help="videos that were not trained on")
    parser.add_argument("--checkpoints", type=Path, default=Path("training/checkpoints"))
    parser.add_argument("--out", type=Path, default=Path("runs/paper"), help="plot and cache")
    options = parser.parse_args()
    torch.set_num_threads(1)
    cache = options.out / "cache"
    bundles = load_models(options.checkpoints, options.out / "bundles")
    points = evaluate(
        options.clips,
        codecs(bundles, options.checkpoints),
        CONDITIONS,
        cache=cache,
        progress=lambda done, total: print(f"\r{done}/{total}", end="", file=sys.stderr),
    )
    print(file=sys.stderr)
    study = Study(bundles, points)
    print(*every_table(study), sep="\n")
    for make in (temporal.inter_gain, temporal.long_run):
        print(make(study, options.clips, CONDITIONS, cache))
    pareto.draw(study, options.out / "pareto.png")


if __name__ == "__main__":
    try:
        main()
    except JompError as error:
        sys.exit(str(error))
