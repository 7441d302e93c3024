"""From a bench to a bundle: gathers its results into the picture, and cuts it into graphs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce

import numpy as np

from jomp_codec.bundle import TRIAL_SIDE, Bundle
from jomp_codec.entropy.tables import Table
from jomp_codec.graph import Graph, Node, Port
from jomp_codec.levels import limit
from jomp_codec.manifest import PICTURE, FrameProgram, Read, Run
from jomp_codec.operators.arithmetic import Add
from jomp_codec.operators.layout import Concat, Pad, Trim
from jomp_codec.operators.rescale import Load
from jomp_conformance.authoring.generator.bench import FOLD, OPERANDS, PLANE, Bench, Tensor
from jomp_conformance.authoring.generator.coder import Coder
from jomp_conformance.authoring.generator.drafts import Draft, Stream
from jomp_conformance.authoring.generator.folding import digest, show

Size = tuple[int, int]

_MOSTLY_ZEROS = Table(run_bits=12, counts=(60000, 5000, 536), values=(16384,) * 4)
_MOSTLY_ESCAPES = Table(run_bits=0, counts=(1024, 64511, 1), values=(1024, 1024, 63488))
_MOST_PAD = 256
_SMALL_PICTURE = 500
_WASTE = 40_000
"""Padding this many elements costs about as much as folding a group of its own."""


def assemble(bench: Bench, description: str, *, frames: int, keeps: bool = False) -> Draft:
    """With `keeps`, inter frames run the probes again on operands that the buffer has held."""
    total, (height, width) = _fold(bench)
    graphs, runs, needed = _cut(bench, total)
    graphs.append(show())
    # In runs of one element, a wrong padded size cannot go unnoticed.
    plane = Read(output=PLANE, tables=(int(height * width < _SMALL_PICTURE),), stride=1)
    reads = [Read(output=name, index=i) for name, i in bench.reads.items() if name in needed]
    last = *runs[1:], Run(graph="show", inputs=(total.name,), outputs=(PICTURE,))
    tables = {name: rows for name, rows in bench.parameters.items() if name in needed}
    names = {name: name for name in tables}
    kept = (*runs[0].outputs, *(read.output for read in reads)) if keeps else ()
    keep = {name: name for name in kept}
    intra = FrameProgram(parameters=names, steps=(plane, runs[0], *reads, *last), keep=keep)
    inter = FrameProgram(parameters=names, steps=last, keep=keep) if keeps else None

    def symbols(seed: int, step: Read, index: np.ndarray) -> np.ndarray:
        if step.index:
            return np.roll(bench.tensors[step.output].values, seed)
        first = np.zeros(index.shape, np.int16)
        first.flat[0] = seed
        return first

    def streams(bundle: Bundle) -> Iterator[Stream]:
        coder = Coder(bundle, width, height)
        for seed in range(frames):
            # A quality comes twice, which shows a row of parameters that was overwritten.
            coder.frame(0, seed // 2, partial(symbols, seed))
            for _ in range(2 if keeps and seed == 0 else 0):
                coder.frame(1, 0, partial(symbols, seed))
        yield coder.stream(description)

    return Draft(graphs, (_MOSTLY_ZEROS, _MOSTLY_ESCAPES), intra, inter, streams, 1, tables)


@dataclass
class _Group:
    """Results that are padded to one size, and folded together."""

    size: Size
    members: list[Tensor] = field(default_factory=list)

    def admits(self, tensor: Tensor) -> bool:
        shapes = [member.shape for member in (*self.members, tensor)]
        height, width = _largest([*self.members, tensor])
        waste = sum(c * (height * width - h * w) for c, h, w in shapes)
        near = all(max(height - h, width - w) <= 2 * _MOST_PAD for _, h, w in shapes)
        return near and waste <= _WASTE and sum(c for c, _, _ in shapes) <= limit("channels", 1)


def _largest(tensors: Sequence[Tensor]) -> Size:
    return max(x.shape[1] for x in tensors), max(x.shape[2] for x in tensors)


def _fold(bench: Bench) -> tuple[Tensor, Size]:
    """One channel of the picture's size, and the least picture that shows all of it."""
    results = list(_joined(bench))
    bench.stage = FOLD
    groups: list[_Group] = []
    for tensor in sorted(results, key=lambda x: x.shape[1:], reverse=True):
        group = next((group for group in groups if group.admits(tensor)), None)
        if group is None:
            groups.append(group := _Group(tensor.shape[1:]))
        group.members.append(tensor)
        group.size = _largest(group.members)
    sums = []
    for group in groups:
        whole = _concat(bench, [_padded(bench, x, group.size) for x in group.members])
        rows, columns = (-(-side // limit("picture side", 1)) for side in group.size)
        sums.append(
            digest(bench.add, bench.random, whole, "int32", whole.shape[0], (rows, columns))
        )
    size = _largest(sums)
    total = reduce(partial(bench.add, Add()), (_padded(bench, x, size) for x in sums))
    # jomp opens a bundle only if it is valid at the trial size too.
    ample = _padded(bench, total, (max(size[0], TRIAL_SIDE), max(size[1], TRIAL_SIDE)))
    return bench.add(Trim(), ample, bench.like), size


def _joined(bench: Bench) -> Iterator[Tensor]:
    """The results as int32. Those of one size and stage are joined."""
    alike: dict[tuple[int, ...], list[Tensor]] = defaultdict(list)
    for tensor, stage in bench.observed:
        alike[stage, *tensor.shape[1:]].append(tensor)
    for (bench.stage, *_), tensors in alike.items():
        parts: list[Tensor] = []
        for tensor in tensors:
            if parts and sum(x.shape[0] for x in (*parts, tensor)) > limit("channels", 1):
                yield bench.add(Concat(), *parts)
                parts = []
            parts.append(tensor if tensor.dtype == "int32" else bench.add(Load(), tensor))
        yield _concat(bench, parts) if bench.stage == FOLD else bench.add(Concat(), *parts)


def _concat(bench: Bench, parts: Sequence[Tensor]) -> Tensor:
    return bench.add(Concat(), *parts) if len(parts) > 1 else parts[0]


def _padded(bench: Bench, x: Tensor, size: Size) -> Tensor:
    while x.shape[1:] != size:
        lacking = [min(a - b, 2 * _MOST_PAD) for a, b in zip(size, x.shape[1:], strict=True)]
        after = [min(count, _MOST_PAD) for count in lacking]
        x = bench.add(Pad(pads=(lacking[0] - after[0], lacking[1] - after[1], *after)), x)
    return x


def _cut(bench: Bench, total: Tensor) -> tuple[list[Graph], list[Run], set[str]]:
    """A graph and a step for each stage, and the names of the tensors that reach the picture."""
    needed = {total.name}
    stages: dict[int, list[Node]] = defaultdict(list)
    exported = {total.name}
    for stage, node in sorted(bench.nodes, key=lambda entry: entry[0])[::-1]:
        if stage == OPERANDS and OPERANDS not in stages:
            indexes = {index for name, index in bench.reads.items() if name in needed}
            needed, exported = needed | indexes, exported | indexes
        if node.output in needed:
            stages[stage].insert(0, node)
            needed.update(node.inputs)
    graphs, runs = list[Graph](), list[Run]()
    for stage, nodes in stages.items():
        written = [node.output for node in nodes]
        read = dict.fromkeys(name for node in nodes for name in node.inputs)
        inputs = [n for n in read if n not in written and not bench.tensors[n].is_constant]
        outputs = [name for name in written if name in exported]
        inputs, outputs = bench.random.shuffled(inputs), bench.random.shuffled(outputs)
        exported.update(inputs)
        name = {OPERANDS: "operands", FOLD: "fold"}.get(stage, f"probes{stage}")
        graphs.insert(0, _graph(bench, name, nodes, inputs, outputs))
        runs.insert(0, Run(graph=name, inputs=tuple(inputs), outputs=tuple(outputs)))
    return graphs, runs, needed


def _graph(
    bench: Bench, name: str, nodes: list[Node], inputs: list[str], outputs: list[str]
) -> Graph:
    """Graphs share their names, and a port has the name of the tensor that the next one is given.

    So a decoder goes wrong if it binds or keeps anything by name.
    """
    read = dict.fromkeys(bench.tensors[source] for node in nodes for source in node.inputs)
    constants = [tensor for tensor in read if tensor.is_constant]
    local = {tensor.name: f"c{number}" for number, tensor in enumerate(constants)}
    local |= {node.output: f"y{number}" for number, node in enumerate(nodes)}
    for names in (inputs, outputs):
        local |= zip(names, names[1:] + names[:1], strict=True)

    def ports(names: list[str]) -> tuple[Port, ...]:
        tensors = (bench.tensors[source] for source in names)
        return tuple(Port(local[x.name], x.dtype, x.shape[0]) for x in tensors)

    renamed = tuple(
        Node(
            f"n{number}",
            node.operator,
            tuple(map(local.__getitem__, node.inputs)),
            local[node.output],
        )
        for number, node in enumerate(nodes)
    )
    values = {local[tensor.name]: tensor.values for tensor in constants}
    return Graph(name, ports(inputs), ports(outputs), renamed, values)
