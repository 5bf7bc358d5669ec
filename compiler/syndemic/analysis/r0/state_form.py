"""The disease-free state in closed form."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.formula import Assumption
from syndemic.algebra.rational import Rational, symbol
from syndemic.algebra.reading import Branches, Reader, agrees, evaluate, is_positive, substitute
from syndemic.algebra.systems import Solution, solutions
from syndemic.analysis.numerics.conserved import conserved_at
from syndemic.analysis.numerics.field import balances, tape_for
from syndemic.analysis.r0.assumptions import branches, equalities, general_total, holding, nudged, zeros_in
from syndemic.analysis.r0.disease_free import disease_free, shaping_disease_free
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ZERO, Expr, Substitution, add, name, names_in
from syndemic.graph.collapse import quoted
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept
from syndemic.infection.classify import classify

_MOST_UNKNOWNS = 24


@dataclass(frozen=True)
class StateForm:
    """Formulas in the parameters, for those compartments that have one which agrees with the number."""

    state: Mapping[str, Rational] = field(default_factory=dict)
    held: Mapping[str, Rational] = field(default_factory=dict)  # parameters that the formulas take as given
    assumed: tuple[Assumption, ...] = ()


@kept
def disease_free_form(graph: FlowGraph) -> StateForm:
    """It has an allowance of its own, and is empty if that does not suffice."""
    with suppress(NoClosedForm), allowance():
        return _AtRest(graph).form()
    return StateForm()


class _AtRest:
    """The equations of the compartments that can be occupied while nobody is infected."""

    def __init__(self, graph: FlowGraph) -> None:
        self._graph = graph
        self._found = found = disease_free(graph)
        self._values = {**graph.parameter_values, **found.state}
        self._decide, self._reader = Branches(self._values), Reader()
        filled = {*classify(graph).occupied, *found.start} - found.given.keys()
        self._unknowns = [each for each in graph.names if each in filled]
        self._known = {each: found.given.get(each, ZERO) for each in graph.names if each not in filled}
        self._rates: dict[str, Rational] = {}

    def form(self) -> StateForm:
        known = {each: self._read(value) for each, value in self._known.items()}
        best = StateForm()
        for each in self._candidates() if 0 < len(self._unknowns) <= _MOST_UNKNOWNS else ():
            best = max(best, each, key=lambda form: len(form.state))
            if len(best.state) == len(self._rates):
                break
        assumed = (*best.assumed, *branches(self._graph, self._decide.decided))
        return StateForm({**best.state, **known}, best.held, assumed)

    def _read(self, value: Expr) -> Rational:
        return self._reader(self._decide(value))

    def _candidates(self) -> Iterator[StateForm]:
        """The most general first: for all values; for those that conserve what these do; for these zeros."""
        graph = self._graph
        fixed = Substitution({name(each): value for each, value in self._known.items()})
        fluxes = [fixed(flux) for flux in classify(graph).fluxes]
        self._rates = self._rates_at_rest(fluxes)
        tape, free = tape_for(graph, fluxes), np.array([each in self._rates for each in graph.names])

        def totals(values: Mapping[str, float]) -> list[Rational]:
            rows = conserved_at(graph, tape, free, values)[:, free].tolist()
            return [general_total(graph, row, self._rates) for row in rows]

        general, now = totals(nudged(graph)), totals(graph.base_values)
        if general != now:
            with suppress(NoClosedForm):
                form = self._solve(general, {})
                # It must serve too while the coincidence lasts, whatever the start.
                if not any(substitute(self._excess(each), form.state) for each in now):
                    yield form
        with suppress(NoClosedForm):
            yield self._solve(now, {})
        if zeros := zeros_in(graph, *self._rates.values()):
            with suppress(NoClosedForm):
                yield self._solve(now, zeros)

    def _rates_at_rest(self, fluxes: Sequence[Expr]) -> dict[str, Rational]:
        """A count that keeps rising is never at rest, and is left out."""
        terms, now = balances(self._graph, fluxes), Evaluator(self._values)
        rates = {each: add(*terms[each]) for each in self._unknowns}
        felt = set(names_in(*rates.values()))
        return {each: self._read(rate) for each, rate in rates.items() if each in felt or not now(rate)}

    def _excess(self, total: Rational) -> Rational:
        start = {x: self._read(self._found.start.get(x, ZERO)) for x in total.names if x in self._rates}
        return total - substitute(total, start)

    def _solve(self, totals: Sequence[Rational], zeros: dict[str, Rational]) -> StateForm:
        graph, state, rates = self._graph, self._found.state, self._rates
        held = zeros | holding(graph, [substitute(substitute(each, rates), zeros) for each in totals])
        system = [*map(self._excess, totals), *(substitute(each, held) for each in rates.values())]
        found = solutions(system, [*rates])
        scale = 1e-3 * max(state.values())
        for solution in sorted(found, key=lambda each: -len(self._settled(each))):
            solved = self._settled(solution)
            if solved and all(agrees(value, self._values, state[x], scale) for x, value in solved.items()):
                others = [each for each in found if each is not solution]
                return StateForm(solved, held, (*equalities(graph, held), *self._choice(solved, others)))
        return StateForm()

    def _settled(self, solution: Solution) -> Solution:
        """Those of its values that are in parameters alone."""
        rates = self._rates
        return {x: solution[x] for x in rates if x in solution and rates.keys().isdisjoint(solution[x].names)}

    def _choice(self, chosen: Solution, others: Sequence[Solution]) -> list[Assumption]:
        """Of several steady states, other values may lead to another."""
        living, empty, words = [], [], []
        for x, size in chosen.items():
            rivals = [each[x] for each in others if x in each]
            if not size and any(rivals):
                empty.append(x)
            elif size and not all(rivals) and not is_positive(size, self._values):
                living.append(x)
        if living:
            words.append(f"{quoted(living, 4)} {'do' if living[1:] else 'does'} not die out")
        if empty:
            words.append(f"{quoted(empty, 4)} {'stay' if empty[1:] else 'stays'} empty")
        if any(all(evaluate(each.get(x, symbol(x)), self._values) > 0 for x in chosen) for each in others):
            words.append("the uninfected settle at this one of their steady states")
        return [Assumption(each, shaping_disease_free(self._graph)) for each in words]
