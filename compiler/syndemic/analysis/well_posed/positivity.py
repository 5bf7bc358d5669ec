"""Signs of flows: positivity, and assumptions A1 to A4 of van den Driessche and Watmough (2002)."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.exact import MOST_EXACT, Bound, Exact, never_negative
from syndemic.algebra.rational import total
from syndemic.algebra.reading import fraction
from syndemic.analysis.implied import implied_classes
from syndemic.analysis.implied_flows import ImpliedClass
from syndemic.analysis.numerics.field import balances
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import CONDITIONS, ZERO, Expr, Substitution, add, mul, name, names_in, neg, num, walk
from syndemic.expr.text import to_text
from syndemic.graph.collapse import listed, quoted
from syndemic.graph.flowgraph import Flow, FlowGraph
from syndemic.infection.classify import classify

Basis = Literal["proved", "numerical", "undecided"]


@dataclass(frozen=True)
class Finding:
    holds: bool | None
    basis: Basis
    reason: str


def proved(reason: str, holds: bool = True) -> Finding:
    return Finding(holds, "proved", reason)


def undecided(reason: str) -> Finding:
    return Finding(None, "undecided", reason)


def _emptied(root: Expr, compartments: Collection[str]) -> Expr:
    return Substitution(dict.fromkeys(map(name, compartments), ZERO))(root)


class Signs:
    """Proofs that an expression is never negative at non-negative states: by its form, or else by algebra.

    States at which an implied class would be negative are outside the `domain`, and do not count.
    """

    def __init__(self, graph: FlowGraph) -> None:
        self.graph = graph
        self.fluxes = [graph.inline_derived(flow.flux) for flow in graph.flows]
        self.exact = Exact(graph) if len(graph.names) <= MOST_EXACT else None
        self._evaluate = Evaluator(graph.parameter_values)
        self._constant: set[Expr] = set()
        self._plain: dict[Expr, bool] = {}
        self.implied = {each.name: self._bound(each) for each in implied_classes(graph)}
        self.domain = tuple(self.implied.values())

    def _bound(self, implied: ImpliedClass) -> Bound:
        limit = _emptied(implied.size, implied.weights)
        weights = {key: -self._evaluate(each) for key, each in implied.weights.items()}
        terms = (mul(num(abs(w)), name(key)) for key, w in weights.items())
        label = to_text(add(*(e if w > 0 else neg(e) for e, w in zip(terms, weights.values(), strict=True))))
        exactly = {key: fraction(each) for key, each in weights.items()}
        return Bound(label, exactly, fraction(self._evaluate(limit)))

    def emptied_with(self, compartment: str) -> set[str]:
        """Itself and, if it is the whole in a class such as `N - I`, its parts."""
        wholes = (b for b in self.domain if [c for c, w in b.weights.items() if w < 0] == [compartment])
        return {compartment, *(each for bound in wholes if not bound.limit for each in bound.weights)}

    def admits(self, state: Mapping[str, float]) -> bool:
        """Whether this state is known to be one of the model's."""
        if classify(self.graph).implied and not self.domain:
            return False
        return all(
            sum(float(w) * state[c] for c, w in b.weights.items()) <= float(b.limit) for b in self.domain
        )

    def never_negative(self, root: Expr) -> bool:
        for each in walk((root,), self._plain):
            self._plain[each] = self._by_form(each)
        if self._plain[root] or self.exact is None:
            return self._plain[root]
        with suppress(NoClosedForm):
            return never_negative(self.exact(root), self.domain)
        return False

    def _by_form(self, each: Expr) -> bool:
        if each.op == "name" and each.value in self.graph.position:
            return True
        if self._constant.issuperset(each.args):
            self._constant.add(each)
            return bool(self._evaluate(each) >= 0)
        args = [self._plain[arg] for arg in each.args]
        if each.op in ("add", "mul", "div", "share", "min", "sqrt", "tanh", "floor"):
            return all(args)
        by_op = {"max": any(args), "pow": args[0], "if": all(args[1:]), "exp": True, "abs": True}
        return by_op.get(each.op, each.op in CONDITIONS)

    def vanishes(self, root: Expr, emptied: Collection[str] = ()) -> bool:
        left = _emptied(root, emptied)
        return left is ZERO or (self.never_negative(left) and self.never_negative(neg(left)))

    def stops(self, index: int) -> bool:
        """Whether a flow stops when its source is empty."""
        flow = self.graph.flows[index]
        return flow.source is None or flow.per_capita or self.vanishes(self.fluxes[index], [flow.source])


@allowance()
def positivity(signs: Signs) -> Finding:
    """No compartment can fall while it is empty (Nagumo's condition on each face of the orthant)."""
    graph = signs.graph
    doubtful: set[str | None] = set()
    for index, flow in enumerate(graph.flows):
        doubtful |= set() if signs.stops(index) else {flow.source}
        doubtful |= set() if signs.never_negative(signs.fluxes[index]) else {flow.target}
    terms, open_cases = balances(graph, signs.fluxes), []
    for each in (each for each in graph.names if each in doubtful):
        rate = _emptied(add(*terms[each]), signs.emptied_with(each))
        if signs.never_negative(rate):
            continue
        for size in (0.0, 1.0, 1e6):
            state = dict.fromkeys(graph.names, size) | {each: 0.0}
            if (value := Evaluator({**graph.parameter_values, **state})(rate)) < 0 and signs.admits(state):
                where = f"{each} = 0 and every other compartment is {size:g}"
                return Finding(False, "numerical", f"d{each}/dt = {value:.4g} where {where}")
        open_cases.append(each)
    flows = zip(graph.flows, signs.fluxes, strict=True)
    if draining := [flow for flow, flux in flows if _drains(graph, flow, flux)]:
        return undecided(f"{quoted(draining)} does not slow down as the total that it divides by runs out")
    open_cases += [f"`{key}`" for key, bound in signs.implied.items() if not _keeps_to(signs, bound)]
    if open_cases:
        return undecided(f"no proof that {listed(open_cases)} can't fall below zero")
    also = f", nor can {quoted(signs.implied)}" if signs.implied else ""
    return proved(f"no compartment can fall while it is empty{also}")


def _keeps_to(signs: Signs, bound: Bound) -> bool:
    """Whether a weighted total can't rise while it is at its limit."""
    if (exact := signs.exact) is None:
        return False
    losses = [
        (bound.weights.get(flow.source or "", 0) - bound.weights.get(flow.target or "", 0), flux)
        for flow, flux in zip(signs.graph.flows, signs.fluxes, strict=True)
    ]
    edge = [replace(bound, equal=True), *(each for each in signs.domain if each is not bound)]
    with suppress(NoClosedForm):
        return never_negative(total(exact(flux) * loss for loss, flux in losses if loss), edge)
    return False


def _drains(graph: FlowGraph, flow: Flow, flux: Expr) -> bool:
    """A flow such as `S -> V at doses/(S + R)` reaches a zero divisor, where the argument above ends."""
    for divisor in {each.args[1] for each in walk([flux]) if each.op == "share"}:
        inside = set(names_in(divisor)) & graph.position.keys()
        if flow.source in inside and flow.target not in inside:
            state = {**graph.parameter_values, **dict.fromkeys(graph.names, 1.0)}
            few, fewer = (Evaluator(state | dict.fromkeys(inside, size))(flux) for size in (1e-12, 1e-15))
            if fewer > 0.01 * few:
                return True
    return False


@allowance()
def assumptions(signs: Signs) -> dict[str, Finding]:
    """A1 to A4."""
    graph, classes = signs.graph, classify(signs.graph)
    flows, infected = list(enumerate(graph.flows)), set(classes.infected)
    healthy = graph.emptying(classes.infected)

    def judge(claim: str, doubts: list[int], empty: Collection[str] | None, sign: int) -> Finding:
        """`empty` says where to look for a counterexample; None is the flow's own source."""
        for index in doubts:
            flow = graph.flows[index]
            for size in (1.0, 1e9):
                state = {each: 0.0 if each in (empty or ()) else size for each in graph.names}
                state |= {flow.source: 0.0} if empty is None and flow.source else {}
                value = Evaluator({**graph.parameter_values, **state})(signs.fluxes[index])
                if sign * value > 0 and signs.admits(state):
                    reason = f"it needs that {claim}, but `{flow}` can be {value:.4g}"
                    return Finding(False, "numerical", reason)
        names = quoted(graph.flows[index] for index in doubts)
        return undecided(f"{claim}: not shown for {names}") if doubts else proved(claim)

    negative = [i for i, _ in flows if not signs.never_negative(signs.fluxes[i])]
    draining = [i for i, flow in flows if flow.source in infected and not signs.stops(i)]
    seeding = [i for i, f in flows if f.target in infected and not signs.vanishes(healthy(signs.fluxes[i]))]
    astray = [i for i in classes.transmitted if graph.flows[i].target not in infected]
    return {
        "A1": judge("no flow is negative", negative, (), -1),
        "A2": judge("nobody leaves an empty infected compartment", draining, None, 1),
        "A3": judge("new infections enter infected compartments only", astray, (), 1),
        "A4": judge("nobody becomes infected while nobody is infected", seeding, infected, 1),
    }
