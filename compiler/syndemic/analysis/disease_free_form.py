"""The disease-free state in closed form."""

from __future__ import annotations

import math
from collections.abc import Mapping

import networkx as nx
import sympy

from syndemic.analysis.disease_free import DiseaseFree
from syndemic.analysis.numerics.field import balances
from syndemic.expr.nodes import ZERO, Expr, Substitution, add, name
from syndemic.graph.classify import classify
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.infection.drivers import joined_groups
from syndemic.symbolic.convert import Sym, ToSympy

_MOST_UNKNOWNS = 24


def agrees(value: Sym, values: Mapping[str, float], number: float, scale: float = 0.0) -> bool:
    """Whether a closed form gives the number that was found without it."""
    if value.has(sympy.Derivative):  # of `abs` or `floor`, which SymPy leaves unworked
        return False
    found = value.xreplace(
        {each: sympy.Float(values.get(each.name, math.nan), 30) for each in value.free_symbols}
    )
    found = sympy.N(found)
    return bool(found.is_Number and found.is_finite and abs(found - number) <= 1e-8 * max(abs(number), scale))


def disease_free_form(graph: FlowGraph, found: DiseaseFree) -> dict[Sym, Sym]:
    """Formulas in the parameters, for those compartments that have one which agrees with `found`."""
    classes = classify(graph)
    values = {**graph.parameter_values, **found.state}
    convert = ToSympy(values)
    known = {sympy.Symbol(each): convert(value) for each, value in found.given.items()}
    unknowns = [
        each
        for each in graph.names
        if each not in found.given and (each in found.start or each in classes.occupied)
    ]
    empty = [each for each in graph.names if each not in unknowns and each not in found.given]
    if len(unknowns) <= _MOST_UNKNOWNS:
        fixed = Substitution({name(each): found.given.get(each, ZERO) for each in (*empty, *found.given)})
        terms = balances(graph, [fixed(flux) for flux in classes.fluxes])
        equations = {each: add(*terms[each]) for each in unknowns}
        # A formula for all values is best. Failing that, one for this pattern of zeros and derived values.
        zeros = Substitution({name(key): ZERO for key, value in graph.base_values.items() if value == 0})
        for special in (False, True):
            if special:
                equations = {each: zeros(graph.inline_derived(value)) for each, value in equations.items()}
            known = _solve(graph, found, equations, convert, values) | known
            if all(sympy.Symbol(each) in known for each in unknowns):
                break
    return known | {sympy.Symbol(each): sympy.S.Zero for each in empty}


def _solve(
    graph: FlowGraph,
    found: DiseaseFree,
    rates: Mapping[str, Expr],
    convert: ToSympy,
    values: Mapping[str, float],
) -> dict[Sym, Sym]:
    equations = {each: convert(rate) for each, rate in rates.items()}
    used = set().union(*(each.free_symbols for each in equations.values()))
    system = []
    group = joined_groups(graph)
    exchanges = nx.empty_graph(equations)
    for each, equation in equations.items():
        others = (symbol.name for symbol in equation.free_symbols if symbol.name in equations)
        exchanges.add_edges_from((each, other) for other in others if group[other] == group[each])
    for members in map(sorted, nx.connected_components(exchanges)):
        if sympy.cancel(sum(equations[each] for each in members)) == 0:
            total = sum(convert(found.start.get(each, ZERO)) for each in members)
            system.append(sum(map(sympy.Symbol, members)) - sympy.cancel(total))
            used |= set(map(sympy.Symbol, members))
    symbols = [symbol for each in equations if (symbol := sympy.Symbol(each)) in used]
    system += [sympy.together(equations[each.name]).as_numer_denom()[0] for each in symbols]
    system = [each for each in system if each != 0]
    try:
        solutions = sympy.solve(system, symbols, dict=True, simplify=False, check=False) if system else []
    except NotImplementedError:
        solutions = []
    scale = 1e-3 * max(found.state.values())
    for solution in solutions:
        solved = {key: value for key, value in solution.items() if value.free_symbols.isdisjoint(symbols)}
        if all(agrees(value, values, found.state[key.name], scale) for key, value in solved.items()):
            return {key: sympy.factor(value) for key, value in solved.items()}
    return {}
