"""Which chains to try. All follow from the rules and the table of ranges; none is thought of."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, cycle, permutations, product, zip_longest

from jomp_codec.levels import LEVELS, attribute_limit
from jomp_conformance.authoring.generator.bench import Shape
from jomp_conformance.authoring.generator.chains import COARSE, FINE, Chain, Link
from jomp_conformance.authoring.generator.probe import Origin, Rule, Wishes, Wishlist
from jomp_conformance.authoring.generator.randomness import Random
from jomp_conformance.coverage.ranges import Span, landmarks

Rules = Sequence[Rule]

_NO_WISHES: Wishes = {}
_SIZING = {"strides", "dilations", "pads", "factors", "size", "steps"}
_WORD_ENDS = {0, 1, 2, 7, 8, 15, 16, 17, 20, 24, 30, 31, 32, 33, 40, 48}
_SHIFT_OF = {"n_in": 20, "n_out": -20}
_RESAMPLING = {"Warp", "GridSample", "Resize"}
_SCALING = {"Rescale", "Load", "Store", "Multiply"}
_EPILOGUE = {"Add", "Multiply", "Rescale", "LeakyRelu", "Clip", "Store"}


def level_of(chain: Chain) -> int:
    rule, wishes = chain.links[0].rule, chain.links[0].wishes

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
            listing = _size_wishes if name in _SIZING else _value_wishes
            (sizes if name in _SIZING else values).extend(listing(rule, name, span, random))
        # Two values could rule each other out, but a value and a size cannot.
        paired = zip_longest(random.shuffled(sizes), random.shuffled(values), fillvalue=_NO_WISHES)
        for size, value in paired:
            yield Chain([Link(rule, wishes={**size, **value})], plain=False)
        for extreme in rule.extremes:
            yield Chain([Link(rule, wishes=extreme)])
        for wishes in _pairwise(rule.crosses, random):
            yield Chain([Link(rule, wishes=wishes)], (1, 5, 9), plain=False)
        # A port may skip work on zeros, or lose a bit only where both ends of int32 meet.
        for place, share in product(range(len(rule.takes)), (85, 100)):
            zeros = {"zeros_at": place, "zeros_in_100": share}
            yield Chain([Link(rule, wishes=zeros)], plain=True, rare=rule.costly and share < 100)
        if rule.takes[0] != ("uint8",):
            yield Chain([Link(rule, wishes={"ends": 1, "bits": 31})], rare=rule.costly)
        # A port may prepare a constant operand in advance: negate it, or fold it into a factor.
        for place, ends in product(range(len(rule.takes) * rule.elementwise), (0, 1)):
            wishes = {"constant_at": place, "ends": ends, "bits": 31, "broadcast": 0}
            yield from [Chain([Link(rule, wishes=wishes)])] if len(rule.takes) > 1 else []


def _pairwise(choices: Wishlist, random: Random) -> Iterator[Wishes]:
    """Few combinations in which every two values of different wishes meet."""
    values = [[(key, value) for value in listed] for key, listed in choices.items()]
    unmet = {pair for two in combinations(values, 2) for pair in product(*two)}
    while unmet:
        first = dict(min(unmet))
        tries = [
            [(key, first.get(key, random.choice(listed))) for key, listed in choices.items()]
            for _ in range(20)
        ]
        best = max(tries, key=lambda tried: len(unmet.intersection(combinations(tried, 2))))
        unmet.difference_update(combinations(best, 2))
        yield dict(best)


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


def at_size(rules: Rules, shape: Shape, forms: slice, cheap_only: bool) -> Iterator[Chain]:
    """The common forms of each operator on tensors of one shape."""
    for rule in rules:
        for number, form in enumerate(rule.forms[forms] or rule.forms):
            bits = 29 if rule.saturates else 31
            rare = cheap_only and rule.costly and (number > 0 or rule.name == "Grid")
            yield Chain([Link(rule, wishes=form)], shape, bits, True, "port", rare=rare)


def unusual_at_size(rules: Rules, shape: Shape) -> Iterator[Chain]:
    """Tiles are powers of two, so a stride or a factor of 3 starts each in another phase."""
    for rule in rules:
        for name in sorted(_SIZING & rule.ranges.keys()):
            wishes = {**rule.forms[:2][-1], **dict.fromkeys(rule.ranges[name].keys(name), 3)}
            known = any(form.items() >= wishes.items() for form in rule.forms)
            yield from (
                [] if known else [Chain([Link(rule, wishes=wishes)], shape, 29, True, "port")]
            )
        yield Chain([Link(rule)], shape, plain=False, origin="port", rare=True)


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
            names = rule.name, tail.rule.name
            usual = _is_usual(*names) and (tail.place == 0 or not rule.costly)
            if tail.rule.costly:
                yield from (Chain([head, tail], bits=bits, rare=not usual) for bits in sizes)
                continue
            for bits, plain in product(sizes, (True,) if rule.costly else (True, False)):
                yield Chain([head, tail], bits=bits, plain=plain, rare=not usual)
            # A port may fuse one form of a node alone, such as a Clip at 0 or a gain by channel.
            if tail.place == 0 and tail.rule.elementwise and not rule.costly and rule.saturates:
                for form in (form for form in tail.rule.forms[1:] if form):
                    links = [
                        replace(head, wishes=random.choice(rule.forms)),
                        replace(tail, wishes=form),
                    ]
                    rare = rule.name not in ("Conv", "Add")
                    yield Chain(links, bits=random.choice(sizes), plain=True, rare=rare)
            if _computes(rule) and tail.place == 0:
                # Ports fuse most into a convolution, and so that has both kinds of second reader.
                for as_output in (True, False) if "Conv" in rule.name else (None,):
                    yield Chain([head, tail], None, 20, True, None, "between", as_output, not usual)


def _is_usual(first: str, second: str) -> bool:
    """Whether trained models have the two in a row, so that ports have a reason to fuse them."""
    if {first, second} & _RESAMPLING:
        return bool({first, second} & _SCALING) or second in ("Add", "Conv")
    return (
        first not in ("Maximum", "Lookup") and second not in ("Maximum", "Lookup")
    ) or first == "Conv"


def triples(rules: Rules, random: Random) -> Iterator[Chain]:
    """Two element-wise nodes after a Conv, and after another node that rounds and saturates."""
    tails = [Link(rule) for rule in rules if rule.elementwise and "int32" in rule.takes[0]]
    heads = [rule for rule in rules if rule.rounds and rule.saturates and not rule.costly]
    conv = next(rule for rule in heads if rule.name == "Conv")
    for second, third in product(tails, tails):
        if "int32" in second.rule.gives:
            usual = {second.rule.name, third.rule.name} <= _EPILOGUE and second != third
            sizes = random.shuffled((FINE, COARSE))
            pointwise = Link(conv, wishes=conv.forms[0])
            yield Chain([pointwise, second, third], bits=sizes[0], rare=not usual)
            other = pointwise if usual else Link(random.choice(heads))
            yield Chain([other, second, third], bits=sizes[1], rare=True)


def other_pairs(rules: Rules, random: Random) -> Iterator[Chain]:
    """Every pair that `fusable` leaves, joined end to end where nothing is lost on the way."""
    pairs: dict[bool, list[tuple[Link, Link]]] = {False: [], True: []}
    for rule, tail in product(rules, _links(rules)):
        fused = (rule.rounds or rule.saturates) and _computes(tail.rule)
        if not fused or tail.place in tail.rule.prefers:
            # Moves melt into each other and into convolutions, and rarely into anything else.
            melting = all(x.name == "Conv" or _moves(x) for x in (rule, tail.rule))
            rare = tail.place > 0 or not melting
            pairs[rare] += [(head, tail) for head in _joins(rule, tail)]
    for rare, left in pairs.items():
        for links in _end_to_end(random.shuffled(left)):
            yield Chain(links, bits=random.choice((13, 21, 30)), rare=rare)


def _moves(rule: Rule) -> bool:
    return rule.view is not None and not rule.elementwise


def _end_to_end(left: list[tuple[Link, Link]]) -> Iterator[list[Link]]:
    while left:
        first, second = left.pop()
        passes_on = (
            second.rule.gives == ("int32",) and second.place == 0 and second.rule.name != "Grid"
        )
        following = (
            pair
            for pair in left
            if passes_on
            and pair[0].rule is second.rule
            and pair[1].place not in pair[1].rule.prefers
        )
        if pair := next(following, None):
            left.remove(pair)
        yield [first, second, *(pair[1:] if pair else ())]


def foldable(rules: Rules, random: Random) -> Iterator[Chain]:
    """Each form of a node that moves elements, before the nodes that it may melt into."""
    conv = next(rule for rule in rules if rule.name == "Conv")
    unpadded = {**conv.forms[1], **{f"pads.{side}": 0 for side in range(4)}}
    for rule in filter(_moves, rules):
        for form in (form for form in rule.forms if not form.get("uint8")):
            mover = Link(rule, wishes={"int32": 1, **form})
            for number, kernel in enumerate(
                (conv.forms[1], unpadded, conv.forms[0], conv.forms[2])
            ):
                rare = number > (rule.name == "Pad")
                yield Chain([mover, Link(conv, wishes=kernel)], bits=20, plain=True, rare=rare)
            for other in rule.forms if not rule.prefers else ():
                links = [mover, Link(rule, wishes=other)]
                yield Chain(links, bits=random.choice((9, 30)), rare=other != form and rule.costly)
    named = {rule.name: rule for rule in rules}
    for enlarging, cropping in product(named["Resize"].forms[:3], named["Crop"].forms[:2]):
        links = [Link(named["Resize"], wishes=enlarging), Link(named["Crop"], wishes=cropping)]
        yield Chain(links, bits=20)
    # Two ranges that lie apart, either way round, have no intersection to clip to.
    for bounds in permutations(((-90, -10), (5, 50), (0, 30)), 2):
        clips = [Link(named["Clip"], wishes={"low": low, "high": high}) for low, high in bounds]
        yield Chain(clips, bits=8)
    shuffles = [rule for rule in rules if "size" in rule.ranges]
    for first, second, sizes in product(shuffles, shuffles, ((2, 2), (2, 4), (4, 2))):
        wishes = [{"size": size, "int32": 1} for size in sizes]
        links = [Link(first, wishes=wishes[0]), Link(second, wishes=wishes[1])]
        yield Chain(links, (16 if second.name == "PixelShuffle" else 2, 4, 8), 30)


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
        for form in rule.forms[: 1 if rule.costly else 2]:
            yield replace(alone, links=[Link(rule, wishes=form)], origin="constant")
        yield replace(alone, witness="siblings")
        yield replace(
            alone, origin="constant", witness="operands", as_output=False, rare=rule.costly
        )
        if rule.elementwise:
            yield replace(alone, origin="parameter", shape=(9, 1, 1))
        if len(rule.takes) > 1 and "int32" in rule.takes[0]:
            yield Chain([Link(random.choice(in_place).rule), Link(rule)], witness="twice", bits=20)
        if rule.view is not None:
            view = Link(rule, wishes=rule.view)
            yield Chain([view], origin="port", as_output=True)
            origins: tuple[Origin, ...] = "node", "node", "port"
            for witness, origin in product(("operands", "base"), origins):
                links = [view, random.choice([x for x in in_place if x.rule.gives == ("int32",)])]
                yield Chain(links, None, 20, True, origin, witness)
