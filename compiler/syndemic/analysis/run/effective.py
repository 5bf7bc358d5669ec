"""The effective reproduction number: the next generation of one case, if the state stayed as it is now.

The carriers' equations are written exactly as dx/dt = (F(x) - V(x)) x, and Rt is the spectral radius of
F(x) V(x)⁻¹. So it is R0 at the disease-free state, R0 S/N in an SIR model, and 1 at an endemic equilibrium.
"""

from collections import defaultdict
from collections.abc import Collection

from syndemic.expr.derivative import Differentiator
from syndemic.expr.evaluate import Evaluator, Generic
from syndemic.expr.nodes import ONE, ZERO, Expr, add, apply, choose, div, mul, name, neg, num, share
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify, is_new_infection
from syndemic.infection.support import per_capita

Entries = dict[tuple[int, int], Expr]


def effective_matrices(graph: FlowGraph, pathogen: str) -> tuple[int, Entries, Entries]:
    """The size, F and V, over compartments, parameters and `t`. Importation is set aside."""
    classes = classify(graph)
    own = classes.pathogens[pathogen]
    row = {each: index for index, each in enumerate(own.active)}
    infections, shares = set(own.terms), _Shares(own.carriers)
    gains: dict[tuple[int, int], list[Expr]] = defaultdict(list)
    losses: dict[tuple[int, int], list[Expr]] = defaultdict(list)
    for term in classes.terms:
        flow, new = graph.flows[term.flow], term in infections and is_new_infection(graph, term, row)
        rates = {}
        if flow.source in row:
            rate = per_capita(term.flux, flow.source)
            rate = rate or _Shares([flow.source])(term.flux).get(flow.source, ZERO)
            losses[row[flow.source], row[flow.source]].append(rate)
            rates = {flow.source: rate}
        if flow.target in row:
            for driver, rate in (rates or shares(term.flux)).items():
                if driver in row and new:
                    gains[row[flow.target], row[driver]].append(rate)
                elif driver in row:
                    losses[row[flow.target], row[driver]].append(neg(rate))
    new_infections, transitions = ({at: add(*e) for at, e in each.items()} for each in (gains, losses))
    return len(row), new_infections, transitions


class _Shares:
    """Writes what vanishes with the `variables` as a sum of coefficient times variable."""

    def __init__(self, variables: Collection[str]) -> None:
        self._done: dict[Expr, dict[str, Expr]] = {name(each): {each: ONE} for each in variables}
        self._slopes = Differentiator(variables, variables)
        self._when_empty = Evaluator(Generic(dict.fromkeys(variables, 0.0)))

    def __call__(self, root: Expr) -> dict[str, Expr]:
        if root not in self._done:
            self._done[root] = self._split(root) if self._vanishes(root) else {}
        return self._done[root]

    def _vanishes(self, root: Expr) -> bool:
        return root.op == "if" or abs(self._when_empty(root)) < 1e-13

    def _split(self, root: Expr) -> dict[str, Expr]:
        args = root.args
        if root.op == "add" and all(map(self._vanishes, args)):
            terms: dict[str, list[Expr]] = defaultdict(list)
            for variable, part in (item for arg in args for item in self(arg).items()):
                terms[variable].append(part)
            return {variable: add(*parts) for variable, parts in terms.items()}
        if root.op in ("div", "share"):
            quotients = {variable: div(part, args[1]) for variable, part in self(args[0]).items()}
            return {key: choose(apply("==", args[1], ZERO), ZERO, each) for key, each in quotients.items()}
        for place, factor in enumerate(args if root.op == "mul" else ()):
            if parts := self(factor):
                others = mul(*args[:place], *args[place + 1 :])
                return {variable: mul(others, part) for variable, part in parts.items()}
        # Anything else, such as 1 - exp(-x), is shared out in proportion to its slopes at zero.
        slopes = self._slopes(root)
        linear = add(*(mul(slope, name(variable)) for variable, slope in slopes.items()))
        scale = choose(apply("<", apply("abs", linear), num(1e-9)), ONE, share(root, linear))
        return {variable: mul(slope, scale) for variable, slope in slopes.items()}
