"""Flows from reactions and rate rules. Whatever is paired, they add up to the same equations."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from syndemic.exchange.sbml_in.network import Network, Reaction
from syndemic.exchange.sbml_in.products import assembled, cancelled, factors, rate_per_head, signed_parts
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ONE, ZERO, Expr, add, mul, neg, num
from syndemic.expr.text import terms
from syndemic.graph.check_values import check_values
from syndemic.graph.flowgraph import Flow, FlowGraph, Jump
from syndemic.graph.jumps import legs, reactions
from syndemic.passes.equations.pairing import recover_flows
from syndemic_dsl.limits import MOST_IN_JUMP


def reaction_flows(net: Network) -> list[Flow]:
    """A flow keeps its reaction's id as a label, if it is the whole of it."""
    spent = {e for r in net.reactions for e, change in r.changes.items() if factors(change).negative}
    makers: dict[str, set[str]] = defaultdict(set)  # who sheds each species
    for reaction in net.reactions:
        if not any(factors(change).negative for change in reaction.changes.values()):
            for each in reaction.changes:
                makers[each] |= net.reads(reaction.law)
    found: list[Flow] = []
    for reaction in net.reactions:
        flows = [flow for way in _directions(reaction) for flow in _one_way(way, spent, makers)]
        if len(reactions(flows)) == 1:
            flows[0] = replace(flows[0], label=reaction.label)
        found += flows
    return found


def _flow(source: str | None, target: str | None, flux: Expr) -> Flow:
    flux = cancelled(flux)
    rate = rate_per_head(flux, source) if source else None
    return Flow(source, target, rate or flux, rate is not None)


def _directions(reaction: Reaction) -> list[Reaction]:
    """A law is reversible if what it subtracts is in proportion to a product, and to no reactant."""
    if parts := signed_parts(reaction.law):
        driving = [each for each in reaction.changes if rate_per_head(parts[1], each)]
        signs = {factors(reaction.changes[each]).negative for each in driving}
        if signs == {False} and not any(rate_per_head(parts[0], each) for each in driving):
            back = {each: neg(change) for each, change in reaction.changes.items()}
            return [replace(reaction, law=parts[0]), Reaction(None, parts[1], back)]
    return [reaction]


def _one_way(reaction: Reaction, spent: set[str], makers: Mapping[str, set[str]]) -> Iterator[Flow]:
    sizes: dict[str, float] = {}
    units: dict[str, Expr] = {}
    for each, change in reaction.changes.items():
        negative, above, below = factors(change)
        size = Evaluator({})(mul(*(part for part in above if part.op == "num")))
        sizes[each] = -size if negative else size
        units[each] = assembled(False, [part for part in above if part.op != "num"], below)

    def flow(source: str | None, target: str | None, size: float) -> Flow:
        return _flow(source, target, mul(num(size), units[source or target or ""], reaction.law))

    # People go to a class that they can leave again, before a tally; and a cell is infected, not a virion.
    gains = sorted((each for each in sizes if sizes[each] > 0), key=lambda each: each not in spent)
    losses = [each for each in sizes if sizes[each] < 0]
    counted = all(
        units[e] is ONE and size.is_integer() and abs(size) <= MOST_IN_JUMP for e, size in sizes.items()
    )
    if counted and (len(gains) > 1 or len(losses) > 1 or any(abs(size) > 1 for size in sizes.values())):
        losses.sort(key=lambda each: not makers[each].isdisjoint(gains[:1]))
        takes, gives = (tuple((each, int(abs(sizes[each]))) for each in side) for side in (losses, gains))
        whole = _flow(losses[0] if [count for _, count in takes] == [1] else None, None, reaction.law)
        yield from legs(Jump(takes, gives), whole.rate, whole.per_capita, {})
        return
    for target in gains:
        for source in sorted(losses, key=lambda each: target in makers[each]):
            if units[source] is units[target] and (size := min(sizes[target], -sizes[source])) > 0:
                sizes[source] += size
                sizes[target] -= size
                yield flow(source, target, size)
    for each, size in sizes.items():
        if size:
            yield flow(None, each, size) if size > 0 else flow(each, None, -size)


def _loose(flow: Flow) -> bool:
    return not ((flow.source and flow.target) or flow.jump)


def paired(graph: FlowGraph, rates: Mapping[str, Expr]) -> FlowGraph:
    """Adds the rate rules, and joins gains to the losses that they come from."""
    sums: dict[str, list[Expr]] = {each: terms(rate) for each, rate in rates.items() if rate is not ZERO}
    for flow in filter(_loose, graph.flows):
        change = neg(flow.flux) if flow.source else flow.flux
        sums.setdefault(flow.source or flow.target or "", []).append(change)
    equations = {each: add(*sums[each]) for each in sums}
    sources = {flow.source for flow in graph.flows if flow.source}
    found = [flow for flow, _ in recover_flows(equations, graph, sources=sources).flows]
    joined = [flow for flow in found if not _loose(flow)]
    redone = {*rates, *(end for f in joined for end in (f.source, f.target) if end)}
    kept = [f for f in graph.flows if not _loose(f) or (f.source or f.target) not in redone]
    new = [flow for flow in found if (flow.source or flow.target) in redone]
    new.sort(key=lambda flow: graph.position[flow.source or flow.target or ""])
    return replace(graph, flows=(*kept, *new), structure={})


def forwards(graph: FlowGraph) -> FlowGraph:
    """Turns round each flow whose rate is always negative, which `.epi` would take for a slip."""

    def backwards(flows: Sequence[Flow]) -> bool:
        alone = replace(graph, flows=tuple(flows), observables=())
        return any(each.code == "E307" for each in check_values(alone))

    if not backwards(graph.flows):
        return graph
    flows = [
        _flow(each.target, each.source, mul(neg(ONE), each.flux)) if backwards([each]) else each
        for each in graph.flows
    ]
    return replace(graph, flows=tuple(flows), structure={})
