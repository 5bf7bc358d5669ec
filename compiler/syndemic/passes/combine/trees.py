"""Small tools for reading and making syntax trees."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from syndemic.expr.nodes import Expr
from syndemic.expr.text import number_to_text, to_text
from syndemic.graph.paths import Paths
from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import closest
from syndemic_dsl.errors import ModelError, refused
from syndemic_dsl.parser import parse_expression
from syndemic_dsl.source import Source, Span
from syndemic_dsl.syntax import Expression, chain, unlooped, words

Loops = tuple[syntax.Over, ...]
Subscripts = tuple[Expression | syntax.Binder, ...]


def unsupported(span: Span | None, what: str, fix: str) -> ModelError:
    return refused("E653", span, what=what, fix=fix)


def no_such(kind: str, word: syntax.Name, known: Iterable[str]) -> ModelError:
    return refused("E659", word.span, closest(word.text, known), name=word.text, kind=kind)


def mapped(node: Any, change: Callable[[Any], Any]) -> Any:
    """The node with `change` applied to each of its children."""

    def each(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(each, value))
        return change(value) if isinstance(value, syntax.Node) else value

    return type(node)(**{key: each(value) for key, value in vars(node).items()})


def shape(value: object) -> object:
    """Equal for trees that say the same, wherever they are written."""
    if isinstance(value, syntax.Node):
        return (type(value), *(shape(each) for key, each in vars(value).items() if key != "span"))
    return tuple(map(shape, value)) if isinstance(value, tuple) else value


def uses(formulas: Iterable[tuple[str, syntax.Node]]) -> Paths[str]:
    """From each name to those in its formula."""
    return Paths((text, word) for text, value in formulas for word in words(value))


def singly(flow: syntax.Flow) -> list[syntax.Flow]:
    """One flow for each source."""
    return [replace(flow, sources=(each,)) for each in flow.sources] or [flow]


def subscripts_of(word: syntax.Name) -> Subscripts:
    """Those of a name or, of names joined by `&`, of the first that has any."""
    return next((each.subscripts for each in (word, *word.joined) if each.subscripts), ())


def written_out(value: Expr, span: Span) -> Expression:
    """A lowered expression as a tree again, all of it at one place."""

    def moved(node: Any) -> Any:
        return replace(mapped(node, moved), span=span)

    if value.op == "num" and value.value >= 0:
        return syntax.Number(span, number_to_text(value.value))
    found: Expression = moved(parse_expression(Source(to_text(value))))
    return found


def is_zero(value: Expression) -> bool:
    return isinstance(value, syntax.Number) and float(value.text) == 0


def scaled(value: Expression, factors: Sequence[tuple[str, Expression]]) -> Expression:
    """The value, multiplied or divided by each factor."""
    if not factors:
        return value
    if any(operator == "*" and is_zero(factor) for operator, factor in factors):
        return syntax.Number(value.span, "0")
    above = [factor for operator, factor in factors if operator == "*"]
    below = [factor for operator, factor in factors if operator == "/"]
    return syntax.Operation(value.span, ("*",) * len(above) + ("/",) * len(below), (*above, value, *below))


def terms(value: Expression) -> list[Expression]:
    if isinstance(value, syntax.Group):
        return terms(value.inner)
    if isinstance(value, syntax.Operation) and set(value.operators) == {"+"}:
        return [term for each in value.operands for term in terms(each)]
    return [value]


def without_factor(value: Expression, factor: syntax.Name) -> Expression | None:
    """`mu` from `mu * S`. None if the name is not a factor of every term."""
    if shape(value) == shape(factor):
        return syntax.Number(value.span, "1")
    if (found := terms(value)) != [value]:
        rest = [less for each in found if (less := without_factor(each, factor))]
        return chain("+", rest, value.span) if len(rest) == len(found) else None
    if isinstance(value, syntax.Operation) and value.operators[0] in ("*", "/"):
        pairs = list(zip(("*", *value.operators), value.operands, strict=True))
        for at, (operator, operand) in enumerate(pairs):
            if operator == "*" and (less := without_factor(operand, factor)):
                pairs[at : at + 1] = [] if shape(operand) == shape(factor) else [("*", less)]
                return syntax.product(pairs, value.span)
    return None


def looped(loops: Loops, node: syntax.Node) -> syntax.Node:
    for over in reversed(loops):
        node = syntax.Loop(over.span, over, (node,))
    return node


def summed(loops: Loops, value: Expression) -> Expression:
    for over in reversed(loops):
        value = syntax.Reduction(value.span, syntax.Name(value.span, "sum"), over, value)
    return value


def flows_in(file: syntax.File) -> list[tuple[Loops, syntax.Flow]]:
    return [(loops, each) for loops, each in unlooped(blocks(file, "flows")) if isinstance(each, syntax.Flow)]


def blocks(file: syntax.File, keyword: str) -> list[Any]:
    """The members of every block of this kind."""
    found = [each for each in file.declarations if isinstance(each, syntax.Block)]
    return [member for each in found if each.keyword == keyword for member in each.members]
