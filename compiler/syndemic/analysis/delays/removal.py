"""The ordinary model that has the equilibria and the reproduction numbers of one with delays.

Lags are simply removed, but for those that end a stay of fixed length. If a share p of a flow into E leaves
it `tau` later, that share goes straight on, and the rest enter E and are lost from it. The equations are
those without lags, yet each flow is one that the next-generation method can read. Where nobody is lost they
would leave E open, so there E is left at rate 1/tau, which makes it hold `tau` times its inflow. If inflows
stay for different times, `tau` is their sum, and each enters in proportion to its own.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from syndemic.analysis.delays.past import age, ratio
from syndemic.expr.evaluate import Evaluator, Generic
from syndemic.expr.nodes import (
    COMPARISONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    Substitution,
    add,
    apply,
    choose,
    div,
    mul,
    name,
    names_in,
    neg,
    num,
    share,
    sub,
    walk,
)
from syndemic.graph.delays import lags_in, unlagged
from syndemic.graph.features import Unhandled
from syndemic.graph.flowgraph import ClassOverride, Flow, FlowGraph
from syndemic.graph.kept import kept
from syndemic.graph.lagged import Lagged, Stay
from syndemic.grouping import grouped
from syndemic.infection.classify import classify
from syndemic.infection.returns import Returns


def under_way(graph: FlowGraph) -> FlowGraph:
    """With each start such as `if t < tau then 0 else ...` over. It only says what the past was like."""
    if not (over := graph.remember("starts of lags", lambda: _starts(graph))):
        return graph
    later = Substitution(over)
    return replace(
        graph,
        definitions=tuple(replace(each, value=later(each.value)) for each in graph.definitions),
        flows=tuple(replace(each, rate=later(each.rate)) for each in graph.flows),
        whole=graph.whole or replace(graph),
        structure=graph.remember("under way", dict),
    )


def _starts(graph: FlowGraph) -> dict[Expr, Expr]:
    """Each comparison that turns when a delay has gone by, and only brings in lags, with its later value."""
    values = {**graph.parameter_values, **graph.as_written.parameter_values}
    lengths = {Evaluator(values)(each.args[1]) for each in lags_in(graph.fluxes)}
    lengths |= {a + b for a in lengths for b in lengths}
    written = walk([*(each.value for each in graph.definitions), *(each.rate for each in graph.flows)])
    found = {}
    for each in (each for each in written if each.op in COMPARISONS):
        test = graph.inline(each)
        if set(names_in(test)) - values.keys() != {TIME.value}:
            continue
        gaps = (Evaluator({**values, "t": length})(sub(*test.args)) for length in lengths)
        if any(abs(gap) <= 1e-9 * max(lengths) for gap in gaps):
            late = Evaluator({**values, "t": 1e30})(test)
            early = Substitution({test: num(not late)})
            if not lags_in(early(flux) for flux in graph.fluxes if early(flux) is not flux):
                found[each] = num(late)
    return found


@kept
def without_lags(graph: FlowGraph) -> FlowGraph:
    """`graph` does not change with time. The result keeps it as `lagged`, for the characteristic roots."""
    if not graph.remember("has lags", lambda: bool(lags_in(graph.fluxes))):
        return graph
    stays, _ = graph.remember("fixed stays", lambda: _rerouted(graph, {}))
    # Each form is right for all values. The plainer one is taken where the present values allow it.
    evaluate = Evaluator(graph.parameter_values)
    plain = {e.compartment: each for e in stays if (each := _plainly(e, evaluate)) is not None}
    key = ("without lags", *plain.items())
    stays, flows = graph.remember(key, lambda: _rerouted(graph, plain))
    ordinary = replace(
        graph,
        definitions=tuple(replace(each, value=unlagged(each.value)) for each in graph.definitions),
        flows=flows,
        lagged=Lagged(replace(graph), stays),
        whole=graph.whole or replace(graph),
        structure=graph.remember((*key, "structure"), dict),
    )
    return ordinary if _has_classes_of(graph, ordinary) else _with_classes_of(graph, ordinary, key)


def _plainly(stay: Stay, evaluate: Evaluator) -> Expr | None:
    """Whether nobody is lost from it, if that could change only at an end of a parameter's range."""
    if Evaluator(Generic())(stay.lossless):
        return ONE if evaluate(stay.lossless) else None
    return ZERO if stay.exits is None or evaluate(stay.exits) or evaluate(stay.survival) < 1 else None


def _has_classes_of(graph: FlowGraph, ordinary: FlowGraph) -> bool:
    own, other = classify(graph), classify(ordinary)
    return own.infected == other.infected and own.pathogens.keys() == other.pathogens.keys()


def _with_classes_of(graph: FlowGraph, ordinary: FlowGraph, key: Hashable) -> FlowGraph:
    """Those who are lost during a stay lead nowhere, and those who pass it by may look newly infected."""
    own, other = classify(graph), classify(ordinary)
    differing = (each for each in graph.names if own.carried[each] != other.carried[each])
    said = (ClassOverride(each, each in own.infected, tuple(own.carried[each])) for each in differing)
    structure = graph.remember((key, "with its classes"), dict[object, object])
    found = replace(ordinary, overrides=(*graph.overrides, *said), structure=structure)
    if own.pathogens.keys() != classify(found).pathogens.keys():
        raise Unhandled(
            "with its delays removed the model has other pathogens: write each infection's rate as a `force`"
        )
    return found


@dataclass(frozen=True, eq=False)
class _Passage:
    """A flow without its lags."""

    flow: Flow
    flux: Expr  # inlined
    age: Expr | None  # how long ago those whom it moves were counted, if that is one time
    delayed: bool


def _rerouted(graph: FlowGraph, plain: Mapping[str, Expr]) -> tuple[tuple[Stay, ...], tuple[Flow, ...]]:
    constant = Substitution(dict.fromkeys(_closed_populations(graph), name(" constant")))
    moves = _moves(graph)
    passages = [
        _Passage(
            replace(flow, rate=unlagged(flow.rate), as_transition=flow.as_transition or place in moves),
            unlagged(flux),
            age(constant(flux), graph.position),
            bool(lags_in([flux])) and not flow.per_capita and not flow.jump,
        )
        for place, (flow, flux) in enumerate(zip(graph.flows, graph.fluxes, strict=True))
    ]
    waiting, stays = [*dict.fromkeys(e.flow.source for e in passages if e.delayed and e.flow.source)], []
    while waiting:
        # The last of a chain of stays comes first, while its inflow is still as written.
        feeding = {e.flow.source for e in passages if e.delayed and e.flow.target in waiting}
        waiting.remove(place := next((each for each in waiting if each not in feeding), waiting[0]))
        if not (found := _stay(graph, place, passages)):
            joined = _joined(place, passages)
            passages = joined if (found := _stay(graph, place, joined)) else passages
        if found:
            stays.append(replace(found.stay, lossless=plain.get(place, found.stay.lossless)))
            passages = list(_passing(replace(found, stay=stays[-1]), passages))
    return tuple(stays), tuple(each.flow for each in passages if each.flow.rate is not ZERO)


def _moves(graph: FlowGraph) -> set[int]:
    """The inflows of cases that only their lags tell from births."""
    classes, returns = classify(graph), Returns(graph)
    cases = (place for place, flow in enumerate(graph.flows) if flow.target in classes.infected)
    return {e for e in cases if e not in classes.transmitted and returns.holds(e, classes.uninfected)}


def _joined(place: str, passages: Sequence[_Passage]) -> list[_Passage]:
    """With one delayed flow from `place` to each target: `equations` gives one for each term."""

    def whole(parts: Sequence[_Passage]) -> _Passage:
        flow = replace(parts[0].flow, rate=add(*(each.flow.rate for each in parts)))
        return replace(parts[0], flow=flow, flux=add(*(each.flux for each in parts)))

    ends = [each for each in passages if each.delayed and each.flow.source == place]
    ways = grouped(((each.flow.target, each.age), each) for each in ends)
    return [*(each for each in passages if each not in ends), *map(whole, ways.values())]


def _closed_populations(graph: FlowGraph) -> Iterator[Expr]:
    for each in (graph.inline(e.value) for e in graph.definitions if e.kind == "population"):
        members = set(names_in(each))
        if all((flow.source in members) == (flow.target in members) for flow in graph.flows):
            yield each


_Shares = Mapping[_Passage, Mapping[_Passage, Expr]]  # for each inflow, the share that takes each way out


@dataclass(frozen=True)
class _Routes:
    stay: Stay
    shares: _Shares
    lengths: Mapping[_Passage, Expr]  # for each inflow; empty if one rate of leaving can't stand for them

    @property
    def span(self) -> Expr:
        """The mean time in the compartment that stands for the stay."""
        return add(*dict.fromkeys(self.lengths.values()))


def _stay(graph: FlowGraph, place: str, passages: Sequence[_Passage]) -> _Routes | None:
    """If every delayed flow out of `place` is a share of one of its inflows, or of them all."""
    inflows = [each for each in passages if each.flow.target == place]
    ends = [each for each in passages if each.flow.source == place and each.delayed]
    if not inflows or any(each.flow.jump for each in inflows):
        return None
    shares: dict[_Passage, dict[_Passage, Expr]] = {each: {} for each in inflows}
    for end in ends:
        groups = [inflows, *([each] for each in inflows)]
        ratios = ((e, ratio(end.flux, add(*(x.flux for x in e)), graph.position)) for e in groups)
        if not (matches := [(group, share) for group, share in ratios if share is not None]):
            return None
        group, share = min(matches, key=lambda each: len(walk([each[1]])))
        for each in group:
            shares[each][end] = share

    others = (each for each in passages if each.flow.source == place and not each.delayed)
    rates = [ratio(each.flux, name(place), graph.position) for each in others]
    exits = None if None in rates else add(*filter(None, rates))
    # One rate of leaving can stand for the stay only if all who enter have the same ways out.
    ways = {
        frozenset((e.flow.target, p if len(own) > 1 else ONE) for e, p in own.items())
        for own in shares.values()
    }
    lengths = {inflow: mean for inflow, own in shares.items() if (mean := _mean_length(inflow, own))}
    kinds = [*dict.fromkeys(lengths.values())]
    length = kinds[0] if len(kinds) == 1 else _length_at_start(graph, place, inflows)
    if exits is None or length is None or len(ways) > 1 or len(lengths) < len(inflows):
        return _Routes(Stay(place, ZERO, ZERO, exits, ZERO), shares, {})
    survivals = [*dict.fromkeys(add(*own.values()) for own in shares.values())]
    whole = apply("<", add(*(apply("abs", sub(ONE, each)) for each in survivals)), num(1e-12))
    lossless = apply("and", apply("and", apply(">", add(*kinds), ZERO), apply("==", exits, ZERO)), whole)
    return _Routes(Stay(place, length, survivals[0], exits, lossless), shares, lengths)


def _length_at_start(graph: FlowGraph, place: str, inflows: Sequence[_Passage]) -> Expr | None:
    """The mean stay of those whom the delayed flows take out as a run begins."""
    written, at_start = graph.whole or graph, Substitution({TIME: ZERO})
    constant = Substitution(dict.fromkeys(_closed_populations(written), name(" constant")))
    flows = zip(written.flows, written.fluxes, strict=True)
    ends = [flux for flow, flux in flows if flow.source == place and lags_in([flux])]
    ages = [found for each in ends if (found := age(constant(each), written.position))]
    entered = inflows[0].age
    if len(ages) < len(ends) or entered is None or any(each.age is not entered for each in inflows):
        return None
    sizes = [at_start(unlagged(each)) for each in ends]
    if not set(names_in(*sizes)) <= {*graph.names, *graph.parameter}:  # as in a sub-model
        return None
    return sub(share(add(*map(mul, ages, sizes)), add(*sizes)), entered)


def _mean_length(inflow: _Passage, shares: Mapping[_Passage, Expr]) -> Expr | None:
    ages = {each.age for each in shares}
    if inflow.age is None or None in ages or not ages:
        return None
    late = ages.pop() if len(ages) == 1 else add(*(mul(p, each.age or ZERO) for each, p in shares.items()))
    return add(late or ZERO, neg(inflow.age))


def _leaving(routes: _Routes, part: Expr) -> Expr:
    """A stay of no length has no inflow, and any rate will do that leaves it empty."""
    lossless, span = routes.stay.lossless, routes.span
    otherwise = ZERO if lossless is ZERO else choose(apply("==", span, ZERO), part, ZERO)
    return choose(lossless, div(part, span), otherwise)


def _passing(routes: _Routes, passages: Sequence[_Passage]) -> Iterator[_Passage]:
    def part(inflow: _Passage, share: Expr, target: str | None) -> _Passage:
        label = inflow.flow.label if target == stay.compartment else None
        flow = replace(inflow.flow, rate=mul(share, inflow.flow.rate), target=target, label=label)
        return replace(inflow, flow=flow, flux=mul(share, inflow.flux))

    stay, shares, span = routes.stay, routes.shares, routes.span
    ends = {end for own in shares.values() for end in own}
    first = next(iter(shares.values()))
    for each in passages:
        if each in ends:
            rate = _leaving(routes, first[each]) if each in first else ZERO
            flow = replace(each.flow, rate=rate, per_capita=True)
            yield from [_Passage(flow, flow.flux, ZERO, False)] * (rate is not ZERO)
        elif each in shares:
            lost = sub(ONE, through) if (through := add(*shares[each].values())) is not ONE else ZERO
            length = routes.lengths.get(each, span)
            held, passing = (
                (ONE, ZERO) if length is span else (div(length, span), sub(ONE, div(length, span)))
            )
            yield part(each, choose(stay.lossless, held, lost), stay.compartment)
            for end, taken in shares[each].items():
                onward = choose(stay.lossless, mul(passing, taken), taken)
                if end.flow.target != each.flow.source and onward is not ZERO:
                    yield part(each, onward, end.flow.target)
        else:
            yield each
