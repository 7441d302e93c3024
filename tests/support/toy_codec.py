"""A tiny hand-built video codec with a float baseline, and short ways to use it. No torch.

It is a 4x4 DCT with a hyperprior, block motion and a hybrid buffer (the picture and 4 features).
Quality 42 gives about 40 dB. Only `seed` changes its weights, and with them its id.
"""

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from jomp_codec.bitstream import StreamReader
from jomp_codec.bundle_writer import write_bundle
from jomp_codec.decoder import Decoder
from jomp_codec.encoder import Encoder
from jomp_codec.fixed_point import ONE, to_fixed
from jomp_codec.graph import Graph, Node, Port, evaluate
from jomp_codec.graph_reader import read_graph
from jomp_codec.manifest import Analyse, Component, FrameProgram, Manifest, Read, Run
from jomp_codec.operators.activations import Abs, LeakyRelu
from jomp_codec.operators.arithmetic import Add, Multiply
from jomp_codec.operators.conv import Conv
from jomp_codec.operators.rescale import Load, Store
from jomp_codec.operators.resize import Resize
from jomp_codec.operators.shuffle import PixelShuffle, PixelUnshuffle
from jomp_codec.operators.warp import Warp
from jomp_codec.sequence import encode_frames, stream_bytes
from jomp_exporter.lowering.writer import write_graph

LATENTS, FEATURES, TABLES = 48, 4, 16
TYPES = {"int32": TensorProto.FLOAT, "int16": TensorProto.INT16, "uint8": TensorProto.UINT8}


class FloatGraph:
    def __init__(self, name, **inputs):
        self.name, self.inputs, self.nodes, self.constants = name, inputs, [], []

    def op(self, op_type, *inputs, **attributes):
        names = [x if isinstance(x, str) else self.constant(x) for x in inputs]
        self.nodes.append(helper.make_node(op_type, names, [f"f{len(self.nodes)}"], **attributes))
        return self.nodes[-1].output[0]

    def constant(self, value):
        array = value if isinstance(value, np.ndarray) else np.array(value, np.float32)
        self.constants.append(numpy_helper.from_array(array, f"k{len(self.constants)}"))
        return self.constants[-1].name

    def enlarge(self, x, factor, mode):
        return self.op("Resize", x, "", [1, 1, factor, factor], mode=mode)

    def warp(self, x, flow):
        coordinates = []
        for channel, axis, shape in ((0, 3, (1, 1, 1, -1)), (1, 2, (1, 1, -1, 1))):
            length = self.op("Gather", self.op("Shape", x), np.array(axis))
            size = self.op("Cast", length, to=TensorProto.FLOAT)
            centres = self.op("Reshape", self.op("Range", 0.5, size, 1), np.array(shape))
            position = self.op("Add", self.op("Gather", flow, np.array([channel]), axis=1), centres)
            coordinates.append(self.op("Sub", self.op("Div", self.op("Mul", position, 2), size), 1))
        grid = self.op("Transpose", self.op("Concat", *coordinates, axis=1), perm=[0, 2, 3, 1])
        return self.op("GridSample", x, grid, padding_mode="border")

    def model(self, **outputs):
        """Each output is (tensor, dtype, channels)."""
        for name, (tensor, *_) in outputs.items():
            self.nodes.append(helper.make_node("Identity", [tensor], [name]))
        ports = [
            [
                helper.make_tensor_value_info(n, TYPES[dtype], [1, channels, f"{n}_h", f"{n}_w"])
                for n, (*_, dtype, channels) in side.items()
            ]
            for side in (self.inputs, outputs)
        ]
        graph = helper.make_graph(self.nodes, self.name, *ports, self.constants)
        return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 18)], ir_version=8)


class Twins:
    """Builds an integer graph and its float twin together. A tensor is a pair of names."""

    def __init__(self, name, **inputs):
        self.real = FloatGraph(name, **inputs)
        self.ports = tuple(Port(port, *kind) for port, kind in inputs.items())
        self.inputs = [(port, port) for port in inputs]
        self.nodes, self.constants = [], {}

    def add_node(self, operator, inputs, twin):
        name = f"{operator.name.lower()}{len(self.nodes)}"
        self.nodes.append(Node(name, operator, tuple(x[0] for x in inputs), f"t{len(self.nodes)}"))
        return self.nodes[-1].output, twin

    def constant(self, values):
        self.constants[f"c{len(self.constants)}"] = values
        return (f"c{len(self.constants) - 1}",)

    def load(self, x, shift=0):
        real = self.real.op("Mul", self.real.op("Cast", x[1], to=TensorProto.FLOAT), 2.0**-shift)
        return self.add_node(Load(multiplier=ONE >> shift), [x], real)

    def store(self, x):
        real = self.real.op("Clip", self.real.op("Round", x[1]), 0, 255)
        return self.add_node(Store(shift=20), [x], self.real.op("Cast", real, to=TensorProto.UINT8))

    def conv(self, x, weight, bias=0.0):
        """W12A15: weights in steps of 2^-10, activations in steps of 2^-3."""
        pads, biases = (weight.shape[2] // 2,) * 4, np.full(len(weight), bias, np.float32)
        block = Conv(s_in=8, n_in=0, activation_bits=15, s_out=128, n_out=20, pads=pads)
        constants = np.rint(weight * 1024).astype(np.int16), to_fixed(biases)
        real = self.real.op("Conv", x[1], weight.astype(np.float32), biases, pads=pads)
        return self.add_node(block, [x, *map(self.constant, constants)], real)

    def leaky(self, x):
        return self.add_node(LeakyRelu(gamma=10), [x], self.real.op("LeakyRelu", x[1], alpha=0.1))

    def abs(self, x):
        return self.add_node(Abs(), [x], self.real.op("Abs", x[1]))

    def add(self, a, b):
        return self.add_node(Add(), [a, b], self.real.op("Add", a[1], b[1]))

    def multiply(self, a, b):
        return self.add_node(Multiply(), [a, b], self.real.op("Mul", a[1], b[1]))

    def enlarge(self, x, factor):
        twin = self.real.enlarge(x[1], factor, "linear")
        return self.add_node(Resize(factors=(factor, factor)), [x], twin)

    def shuffle(self, x):
        twin = self.real.op("DepthToSpace", x[1], blocksize=4, mode="CRD")
        return self.add_node(PixelShuffle(size=4), [x], twin)

    def unshuffle(self, x):
        return self.add_node(PixelUnshuffle(size=4), [x], unshuffle(self.real, x[1]))

    def warp(self, x, flow):
        twin = self.real.warp(x[1], flow[1])
        return self.add_node(Warp(precision=6, shift=12), [x, flow], twin)

    def models(self, **outputs):
        """Each output is (tensor, dtype, channels). Returns the integer and the float model."""
        names = {tensor[0]: port for port, (tensor, *_) in outputs.items()}
        nodes = tuple(
            Node(
                node.name,
                node.operator,
                tuple(names.get(name, name) for name in node.inputs),
                names.get(node.output, node.output),
            )
            for node in self.nodes
        )
        ports = tuple(Port(port, *kind) for port, (_, *kind) in outputs.items())
        graph = Graph(self.real.name, self.ports, ports, nodes, self.constants)
        twins = {port: (tensor[1], *kind) for port, (tensor, *kind) in outputs.items()}
        return write_graph(graph), self.real.model(**twins)


def unshuffle(graph, x):
    blocks = graph.op("SpaceToDepth", x, blocksize=4)
    return graph.op("Gather", blocks, np.arange(LATENTS).reshape(16, 3).T.ravel(), axis=1)


def transform():
    """Orthonormal: 48 coefficients from the 4x4 pixels of 3 colours."""

    def dct(n):
        basis = np.cos(np.pi * np.outer(np.arange(n), np.arange(n) + 0.5) / n)
        return basis / np.linalg.norm(basis, axis=1, keepdims=True)

    return np.kron(dct(3), np.kron(dct(4), dct(4)))[:, :, None, None]


def decoder_graphs(random):
    blocks, features = ("int32", LATENTS), ("uint8", FEATURES)
    flat = Twins("flat", hyper=("int16", 1))
    grey = flat.conv(flat.enlarge(flat.load(*flat.inputs), 2), np.zeros((LATENTS, 1, 1, 1)), 128)
    yield flat.models(prediction=(grey, *blocks))

    g = Twins("predict", motion=("int16", 2), reference=("uint8", 3), memory=features)
    motion, reference, memory = g.inputs
    warped = g.unshuffle(g.warp(g.load(reference), g.enlarge(g.load(motion, 2), 8)))
    correction = g.conv(g.load(memory, 6), random.normal(0, 0.02, (LATENTS, FEATURES, 3, 3)))
    yield g.models(prediction=(g.add(warped, g.leaky(correction)), *blocks))

    g = Twins("scales", hyper=("int16", 1))
    spread = np.linspace(1, 0.1, LATENTS) * random.uniform(0.9, 1.1, LATENTS)
    level = g.abs(g.enlarge(g.load(*g.inputs), 2))
    yield g.models(index=(g.store(g.conv(level, spread.reshape(-1, 1, 1, 1), 1)), "uint8", LATENTS))

    g = Twins("synthesis", symbols=("int16", LATENTS), step=("int32", 1), prediction=blocks)
    symbols, step, prediction = g.inputs
    residual = g.conv(g.multiply(g.load(symbols), step), transform().swapaxes(0, 1))
    pixels = g.add(residual, prediction)
    memory = g.store(g.leaky(g.conv(pixels, random.normal(0.01, 0.05, (FEATURES, LATENTS, 1, 1)))))
    yield g.models(picture=(g.store(g.shuffle(pixels)), "uint8", 3), features=(memory, *features))


def encoder_graphs():
    picture, blocks, step = ("int32", 3), ("int32", LATENTS), ("int32", 1)

    def pooled(g, x, size):
        mean = g.op("ReduceMean", x, np.array([1]))
        return g.op("AveragePool", mean, kernel_shape=[size] * 2, strides=[size] * 2)

    def latents(g, residual):
        return g.op("Div", g.op("Conv", residual, transform().astype(np.float32)), "step")

    for name, base in (("intra_hyper", {}), ("inter_hyper", {"previous": picture})):
        g = FloatGraph(name, frame=picture, step=step, **base)
        change = unshuffle(g, g.op("Sub", "frame", "previous" if base else 128))
        level = g.op("Mul", g.op("Sqrt", pooled(g, g.op("Abs", latents(g, change)), 2)), 8)
        yield g.model(hyper=(level, "int32", 1))

    g = FloatGraph("latents", frame=picture, step=step, prediction=blocks)
    yield g.model(y=(latents(g, g.op("Sub", unshuffle(g, "frame"), "prediction")), *blocks))

    # One Lucas-Kanade step for each axis on its own, in quarter pixels.
    g, flows = FloatGraph("motion", frame=picture, previous=picture), []
    across = np.zeros((3, 1, 3, 3), np.float32)
    across[:, 0, 1] = -0.5, 0, 0.5
    for kernel in (across, across.swapaxes(2, 3).copy()):
        edged = g.op("Pad", "previous", np.array([0, 0, 1, 1] * 2), mode="edge")
        slope = g.op("Conv", edged, kernel, group=3)
        moment = pooled(g, g.op("Mul", slope, g.op("Sub", "frame", "previous")), 8)
        energy = g.op("Add", pooled(g, g.op("Mul", slope, slope), 8), 4)
        flows.append(g.op("Mul", g.op("Div", moment, energy), 4))
    yield g.model(flow=(g.op("Concat", *flows, axis=1), "int32", 2))


def program(*steps):
    return FrameProgram(
        parameters={"step": "steps"},
        steps=(
            *steps,
            Run(graph="scales", inputs=("hyper",), outputs=("index",)),
            Analyse(graph="latents", inputs=("frame", "step", "prediction"), outputs=("y",)),
            Read(output="symbols", index="index", source="y", rate_weight=0.05),
            Run(
                graph="synthesis",
                inputs=("symbols", "step", "prediction"),
                outputs=("picture", "features"),
            ),
        ),
        keep={"reference": "picture", "memory": "features"},
    )


def toy_manifest(video=True):
    read_hyper = Read(output="hyper", tables=(12,), stride=8, source="z")
    intra = program(
        Analyse(graph="intra_hyper", inputs=("frame", "step"), outputs=("z",)),
        read_hyper,
        Run(graph="flat", inputs=("hyper",), outputs=("prediction",)),
    )
    inter = program(
        Analyse(graph="motion", inputs=("frame", "previous_frame"), outputs=("flow",)),
        Read(output="motion", tables=(8, 8), stride=8, source="flow"),
        Run(graph="predict", inputs=("motion", "reference", "memory"), outputs=("prediction",)),
        Analyse(graph="inter_hyper", inputs=("frame", "step", "previous_picture"), outputs=("z",)),
        read_hyper,
    )
    layers = ("synthesis/conv2", "synthesis/conv4")
    main = Component(
        name="main", weight_bits=12, activation_bits=15, macs_per_pixel=156, layers=layers
    )
    return Manifest(
        name="toy",
        alignment=8,
        intra=intra,
        inter=inter if video else None,
        tier_cycle=(1, 2, 1, 0),
        components=(main,),
    )


def laplace(scale, reach=63):
    edges = np.arange(-reach, reach + 2) - 0.5
    return np.diff(0.5 + 0.5 * np.sign(edges) * (1 - np.exp(-np.abs(edges) / scale)))


def write_toy_bundle(path, *, seed=0, baseline=True, video=True):
    """Write the bundle and return it, opened. Without `video` it has intra frames only."""
    pairs = {pair[1].graph.name: pair for pair in decoder_graphs(np.random.default_rng(seed))}
    manifest = toy_manifest(video)
    steps = np.outer([1, 1.1, 1.25], np.geomspace(48, 4, 64))
    return write_bundle(
        path,
        manifest,
        decoder={name: pairs[name][0] for name in manifest.graph_names()},
        baseline={name: pairs[name][1] for name in manifest.graph_names()} if baseline else None,
        encoder={model.graph.name: model for model in encoder_graphs()},
        tables=[laplace(scale) for scale in np.geomspace(0.06, 20, TABLES)],
        parameters={"steps": steps.reshape(-1, 1)},
    )


def toy_frames(count=4, width=24, height=16, seed=0):
    """Coloured waves that drift by a fraction of a pixel each frame: uint8 [height, width, 3]."""
    random = np.random.default_rng(seed)
    down, across, phase = random.uniform(-1, 1, (3, 6, 1, 1)) * [[[[0.5]]], [[[0.5]]], [[[3]]]]
    colours = random.normal(0, 12, (6, 3)) + random.normal(0, 16, (6, 1))
    y, x = np.mgrid[:height, :width]
    waves = (np.sin(down * (y + 0.3 * t) + across * (x + 0.6 * t) + phase) for t in range(count))
    return [np.clip(128 + np.tensordot(w, colours, (0, 0)), 0, 255).astype(np.uint8) for w in waves]


def definition_loader(model):
    """Runs an integer graph by the operator definitions."""
    graph = read_graph(model)
    return lambda feeds: evaluate(graph, feeds)


def onnx_loader(model):
    """Runs any graph in onnxruntime, on one thread."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    names = [port.name for port in model.graph.output]
    return lambda feeds: dict(zip(names, session.run(names, dict(feeds)), strict=True))


def toy_encoder(bundle, arithmetic="integer"):
    load = definition_loader if arithmetic == "integer" else onnx_loader
    return Encoder(bundle, load, onnx_loader, arithmetic=arithmetic)


def toy_stream(bundle, frames=None, *, arithmetic="integer", **settings):
    """The bytes of a stream, and the pictures that it decodes to. Settings as in encode_frames."""
    encoder = toy_encoder(bundle, arithmetic)
    coded = list(encode_frames(encoder, toy_frames() if frames is None else frames, **settings))
    return stream_bytes(encoder, coded), [frame.pixels for frame in coded]


def toy_decode(bundle, data, **options):
    return list(Decoder(bundle, definition_loader).decode(StreamReader(data), **options))
