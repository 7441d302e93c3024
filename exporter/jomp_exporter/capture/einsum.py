"""An `einsum` of one or two operands as views, sums and one `matmul`."""

from collections.abc import Sequence

from torch import fx

from jomp_exporter.capture.editing import Editor

SPARE_LETTERS = "0123456789"


def as_matmul(
    editor: Editor, equation: str, operands: Sequence[fx.Node], ranks: Sequence[int]
) -> fx.Node | None:
    """None for more operands, or for a diagonal."""
    terms, result = spelled_out(equation, ranks)
    if len(terms) > 2 or any(len(set(term)) < len(term) for term in terms):
        return None

    def arranged(x: fx.Node, axes: str, *groups: str) -> fx.Node:
        """With one axis for each group of letters, and summed over the letters in none."""
        wanted = "".join(groups)
        if unwanted := [place for place, letter in enumerate(axes) if letter not in wanted]:
            x, axes = editor.sum(x, unwanted), "".join(a for a in axes if a in wanted)
        x = editor.permute(x, [axes.index(letter) for letter in wanted])
        for place, group in enumerate(groups):
            if len(group) != 1:
                last = place + len(group) - 1
                x = editor.flatten(x, place, last) if group else editor.unsqueeze(x, place)
        return x

    if len(terms) == 1:
        return arranged(operands[0], terms[0], *result)
    (a, b), (first, second) = operands, terms
    batch = "".join(x for x in first if x in second and x in result)
    summed = "".join(x for x in first if x in second and x not in result)
    rows, columns = ("".join(x for x in term if x in result and x not in batch) for term in terms)
    product = editor.matmul(
        arranged(a, first, *batch, rows, summed), arranged(b, second, *batch, summed, columns)
    )
    shape = editor.sizes(product, range(len(batch)))
    shape += editor.sizes(a, map(first.index, rows)) + editor.sizes(b, map(second.index, columns))
    return arranged(editor.reshape(product, shape), batch + rows + columns, *result)


def spelled_out(equation: str, ranks: Sequence[int]) -> tuple[list[str], str]:
    """The letters of each operand and of the result, with no ellipsis."""
    sources, arrow, result = equation.replace(" ", "").partition("->")
    terms, longest = [], ""
    for term, rank in zip(sources.split(","), ranks, strict=True):
        hidden = SPARE_LETTERS[: rank - len(term.replace("...", ""))][::-1]
        terms.append(term.replace("...", hidden))
        longest = max(longest, hidden, key=len)
    if not arrow:
        result = "..." + "".join(
            sorted(x for x in sources if x.isalpha() and sources.count(x) == 1)
        )
    return terms, result.replace("...", longest)
