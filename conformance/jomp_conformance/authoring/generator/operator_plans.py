"""Which chains to try. All follow from the rules and the table of ranges; none is thought of."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, product, zip_longest

from jomp_codec.levels import LEVELS, attribute_limit
from jomp_conformance.authoring.generator.bench import Shape
from jomp_conformance.authoring.generator.chains import COARSE, FINE, Chain, Link
from jomp_conformance.authoring.generator.probe import Rule, Wishes
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.coverage.ranges import Span, landmarks

Rules = Sequence[Rule]

_SIZING = {"strides", "dilations", "pads", "factors", "size", "steps"}
_WORD_ENDS = {0, 1, 2, 7, 8, 15, 16, 17, 20, 24, 30, 31, 32, 33, 40, 48}
_SHIFT_OF = {"n_in": 20, "n_out": -20}


def level_of_wishes(rule: Rule, wishes: Wishes) -> int:
    def allows(level: int) -> bool:
        limits = {
            key: attribute_limit(rule.operator, key.partition(".")[0], level) for key in wishes
        }
        return all(most is None or wishes[key] <= most for key, most in limits.items())

    return max(wishes.get("level", 1), next(filter(allows, LEVELS)))


def at_landmarks(rules: Rules, random: Random) -> Iterator[Chain]:
    """Each attribute at its ends and between them, and each rule's extremes."""
    for rule in rules:
        sizes: list[Wishes] = []
        values: list[Wishes] = []
        for name, span in rule.ranges.items():
            wishes = _size_wishes if name in _SIZING else _value_wishes
            (sizes if name in _SIZING else values).extend(wishes(rule, name, span, random))
        # Two values could rule each other out, but a value and a size cannot.
        paired = zip_longest(random.shuffled(sizes), random.shuffled(values), fillvalue={})
        for size, value in paired:
            yield Chain([Link(rule, wishes={**size, **value})], plain=False)
        for extreme in rule.extremes:
            yield Chain([Link(rule, wishes=extreme)])


def _size_wishes(rule: Rule, name: str, span: Span, random: Random) -> Iterator[Wishes]:
    keys = span.keys(name)
    tops = {attribute_limit(rule.operator, name, level) or span.high for level in LEVELS}
    for key, value in product(keys, sorted({span.low, *tops})):
        yield {key: value}
    between = random.shuffled(landmarks(span.low + 2, span.high - 1))[:3]
    yield from ({key: value} for key, value in zip(cycle(keys), (3, 5, span.high - 1, *between)))


def _value_wishes(rule: Rule, name: str, span: Span, random: Random) -> Iterator[Wishes]:
    marks = landmarks(span.low, span.high)
    if span.high - span.low <= 16:
        chosen = set(range(span.low, span.high + 1))
    elif span.high - span.low < 64:  # a shift, which a port may do in words of any width
        chosen = {shift - _SHIFT_OF.get(name, 0) for shift in _WORD_ENDS}
    elif span.high <= 256:
        chosen = {3, 7, 100, 127, 128, 129, *random.shuffled(marks)[:3]}
    else:
        chosen = {0, 1, -1, 2**15, 2**16 + 1, -(2**24) - 1, 2**24 + 1, *random.shuffled(marks)[:3]}
    chosen |= {*marks[:2], *marks[-2:]}
    for key, value in product(span.keys(name), sorted(chosen)):
        if span.low <= value <= span.high:
            yield {key: value}


def at_size(rules: Rules, shape: Shape, every: int = 1) -> Iterator[Chain]:
    """Each common form of each operator on tensors of one shape, or every n-th of its forms."""
    for rule in rules:
        for form in rule.forms[::every]:
            bits = 29 if rule.saturates else 31
            yield Chain([Link(rule, wishes=form)], shape, bits, plain=True, origin="port")


def _links(rules: Rules) -> list[Link]:
    return [Link(rule, place) for rule in rules for place in range(len(rule.takes))]


def _joins(rule: Rule, link: Link) -> Iterator[Link]:
    """`rule` as the node before `link`, once for each type that can pass between them."""
    for dtype in rule.gives:
        if dtype in link.rule.takes[link.place]:
            yield Link(rule, wishes={dtype: 1} if len(rule.gives) > 1 else {})


def _computes(rule: Rule) -> bool:
    return rule.rounds or rule.saturates or rule.elementwise


def fusable(rules: Rules, random: Random) -> Iterator[Chain]:
    """Each node that rounds or saturates before each that computes, with that step at work."""
    tails = [x for x in _links(rules) if _computes(x.rule) and x.place not in x.rule.prefers]
    for rule, tail in product(rules, tails):
        for head in _joins(rule, tail):
            sizes = [FINE] * rule.rounds + [COARSE] * rule.saturates
            common = tail.rule.elementwise or rule.gives == ("uint8",) or tail.rule.name == "Conv"
            for bits, plain in product(sizes, (True, False) if common else (None,)):
                yield Chain([head, tail], bits=bits, plain=plain)
            if common and _computes(rule) and tail.place == 0:
                # Ports fuse most into a convolution, and so that has both kinds of second reader.
                for as_output in (True, False) if "Conv" in rule.name else (None,):
                    yield Chain([head, tail], plain=True, witness="between", as_output=as_output)


def triples(rules: Rules, random: Random) -> Iterator[Chain]:
    """Two element-wise nodes after a Conv, and a sample of those after other nodes."""
    tails = [Link(rule) for rule in rules if rule.elementwise and "int32" in rule.takes[0]]
    heads = [rule for rule in rules if rule.rounds and rule.saturates]
    for second, third in product(tails, tails):
        if "int32" in second.rule.gives:
            conv = next(rule for rule in heads if rule.name == "Conv")
            for head in (conv, random.choice(heads)):
                yield Chain([Link(head), second, third], bits=random.choice((FINE, COARSE)))


def other_pairs(rules: Rules, random: Random) -> Iterator[Chain]:
    """Every pair that `fusable` leaves, joined end to end where nothing is lost on the way."""
    left: list[tuple[Link, Link]] = []
    for rule, tail in product(rules, _links(rules)):
        fused = (rule.rounds or rule.saturates) and _computes(tail.rule)
        if not fused or tail.place in tail.rule.prefers:
            left += [(head, tail) for head in _joins(rule, tail)]
    left = random.shuffled(left)
    while left:
        links = list(left.pop())
        while len(links) < 3 and links[-1].rule.gives == ("int32",) and not links[1].place:
            following = (
                pair
                for pair in left
                if pair[0].rule is links[-1].rule and pair[1].place not in pair[1].rule.prefers
            )
            if (pair := next(following, None)) is None:
                break
            left.remove(pair)
            links.append(pair[1])
        yield Chain(links, bits=random.choice((13, 21, 30)))


def foldable(rules: Rules, random: Random) -> Iterator[Chain]:
    """Each form of a node that moves elements, before and after the nodes that it may melt into."""
    movers = [rule for rule in rules if rule.view is not None and not rule.elementwise]
    conv = next(rule for rule in rules if rule.name == "Conv")
    for rule in movers:
        for form in (form for form in rule.forms if not form.get("uint8")):
            mover = Link(rule, wishes={"int32": 1, **form})
            for kernel in conv.forms[:3]:
                yield Chain([mover, Link(conv, wishes=kernel)], bits=20, plain=True)
            for other in rule.forms if not rule.prefers else ():
                yield Chain([mover, Link(rule, wishes=other)], bits=random.choice((9, 30)))


def aliased(rules: Rules, random: Random) -> Iterator[Chain]:
    """Each operator on operands that are needed again, wherever they come from."""
    in_place = [link for link in _links(rules) if link.rule.elementwise]
    in_place = [link for link in in_place if "int32" in link.rule.takes[link.place]]
    for rule in rules:
        alone = Chain([Link(rule, wishes=rule.forms[0])], plain=True, bits=20)
        yield replace(alone, origin="port")
        yield replace(alone, origin="port", witness="operands", as_output=True)
        yield replace(alone, origin="node", witness="operands", as_output=True)
        yield replace(alone, origin="node", witness="operands", as_output=False)
        yield replace(alone, origin="constant")
        if rule.elementwise:
            yield replace(alone, origin="parameter", shape=(9, 1, 1))
        if len(rule.takes) > 1 and "int32" in rule.takes[0]:
            yield Chain([Link(random.choice(in_place).rule), Link(rule)], witness="twice", bits=20)
        if rule.view is not None:
            view = Link(rule, wishes=rule.view)
            yield Chain([view], origin="port", as_output=True)
            for witness, origin in product(("operands", "base"), ("node", "node", "port")):
                links = [view, random.choice([x for x in in_place if x.rule.gives == ("int32",)])]
                yield Chain(links, None, 20, True, origin, witness)  # type: ignore[arg-type]
