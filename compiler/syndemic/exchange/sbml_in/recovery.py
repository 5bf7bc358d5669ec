"""Populations and forces of infection, which SBML has no words for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

from syndemic.exchange.sbml_in.products import assembled, factors
from syndemic.expr.nodes import Expr, Substitution, add, name, names_in, walk
from syndemic.expr.text import terms
from syndemic.graph.classify import classify
from syndemic.graph.flowgraph import Definition, FlowGraph
from syndemic.graph.support import CONSTANT, Support
from syndemic_dsl.ordering import dependency_order

Fresh = Callable[[str], str]


def with_populations(
    graph: FlowGraph, rates: Mapping[str, Expr], fresh: Fresh
) -> tuple[FlowGraph, dict[str, Expr]]:
    """A population is a sum of compartments that a rate divides by, or a named sum of them all."""

    def members(value: Expr) -> frozenset[str]:
        parts = terms(value)
        found = frozenset(each.value for each in parts if each.op == "name" and each.value in graph.position)
        return found if len(found) == len(parts) > 1 else frozenset()

    roots = [*(flow.rate for flow in graph.flows), *rates.values()]
    divisions = [each for each in walk(map(graph.inline, roots)) if each.op in ("div", "share")]
    sums = [members(part) for each in divisions for part in terms(each.args[1], "mul")]
    named = {members(each.value): each for each in reversed(graph.definitions)}
    sums += [each for each in named if len(each) == len(graph.names)]
    home: dict[str, str] = {}
    totals: dict[frozenset[str], Definition] = {}
    for group in sorted(dict.fromkeys(sums), key=len, reverse=True):
        if group and group.isdisjoint(home):
            total = add(*(name(each) for each in graph.names if each in group))
            totals[group] = replace(
                named.get(group) or Definition(fresh("N"), total), value=total, kind="population"
            )
            home |= dict.fromkeys(group, totals[group].name)
    declared = {each.name for each in totals.values()}
    others = [each for each in graph.definitions if each.name not in declared]
    written = walk([*roots, *(each.value for each in (*others, *graph.observables))])
    short = Substitution({e: name(totals[members(e)].name) for e in written if members(e) in totals})
    first: dict[str | None, int] = {}
    for place, each in enumerate(graph.names):
        first.setdefault(home.get(each), place)
    compartments = [replace(each, population=home.get(each.name)) for each in graph.compartments]
    found = replace(
        graph,
        compartments=tuple(sorted(compartments, key=lambda each: first[each.population])),
        definitions=(*totals.values(), *(replace(each, value=short(each.value)) for each in others)),
        flows=tuple(replace(flow, rate=short(flow.rate)) for flow in graph.flows),
        observables=tuple(replace(each, value=short(each.value)) for each in graph.observables),
        structure={},
    )
    return found, {each: short(rate) for each, rate in rates.items()}


def with_forces(graph: FlowGraph, fresh: Fresh) -> FlowGraph:
    """Names the rates of the inferred infections as forces, if that leaves every class as it was."""
    classes, support = classify(graph), Support(graph.names)
    infections = sorted(classes.transmitted, key=lambda index: len(factors(graph.flows[index].rate).above))
    if not infections or not all(graph.flows[index].per_capita for index in infections):
        return graph
    definitions, flows = {each.name: each for each in graph.definitions}, list(graph.flows)
    made: dict[str, Expr] = {}
    for index in infections:
        flow = flows[index]
        lets = [
            each
            for each in names_in(flow.rate)
            if each in definitions
            and definitions[each].kind != "population"
            and support.terms(graph.inline(name(each))) != CONSTANT
            and classes.drivers[index] & set(names_in(graph.inline(name(each))))
            and any(part.op != "name" for part in terms(definitions[each].value))  # not a head count
        ]
        for each in lets:
            definitions[each] = replace(definitions[each], kind="force")
        if lets:
            continue
        rate = next(
            (found for label, v in made.items() if (found := _in_terms_of(flow.rate, label, v))), None
        )
        if rate is None:
            label = fresh("lambda" if len(infections) == 1 else f"lambda_{flow.target}")
            made[label], definitions[label] = flow.rate, Definition(label, flow.rate, "force")
            rate = name(label)
        flows[index] = replace(flow, rate=rate)
    order, _ = dependency_order({label: names_in(each.value) for label, each in definitions.items()})
    found = replace(
        graph, definitions=tuple(map(definitions.__getitem__, order)), flows=tuple(flows), structure={}
    )
    after = classify(found)
    return found if (after.pathogens, after.occupied) == (classes.pathogens, classes.occupied) else graph


def _in_terms_of(rate: Expr, label: str, force: Expr) -> Expr | None:
    """The rate as a multiple of the force, if it has all its factors."""
    whole, part = factors(rate), factors(force)
    above, below = Counter(whole.above), Counter(whole.below)
    if not (Counter(part.above) <= above and Counter(part.below) <= below):
        return None
    rest = [*(above - Counter(part.above)).elements(), name(label)]
    return assembled(whole.negative != part.negative, rest, [*(below - Counter(part.below)).elements()])
