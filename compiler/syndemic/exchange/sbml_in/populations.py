"""Populations, which SBML has no word for."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from syndemic.expr.nodes import Expr, Substitution, add, name, walk
from syndemic.expr.text import product, terms
from syndemic.graph.flowgraph import Definition, FlowGraph
from syndemic.graph.rewriting import rewritten


def with_populations(
    graph: FlowGraph, rates: Mapping[str, Expr], fresh: Callable[[str], str]
) -> tuple[FlowGraph, dict[str, Expr]]:
    """A population is a sum of compartments that divides a rate or gives birth, or a named sum of all."""

    def members(value: Expr) -> frozenset[str]:
        parts = terms(value)
        found = frozenset(each.value for each in parts if each.op == "name" and each.value in graph.position)
        return found if len(found) == len(parts) > 1 else frozenset()

    roots = [*(flow.rate for flow in graph.flows), *rates.values()]
    divisions = [each for each in walk(map(graph.inline, roots)) if each.op in ("div", "share")]
    sums = [members(part) for each in divisions for part in terms(each.args[1], "mul")]
    gains = [(flow.target, flow.rate) for flow in graph.flows if flow.source is None]
    for born, rate in [*gains, *((each, part) for each in rates for part in terms(rates[each]))]:
        negative, above, _ = product(graph.inline(rate))
        sums += [group for group in map(members, above) if born in group and not negative]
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
    others = tuple(each for each in graph.definitions if each.name not in declared)
    written = walk([*roots, *(each.value for each in others), *(each.value for each in graph.observables)])
    short = Substitution({e: name(totals[members(e)].name) for e in written if members(e) in totals})
    first: dict[str | None, int] = {}
    for place, each in enumerate(graph.names):
        first.setdefault(home.get(each), place)
    compartments = [replace(each, population=home.get(each.name)) for each in graph.compartments]
    found = replace(
        graph,
        compartments=tuple(sorted(compartments, key=lambda each: first[each.population])),
        definitions=(*totals.values(), *rewritten(others, short)),
        flows=rewritten(graph.flows, short),
        observables=rewritten(graph.observables, short),
        structure={},
    )
    return found, {each: short(rate) for each, rate in rates.items()}
