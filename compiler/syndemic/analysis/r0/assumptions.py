"""What a formula takes from the present values: a rate at 0, two that are equal, a branch of an `if`."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from syndemic.algebra.bounds import NoClosedForm
from syndemic.algebra.brackets import length
from syndemic.algebra.formula import Assumption
from syndemic.algebra.matrices import kernel
from syndemic.algebra.rational import Rational, constant, symbol, total
from syndemic.algebra.reading import evaluate, fraction, read, substitute
from syndemic.algebra.writing import Writer
from syndemic.analysis.r0.disease_free import shaping_disease_free, with_sources
from syndemic.expr.nodes import ZERO, Expr, name, names_in, walk
from syndemic.expr.text import to_text
from syndemic.graph.flowgraph import FlowGraph


def nudged(graph: FlowGraph) -> dict[str, float]:
    """Base parameters near the present ones, of which none is 0 or 1 and no two are equal."""
    values = enumerate(graph.base_values.items())
    return {key: (value or 0.01) * (1 - 0.01 / (place + 1.7) ** 0.5) for place, (key, value) in values}


def holding(graph: FlowGraph, vanishing: Iterable[Rational]) -> dict[str, Rational]:
    """Values for as few parameters as it takes to keep these zero at every state, as they are now.

    Raises NoClosedForm if none are found.
    """
    held: dict[str, Rational] = {}
    for each in vanishing:
        while top := substitute(each, held).numerator:
            varying = [x for x in top.symbols if not graph.position.keys().isdisjoint(names_in(x))]
            coefficient = next(iter(top.collect(varying).values()))
            found = _vanishing_factor(graph, coefficient) or zeros_in(graph, top)
            if not found:
                raise NoClosedForm("it rests on a coincidence of the present values")
            held = {key: substitute(value, found) for key, value in held.items()} | found
    return held


def general_total(graph: FlowGraph, row: Sequence[float], rates: Mapping[str, Rational]) -> Rational:
    """A conserved total, with formulas for weights that depend on rates, as a larva's worth in adults does.

    `row` has the present weight of each compartment in `rates`.
    """
    weights = {x: w for x, w in zip(rates, row, strict=True) if w}
    plain = total(fraction(w) * symbol(x) for x, w in weights.items())
    if len(set(weights.values())) <= 1 or not substitute(plain, rates):
        return plain
    equations = _fixing_weights(graph, [rates[x] for x in weights])
    if len(equations) != len(weights) - 1:
        return plain
    found = dict(zip(weights, kernel(equations)[0], strict=True))
    unit = min(weights, key=lambda x: abs(weights[x] - 1))
    return total(w * symbol(x) for x, w in found.items()) * fraction(weights[unit]) / found[unit]


def _fixing_weights(graph: FlowGraph, rates: Sequence[Rational]) -> list[list[Rational]]:
    """Just enough linear equations for weights with which the rates cancel; `holding` sees to the rest."""
    weights = [f" weight {n}" for n in range(len(rates))]  # no model has such names
    change = total(symbol(w) * rate for w, rate in zip(weights, rates, strict=True)).numerator
    if not change.is_polynomial_in(graph.names):
        return []
    derived = {each.name for each in graph.parameters if each.derived}
    equations = change.collect(graph.names).values()
    chosen, sizes = list[list[Rational]](), list[list[float]]()
    for each in sorted(equations, key=lambda e: (len(derived.intersection(e.names)), length(e.expr))):
        slopes = [each.partial(w) for w in weights]
        size = np.nan_to_num([evaluate(slope, graph.parameter_values) for slope in slopes])
        scaled = (size / (np.abs(size).max() or 1.0)).tolist()
        if np.linalg.matrix_rank(np.array([*sizes, scaled]), tol=1e-9) > len(chosen):
            chosen, sizes = [*chosen, slopes], [*sizes, scaled]
    return chosen


def zeros_in(graph: FlowGraph, *values: Rational) -> dict[str, Rational]:
    used = {each for value in values for each in value.names}
    return {key: constant(0) for key, value in graph.parameter_values.items() if value == 0 and key in used}


def _vanishing_factor(graph: FlowGraph, coefficient: Rational) -> dict[str, Rational]:
    """The factor that is zero now, solved for a parameter: a derived one, or else the first declared."""
    values = graph.parameter_values
    if not values.keys() >= {*coefficient.names}:
        return {}
    for factor in coefficient.factors()[1]:
        terms = [evaluate(each, values) for each in factor.summands()]
        if not any(terms):
            return zeros_in(graph, factor)
        if abs(sum(terms)) <= 1e-12 * sum(map(abs, terms)):
            for each in sorted(graph.parameters, key=lambda p: (not p.derived, p.value is ZERO)):
                root = factor.solved_for(each.name)
                if root is not None and evaluate(factor.partial(each.name), values):
                    return {each.name: root}
    return {}


def equalities(graph: FlowGraph, held: Mapping[str, Rational]) -> list[Assumption]:
    write, found = Writer(graph.parameter_values), []
    for parameter, value in held.items():
        sides = name(parameter), write(value)
        left, right = (read(graph.inline_derived(each)) for each in sides)
        if left == right:  # the model says so itself, unless a derived parameter is set
            found.append(Assumption("", frozenset(_behind(graph, *sides) - graph.base_values.keys())))
        else:
            found.append(Assumption(f"`{parameter} = {to_text(sides[1])}`", _behind(graph, *sides)))
    return found


def branches(graph: FlowGraph, decided: Iterable[Expr]) -> list[Assumption]:
    """For the conditions that a `Branches` has decided. A guard such as `if N > 0` assumes nothing."""
    live = [each for each in decided if names_in(each) and not _is_guard(graph, each)]
    empty = [each for each in live if each.op == "share"]
    found = [Assumption(f"`{to_text(e.args[1])} = 0`", _behind(graph, e.args[1])) for e in empty]
    if switches := [each for each in live if each not in empty]:
        words = "each `if`, `min` and `max` takes the branch that it takes now"
        found.append(Assumption(words, _behind(graph, *switches)))
    return found


def _is_guard(graph: FlowGraph, condition: Expr) -> bool:
    if condition.op in ("and", "or", "not"):
        return True  # its parts are listed too
    parts = (each for each in walk(condition.args) if each is not ZERO and each.op != "add")
    only_sizes = all(each.op == "name" and each.value in graph.position for each in parts)
    return only_sizes and ZERO in condition.args


def _behind(graph: FlowGraph, *roots: Expr) -> frozenset[str]:
    """The parameters that can change these, through others or through the disease-free state."""
    found = set(names_in(*roots))
    if not found.isdisjoint(graph.names):
        found |= shaping_disease_free(graph)
    return with_sources(graph, found)
