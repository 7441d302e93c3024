"""Bundles for the C decoder that no exporter would write, and a way to run it."""

import dataclasses
import hashlib
import json
import subprocess

import numpy as np

from jomp_codec.bitstream import Header, StreamReader, Unit, VideoFormat, pack_stream
from jomp_codec.decoder import Decoder
from jomp_conformance.authoring.recipes import Noise
from jomp_conformance.authoring.synthetic import noise_stream
from jomp_conformance.coverage.hooks import tapped_loader

REJECTED, WRONG_HASH, OUT_OF_MEMORY, NOT_JUDGED = 65, 66, 71, 126
SANITIZED = ("-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
ONNX_TYPES = {"uint8": 2, "int8": 3, "int16": 5, "int32": 6}
ID = "0123456789abcdef" * 2
NO_SYMBOLS = (65536).to_bytes(4, "little")


def decode(program, stream, bundle, *options):
    """The finished process, whose standard output holds the pictures."""
    command = [*program, *options, stream, "-", bundle]
    return subprocess.run(list(map(str, command)), capture_output=True, timeout=900)


def complaint(done):
    """The one line of a run that failed."""
    lines = done.stderr.decode("ascii").splitlines()
    assert len(lines) == 1 and lines[0].startswith("jomp-decode: "), done.stderr.decode()
    return lines[0]


def varint(value, size=1):
    """In at least `size` bytes, which protobuf allows."""
    value %= 2**64
    if value < 128 and size <= 1:
        return bytes([value])
    return bytes([value & 127 | 128]) + varint(value >> 7, size - 1)


def field(number, value, size=1):
    if isinstance(value, int):
        return varint(number << 3) + varint(value, size)
    data = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(data)) + data


def node_field(op_type, inputs, output, attributes, *, packed=False, size=1):
    fields = [*(field(1, name) for name in inputs), field(2, output), field(4, op_type)]
    for name, value in attributes.items():
        if not isinstance(value, tuple | list):
            content = field(3, int(value), size) + field(20, 2)
        elif packed:
            content = field(8, b"".join(varint(int(item)) for item in value)) + field(20, 7)
        else:
            content = b"".join(field(8, int(item), size) for item in value) + field(20, 7)
        fields.append(field(5, field(1, name) + content))
    return field(1, b"".join(fields) + field(7, "jomp"))


def graph_file(nodes, constants, inputs, outputs, **style):
    """Only the fields of clause 7.2. A node is its op_type, inputs, output and attributes."""
    fields = [node_field(*node, **style) for node in nodes]
    for name, array in constants.items():
        shape = b"".join(field(1, side) for side in array.shape)
        data = array.astype(array.dtype.newbyteorder("<")).tobytes()
        kind = field(2, ONNX_TYPES.get(array.dtype.name, 1))
        fields.append(field(5, shape + kind + field(8, name) + field(9, data)))
    fields += [field(11, field(1, name)) for name in inputs]
    fields += [field(12, field(1, name)) for name in outputs]
    return field(7, b"".join(fields))


def plain_nodes(graph):
    return [
        (node.operator.name, node.inputs, node.output, dataclasses.asdict(node.operator))
        for node in graph.nodes
    ]


def write_plain_bundle(folder, steps, graphs, *, alignment=1, tables=None, version=1):
    """An intra bundle with the id `ID`, which nothing has checked."""
    (folder / "decoder").mkdir(parents=True)
    for name, data in graphs.items():
        (folder / "decoder" / f"{name}.onnx").write_bytes(data)
    table = {"run_bits": 12, "counts": [65535, 1], "values": [1, 65535]}
    files = {
        "model": {
            "format_version": version,
            "id": ID,
            "alignment": alignment,
            "intra": {"steps": steps},
        },
        "tables": {"tables": tables or [table]},
        "parameters": {"parameters": {}},
    }
    for name, content in files.items():
        (folder / f"{name}.json").write_text(json.dumps({"format_version": 1, **content}))
    return folder


def run_step(graph, inputs, outputs):
    return {"step": "run", "graph": graph, "inputs": inputs, "outputs": outputs}


def write_plain_stream(path, pixels=bytes(3), size=(1, 1), payload=NO_SYMBOLS, bundle_id=ID):
    unit = Unit(0, 0, payload, hashlib.md5(pixels).hexdigest())
    path.write_bytes(pack_stream(Header(bundle_id, VideoFormat(*size)), [unit]))
    return path


def write_noise(path, bundle, **settings):
    path.write_bytes(noise_stream(Noise(**{"size": (9, 5), "kinds": (0,), **settings}), bundle))
    return path


def reference_output(bundle, data):
    frames = Decoder(bundle, tapped_loader(bundle)).decode(StreamReader(data))
    return b"".join(frame.pixels.tobytes() for frame in frames)


def run_graphs(decoder, folder, graphs, *options, version=1):
    """`graphs` holds the file and the number of outputs of graphs that need no input."""
    zeros = {"x": np.zeros((1, 3, 1, 1), "int32")}
    black = graph_file([("Store", ["x"], "y", {})], zeros, [], ["y"])
    steps = [
        run_step(name, [], [f"{name}_{n}" for n in range(outputs)])
        for name, (_, outputs) in graphs.items()
    ]
    files = {name: file for name, (file, _) in graphs.items()} | {"black": black}
    steps.append(run_step("black", [], ["picture"]))
    bundle = write_plain_bundle(folder / "bundle", steps, files, version=version)
    return decode(decoder, write_plain_stream(folder / "black.jomp"), bundle, *options)
