"""What labels alone decide: subscripts, filters, and the rounds of a `for` or a `sum`."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product
from operator import itemgetter
from random import Random
from typing import Any, TypeVar

from syndemic.expr.evaluate import OPERATIONS
from syndemic.expr.nodes import COMPARISONS, FUNCTIONS
from syndemic.passes.strata.indexes import Context, Index, Labels, listed, literal
from syndemic_dsl import limits, syntax
from syndemic_dsl.diagnostics import closest
from syndemic_dsl.errors import refused

T = TypeVar("T")
STEPS = {"next": 1, "previous": -1}
_TRIALS = 50_000  # of a filter, to tell what share of the rounds it passes
_ARITHMETIC = {"+": "add", "*": "mul", "/": "div", "^": "pow"}


def variables_in(written: object, variables: Iterable[str]) -> frozenset[str]:
    return frozenset(syntax.words(written).intersection(variables))


def remembered(make: Callable[[Labels], T], variables: Iterable[str]) -> Callable[[Labels], T]:
    """`make`, worked out once for each choice of labels for these variables."""
    key: Callable[[Labels], Any] = itemgetter(*names) if (names := sorted(variables)) else lambda _: None
    done: dict[Any, T] = {}

    def recall(labels: Labels) -> T:
        try:
            return done[key(labels)]
        except KeyError:
            found = done[key(labels)] = make(labels)
            return found

    return recall


def stratum(written: syntax.Node, context: Context) -> tuple[Index, Callable[[Labels], str | None]] | None:
    """For `a`, `next(a)` or `previous(a)`: the index, and the label, which is None past either end."""
    match written:
        case syntax.Name(text=text, subscripts=()) if text in context.variables:
            return context.variables[text], itemgetter(text)
        case syntax.Call(function=syntax.Name(text=text), arguments=arguments) if text in STEPS:
            inner = stratum(arguments[0], context) if len(arguments) == 1 else None
            if inner is None:
                raise refused(
                    "E207", written.span, function=text, usage=f"{text}(a), within `for a in INDEX`"
                )
            index, label = inner
            order = index.labels[:: STEPS[text]]
            following: dict[str | None, str] = dict(pairwise(order))
            return index, lambda labels: following.get(label(labels))
    return None


def compared(written: syntax.Operation, context: Context) -> Callable[[Labels], float] | None:
    """A comparison of named labels, by their order in the index. None if it is anything else."""
    if written.operators[0] not in COMPARISONS:
        return None
    sides = [stratum(each, context) for each in written.operands]
    index = next((side[0] for side in sides if side and not side[0].numbered), None)
    if index is None:
        return None
    operator = written.operators[0]
    getters: list[Callable[[Labels], str | None]] = []
    for operand, side in zip(written.operands, sides, strict=True):
        if side and (operator in ("==", "!=") or index.position.keys() >= set(side[0].labels)):
            getters.append(side[1])
        else:
            getters.append(fixed(known_label(literal(operand) or operand.written, index, operand)))
    left, right = getters
    places: dict[str | None, int] = dict(index.position.items())
    test = OPERATIONS[operator]
    return lambda labels: test(places.get(left(labels), math.nan), places.get(right(labels), math.nan))


def fixed(value: T) -> Callable[[Labels], T]:
    return lambda _: value


def known_label(label: str, index: Index, place: syntax.Node) -> str:
    if label not in index.position:
        near = closest("".join(place.written.split()), index.labels)
        near = near and (near if near.isidentifier() else None if index.numbered else f'"{near}"')
        raise refused("E613", place.span, near, label=label, index=index.name, labels=listed(index.labels))
    return label


def number(written: syntax.Node, context: Context) -> Callable[[Labels], float]:
    """The value of an expression of labels and numbers alone; NaN where it has none."""
    if found := stratum(written, context):
        index, label = found
        if not index.numbered:
            raise refused("E617", written.span, name=written.written, index=index.name)
        return lambda labels: float(label(labels) or "nan")
    match written:
        case syntax.Number(text=text):
            return fixed(float(text))
        case syntax.Group(inner=inner):
            return number(inner, context)
        case syntax.Call(function=syntax.Name(text=text), arguments=parts) if text in FUNCTIONS:
            if len(parts) == 1 + (text in ("min", "max")):
                return _applied(text, [number(part, context) for part in parts])
        case syntax.Operation(operators=operators, operands=operands):
            if test := compared(written, context):
                return test
            value, *others = [number(each, context) for each in operands]
            if not others:
                return _applied({"-": "neg", "+": "add"}.get(operators[0], "not"), [value])
            for operator, other in zip(operators, others, strict=True):
                if operator == "-":
                    operator, other = "+", _applied("neg", [other])
                value = _applied(_ARITHMETIC.get(operator, operator), [value, other])
            return value
    raise refused("E618", written.span, written=written.written)


def _applied(op: str, parts: Sequence[Callable[[Labels], float]]) -> Callable[[Labels], float]:
    operation = OPERATIONS[op]

    def value(labels: Labels) -> float:
        try:
            return float(operation(*[part(labels) for part in parts]))
        except (ArithmeticError, ValueError):
            return math.nan

    return value


class Rounds:
    """Each choice of labels for some more variables, which a filter may thin out."""

    def __init__(
        self, variables: dict[str, Index], outer: Context, condition: syntax.Expression | None = None
    ) -> None:
        self._variables = variables
        self._choices: list[Callable[[Labels], Sequence[str]]] = [
            fixed(index.labels) for index in variables.values()
        ]
        self.size: float = math.prod(len(index.labels) for index in variables.values())
        self.context = replace(outer, variables={**outer.variables, **variables}, count=math.inf)
        if condition:
            self._filter(condition)
        self.context = replace(self.context, count=outer.count * self.size)

    def _filter(self, condition: syntax.Expression) -> None:
        """It is tested at the last variable that it uses, and once for each choice of its others."""
        test = number(condition, self.context)
        used, names = variables_in(condition, self.context.variables), list(self._variables)
        last = max((place for place, each in enumerate(names) if each in used), default=0)
        variable, others = names[last], sorted(used - {names[last]})
        every = self._variables[variable].labels

        def passing(labels: Labels) -> list[str]:
            trial = dict(labels)
            return [trial[variable] for trial[variable] in every if abs(test(trial)) > 0]

        choices = self._choices[last] = remembered(passing, others)
        if self.context.repeats([*others, variable]) <= limits.MOST_TERMS:
            rows = list(product(*(self.context.variables[each].labels for each in others)))
            if len(rows) > (enough := _TRIALS // len(every) + 1):  # a refusal must come quickly
                rows = Random(0).sample(rows, enough)
            passed = sum(len(choices(dict(zip(others, row, strict=True)))) for row in rows)
            self.size = self.size * passed / (len(rows) * len(every))

    def __call__(self, outer: Labels) -> Iterator[Labels]:
        """One dictionary, changed for each round."""
        labels, names = dict(outer), list(self._variables)

        def rounds(place: int) -> Iterator[Labels]:
            variable, choices = names[place], self._choices[place](labels)
            innermost = place == len(names) - 1
            for label in choices:
                labels[variable] = label
                if innermost:
                    yield labels
                else:
                    yield from rounds(place + 1)

        return rounds(0) if names else iter([labels])
