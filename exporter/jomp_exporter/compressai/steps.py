"""Writes a frame's steps from expressions, and makes the modules that those steps run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from jomp_codec.manifest import Analyse, Read, Run, Step


class Term:
    """`function(*operands)`, with its value on a sample picture. `name` is that of a module."""

    def __init__(self, function: Callable[..., Any], *operands: "Term", name: str = "") -> None:
        self.function, self.operands, self.name = function, operands, name
        with torch.no_grad():
            self.sample: Tensor = function(*(each.sample.clone() for each in operands))

    @property
    def channels(self) -> int:
        return self.sample.shape[1]


class Glue(nn.Module):
    """Computes `results` from the terms that earlier steps have `stored`."""

    def __init__(self, results: Sequence[Term], stored: Mapping[Term, str]) -> None:
        super().__init__()
        order: list[Term] = []
        given: list[Term] = []

        def visit(term: Term) -> None:
            if term in stored and term not in given:
                given.append(term)
            elif term not in stored and term not in order:
                for operand in term.operands:
                    visit(operand)
                order.append(term)

        for result in results:
            visit(result)
        place = {term: number for number, term in enumerate(given + order)}
        for term in order:
            if isinstance(term.function, nn.Module):
                self.add_module(term.name, term.function)
        self.inputs = [stored[term] for term in given]
        self.program = [(t.name or t.function, [place[x] for x in t.operands]) for t in order]
        self.results = [place[term] for term in results]

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        values = list(inputs)
        for function, operands in self.program:
            call = self.get_submodule(function) if isinstance(function, str) else function
            values.append(call(*(values[number] for number in operands)))
        return tuple(values[number] for number in self.results)


def needs(term: Term, other: Term, stored: Mapping[Term, str]) -> bool:
    return term is other or (
        term not in stored and any(needs(each, other, stored) for each in term.operands)
    )


class Steps:
    """Of one frame type. The encoder sees the decoder's tensors, but not the other way round."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.encoder: dict[str, nn.Module] = {}
        self.decoder: dict[str, nn.Module] = {}
        self.decoded: dict[Term, str] = {}
        self.analysed: dict[Term, str] = {}
        self.costly: dict[Term, str] = {}

    def given(self, name: str, sample: Tensor, *, to_decoder: bool = True) -> Term:
        term = Term(lambda: sample)
        (self.decoded if to_decoder else self.analysed)[term] = name
        return term

    def once(self, name: str, term: Term) -> Term:
        """The first decoder graph that computes this term hands it on to the later ones."""
        self.costly[term] = name
        return term

    def run(self, graph: str, results: Mapping[str, Term]) -> None:
        passing = {
            name: term
            for term, name in self.costly.items()
            if term not in self.decoded
            and any(needs(each, term, self.decoded) for each in results.values())
        }
        results = {**results, **passing}
        self.decoder[graph] = glue = Glue(list(results.values()), self.decoded)
        self.steps.append(Run(graph=graph, inputs=tuple(glue.inputs), outputs=tuple(results)))
        self.decoded |= {term: name for name, term in results.items()}

    def analyse(self, name: str, term: Term) -> Term:
        graph = f"{name}_analysis"
        self.encoder[graph] = glue = Glue([term], self.decoded | self.analysed)
        self.steps.append(Analyse(graph=graph, inputs=tuple(glue.inputs), outputs=(name,)))
        self.analysed[term] = name
        return term

    def read(self, name: str, source: Term, **tables: Any) -> Term:
        self.analyse(f"{name}_source", source)
        self.steps.append(Read(output=f"{name}_symbols", source=f"{name}_source", **tables))
        return self.given(f"{name}_symbols", source.sample.round())
