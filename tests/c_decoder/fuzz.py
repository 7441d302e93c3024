"""Fuzzes the parsers of the C decoder with libFuzzer, under ASan and UBSan. It needs clang.

    python tests/c_decoder/fuzz.py FOLDER [stream|json|protobuf]... [OPTION]...

FOLDER keeps the corpus and any input that finds a fault. Options are libFuzzer's, such as
-max_total_time=600, and hold for each parser in turn.
"""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import jomp_streams
from jomp_codec.bundle import Bundle
from jomp_codec.bundle_writer import write_bundle
from jomp_codec.entropy.tables import Table
from jomp_codec.errors import GraphError
from jomp_codec.manifest import Manifest
from jomp_conformance.authoring.recipes import Noise
from jomp_conformance.authoring.stress import frames
from jomp_conformance.authoring.synthetic import noise_stream
from jomp_conformance.formats.suite import load_suite
from jomp_conformance.targets.c_builds import SOURCES
from jomp_exporter.lowering.writer import write_graph
from support.c_decoder import SANITIZED, graph_file, plain_nodes
from support.graphs import ALL_OPERATORS, graph_case, operator_case

JSON_FILES = ("model.json", "tables.json", "parameters.json")
JSON_WORDS = ("null", "true", "-1", "256", "1024", "65535", "2147483647", "-2147483648", "1.5e-3")
JSON_WORDS += ("\\ud83d\\ude00", "\\u0000", "\\n", "[]", "{}", '"picture"', '"index":', '"keep":')
STRESS = sorted(path.name for path in jomp_streams.STRESS_BUNDLES.iterdir())
TYPES = ("int32", "int16", "uint8")


def write_small_bundle(folder):
    """The stress bundle of the frame loop, with tables so short that loading it takes no time."""
    graphs = frames.choose(), frames.paint(), frames.blend()
    short = {"counts": frames.spread(3), "values": frames.spread(4)}
    manifest = frames.manifest("small").model_dump()
    manifest["intra"]["steps"][0]["first"] = [0]
    manifest["inter"]["steps"][2]["first"] = [row % 3 for row in range(64)]
    return write_bundle(
        folder,
        Manifest.model_validate(manifest),
        decoder={graph.name: write_graph(graph) for graph in graphs},
        encoder={},
        tables=[Table(run_bits=table.run_bits, **short) for table in frames.TABLES],
        parameters={name: rows % 10 for name, rows in frames.parameters(1).items()},
    )


def bundles(folder):
    return [Bundle.open(folder / "bundles" / str(number)) for number in range(1 + len(STRESS))]


def small_stream(bundle, **settings):
    kinds = (0, 1, 1) if bundle.manifest.inter else (0,)
    for cells in range(8):  # Some bundles are not valid at the smallest sizes.
        size = tuple(side + cells * bundle.manifest.alignment for side in (3, 2))
        with suppress(GraphError):
            return noise_stream(Noise(size=size, kinds=kinds, **settings), bundle)
    raise AssertionError(f"{bundle.path} takes no small picture")


def stream_seeds(folder):
    for number, bundle in enumerate(bundles(folder)):
        for lanes, density in ((1, 0.0), (2, 0.1), (1, 1.0), (256, 0.5)):
            yield bytes([number]) + small_stream(bundle, lanes=(lanes,), densities=(density,))
    suite = load_suite("core@1")
    for vector in suite.vectors:
        if not vector.valid and vector.model in STRESS:
            as_it_is = 32 + 1 + STRESS.index(vector.model)
            yield bytes([as_it_is]) + suite.stream_path(vector).read_bytes()


def json_seeds(folder):
    for number, name in enumerate(JSON_FILES):
        content = json.loads((folder / "bundles" / "0" / name).read_bytes())
        yield bytes([number]) + json.dumps(content, separators=(",", ":")).encode()
        content["card"] = ["é€😀\t", -1.5e-30, True, False, None, {}]
        for escaped in (False, True):
            yield bytes([number]) + json.dumps(content, ensure_ascii=escaped).encode()


def protobuf_seeds(_folder):
    cases = [operator_case(name, seed) for name in ALL_OPERATORS for seed in range(6)]
    for number, case in enumerate([*cases, *(graph_case(seed, count=4) for seed in range(20))]):
        graph, shapes = case.graph, []
        for port in graph.inputs:
            sides = (min(side, 256) - 1 for side in case.feeds[port.name].shape[1:])
            shapes += [TYPES.index(port.dtype), *sides]
        inputs, outputs = ([port.name for port in ports] for ports in (graph.inputs, graph.outputs))
        style = {"size": 10, "packed": number % 6 == 5}
        file = graph_file(plain_nodes(graph), graph.constants, inputs, outputs, **style)
        yield bytes([len(inputs), *shapes]) + file


SEEDS = {"stream": stream_seeds, "json": json_seeds, "protobuf": protobuf_seeds}


def prepare(folder):
    """Builds the fuzzer, and lays out the bundles as it expects them."""
    shutil.rmtree(folder / "bundles", ignore_errors=True)
    (folder / "bundles").mkdir(parents=True)
    small = write_small_bundle(folder / "bundles" / "0")
    (folder / "bundles" / "0" / "stream.jomp").write_bytes(small_stream(small))
    for number, name in enumerate(STRESS, 1):
        shutil.copytree(jomp_streams.model_path(name), folder / "bundles" / str(number))
    words = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in JSON_WORDS)
    (folder / "json.dict").write_text("".join(f'"{word}"\n' for word in words))
    source = Path(__file__).with_suffix(".c")
    build = ["clang", "-O1", *SANITIZED, "-fsanitize=fuzzer", f"-I{SOURCES}", source]
    subprocess.run([*build, "-o", folder / "fuzzer"], check=True)


def fuzz(parser, folder, *options):
    corpus = folder / parser
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(SEEDS[parser](folder)):
        (corpus / f"seed-{number}").write_bytes(seed)
    command = [folder / "fuzzer", corpus, f"-artifact_prefix={folder}/", "-max_len=4096"]
    command += [f"-dict={folder}/json.dict"] if parser == "json" else []
    variables = {"JOMP_FUZZ_PARSER": parser, "JOMP_FUZZ_BUNDLES": str(folder / "bundles")}
    return subprocess.call([*command, "-timeout=60", *options], env=os.environ | variables)


def main(folder, *words):
    prepare(Path(folder))
    options = [word for word in words if word not in SEEDS]
    for parser in [word for word in words if word in SEEDS] or SEEDS:
        if status := fuzz(parser, Path(folder), *options):
            sys.exit(f"{parser}: libFuzzer ended with status {status}")


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
