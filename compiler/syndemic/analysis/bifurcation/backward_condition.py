"""The sign of Castillo-Chavez and Song's a, as a condition on the parameters."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import networkx as nx

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.brackets import factored
from syndemic.algebra.formula import provisos
from syndemic.algebra.matrices import Matrix, determinant, kernel
from syndemic.algebra.notation import shorten
from syndemic.algebra.radicals import is_zero, reduced
from syndemic.algebra.rational import Rational, constant, total
from syndemic.algebra.reading import Branches, Reader, agrees, derivative, fraction, substitute
from syndemic.algebra.signs import sign_of, unsigned
from syndemic.algebra.writing import Writer
from syndemic.analysis.bifurcation.diagram import Threshold
from syndemic.analysis.bifurcation.family import Family
from syndemic.analysis.numerics.field import balances
from syndemic.analysis.r0.assumptions import equalities, holding
from syndemic.analysis.r0.disease_free import disease_free
from syndemic.analysis.r0.next_generation import at_disease_free
from syndemic.analysis.r0.state_form import disease_free_form
from syndemic.analysis.snapshot import varied
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import Expr, add, apply, name, names_in, walk
from syndemic.expr.text import to_text
from syndemic.graph.collapse import quoted
from syndemic.graph.flowgraph import FlowGraph

_MOST_ROWS = 12  # compartments, with one pathogen alone
_LONGEST = 240  # characters
_MOST_TERMS = 60


@dataclass(frozen=True)
class Condition:
    """Holds wherever R0 = 1, for positive parameters within their declared bounds."""

    always: Literal["forward", "backward"] | None
    backward_if: Expr | None = None  # a comparison
    sides: tuple[float, float] | None = None  # its two sides at this threshold
    zeros: tuple[str, ...] = ()  # parameters that are held at 0
    assumes: tuple[str, ...] = ()  # all else that it takes from the present values, to follow "while"
    partial: bool = False  # another group may reach the threshold first, and go another way
    short: Expr | None = None  # `backward_if` in the model's notation
    where: Mapping[str, Expr] = field(default_factory=dict)


def backward_condition(family: Family, threshold: Threshold, steps: float) -> Condition | None:
    """None unless `steps` suffice for a short formula that gives the threshold's own a."""
    best = None
    with suppress(NoClosedForm), allowance(steps):
        for each in _conditions(family, threshold):
            best = each
    return best


def _conditions(family: Family, threshold: Threshold) -> Iterator[Condition]:
    """For the group that is at its threshold here; then for all groups, if they go the same way."""
    found, rows = threshold.coefficients, family.support((), threshold.pathogen).rows
    if found.a is None or found.v is None or found.w is None or len(rows) > _MOST_ROWS:
        return
    graph = varied(family.graph, family.parameter, threshold.value)
    centre, weights = _Centre(family, graph, threshold.pathogen), (found.v * found.w)[rows]
    here, *others = sorted(centre.groups(), key=lambda group: -weights[group].sum())
    a, norm, positive = centre.a(here)
    if found.a and not agrees(a / norm, graph.parameter_values, found.a, 100 * abs(found.a)):
        return
    if (condition := centre.condition(a, positive)) is None:
        return
    holds = Evaluator(graph.parameter_values)(condition.backward_if) if condition.backward_if else None
    if found.direction not in (None, condition.always or ("backward" if holds else "forward")):
        return
    if others:
        words = f"it is infection in {quoted([centre.x[i] for i in here], 4)} that reaches the threshold"
        yield replace(condition, assumes=(words, *condition.assumes), partial=True)
    rest = (centre.condition(a, positive) for a, _, positive in map(centre.a, others))
    if not others or (condition.always and all(each == condition for each in rest)):
        yield condition


class _Centre:
    """The equations with one pathogen alone, about the disease-free state, as formulas."""

    def __init__(self, family: Family, graph: FlowGraph, pathogen: str) -> None:
        self._family, self._graph = family, graph
        support, values = family.support((), pathogen), graph.parameter_values
        self.x = names = [graph.names[each] for each in support.rows]
        emptied = graph.emptying(tuple(each for each in graph.names if each not in names))
        decide = Branches({**values, **disease_free(graph).state})
        read, terms = Reader(), balances(graph, family.fluxes)
        every = {c: read(decide(emptied(add(*terms[c])))) for c in graph.names if c in family.counted}
        rates = [every.pop(each) for each in names]
        functions = {each.op for rate in rates for each in walk(rate.symbols)}
        if any(map(names_in, decide.decided)) or functions & {"min", "max", "abs"}:
            raise NoClosedForm("a rate has a switch")
        self._totals = [[constant(fraction(each)) for each in row] for row in support.totals.tolist()]
        form = disease_free_form(graph)

        def plain(value: Rational) -> Rational:
            used = (each for each in value.names if each in values)
            return substitute(value, {each: read(decide(graph.inline_derived(name(each)))) for each in used})

        # A rate at 0 stays in the formula, unless it would fill a compartment or break a conserved total.
        drifts = [_dot(row, rates) for row in self._totals]
        settled = [plain(read(name(key)) - each) for key, each in form.held.items()]
        held = holding(graph, [*every.values(), *drifts, *settled])
        rates = [substitute(each, held) for each in rates]
        self._state = {key: substitute(plain(each), held) for key, each in form.state.items() if key in names}
        if len(self._state) < len(names) or not all(is_zero(self._at_rest(each)) for each in rates):
            raise NoClosedForm("the disease-free state has no closed form")
        self._slopes = [[derivative(rate, x) for x in names] for rate in rates]
        self._jacobian = [[*map(self._at_rest, row)] for row in self._slopes]
        self._infected = [i for i, each in enumerate(names) if each in family.invaders[pathogen].alone]
        self._zeros = tuple(key for key, each in held.items() if each == 0)
        words = provisos([*equalities(graph, held), *form.assumed])
        self._assumes = tuple(each for each in words if each not in [f"`{z} = 0`" for z in self._zeros])

    def _at_rest(self, value: Rational) -> Rational:
        return reduced(substitute(value, self._state))

    def groups(self) -> list[list[int]]:
        """Those who infect one another, as animals do apart from people. Each has its own threshold."""
        infected = self._infected
        links = nx.DiGraph([(i, j) for i in infected for j in infected if self._jacobian[i][j]])
        gains = at_disease_free(self._graph)
        place = {x: i for i, x in enumerate(self.x)}
        new = [[place.get(gains.order[each]) for each in entry] for entry in gains.new_infections.entries]
        groups = map(sorted, nx.strongly_connected_components(links))
        found = [group for group in groups if any(i in group and j in group for i, j in new)]
        return found or [infected]

    def a(self, group: Sequence[int]) -> tuple[Rational, Rational, list[Rational]]:
        """At the threshold of `group`: a times a positive factor, that factor, and what is positive."""
        infected = self._infected
        critical = _critical(self._family, [[self._jacobian[i][j] for j in group] for i in group])
        jacobian = [[substitute(each, critical) for each in row] for row in self._jacobian]
        # Scaled by an entry of the group, which is positive, so that the sign of a is kept.
        w = _null_vector([*jacobian, *self._totals], group[0])
        v = _null_vector([[jacobian[i][j] for i in infected] for j in infected], infected.index(group[0]))

        def along_w(slope: Rational) -> Rational:
            return _dot((substitute(self._at_rest(derivative(slope, x)), critical) for x in self.x), w)

        a = _dot(v, (_dot(map(along_w, self._slopes[i]), w) for i in infected))
        norm = total(w[i] for i in infected) * _dot(v, (w[i] for i in infected))
        sizes = (substitute(self._state[each], critical) for each in self.x)
        return a, norm, [*sizes, *critical.values(), *(w[i] for i in group)]

    def condition(self, a: Rational, positive: Sequence[Rational]) -> Condition | None:
        values = self._graph.parameter_values
        if not a or not all(x.op == "name" and values.get(x.value, -1) >= 0 for x in a.symbols):
            return None
        found = _sign_condition(self._graph, a, positive)
        return found and replace(found, zeros=self._zeros, assumes=self._assumes)


def _dot(left: Iterable[Rational], right: Iterable[Rational]) -> Rational:
    return total(a * b for a, b in zip(left, right, strict=True))


def _critical(family: Family, block: Matrix) -> dict[str, Rational]:
    """R0 = 1, solved for a parameter of transmission."""
    at_threshold = reduced(determinant(block))
    infections = family.classes.transmitted
    other = set(names_in(*(flux for i, flux in enumerate(family.fluxes) if i not in infections)))
    in_force = names_in(*(family.graph.inline_derived(name(d.name)) for d in family.graph.definitions))
    preferred = [family.parameter, *in_force, *family.graph.base_values]
    for each in sorted(dict.fromkeys(preferred), key=lambda each: each in other):
        if value := at_threshold.solved_for(each):
            return {each: value}
    raise NoClosedForm("R0 = 1 can't be solved for a parameter")


def _null_vector(matrix: Matrix, unit: int) -> list[Rational]:
    """With 1 at the place `unit`."""
    vectors = kernel(matrix)
    if len(vectors) != 1:
        raise NoClosedForm("zero is not a simple eigenvalue")
    return [each / vectors[0][unit] for each in vectors[0]]


def _sign_condition(graph: FlowGraph, a: Rational, positive: Sequence[Rational]) -> Condition | None:
    """Drops each factor whose sign is known, and solves what is left for a parameter if it can."""
    left = unsigned(graph, a, positive)
    if (number := left.number) is not None:
        return Condition("backward" if number > 0 else "forward")
    if len(left.top) > _MOST_TERMS:
        return None
    values = graph.parameter_values
    write, forms = Writer(values), []
    for x in left.symbols:
        if left.degree(x) == 1:
            rest, slope = left.coefficients(x)
            if sign := sign_of(graph, slope):
                bound = factored((-rest).expr) / factored(slope.expr)
                forms.append(apply(">" if sign > 0 else "<", x, write(bound.expr)))
    if not forms:
        gains = total(each for each in left.summands() if each.top.leading_coefficient() > 0)
        forms.append(apply(">", *(write(factored(each.expr).expr) for each in (gains, gains - left))))
    # "Backward when reinfection exceeds..." reads better than a bound from above.
    best = min(forms, key=lambda each: len(to_text(each)) * (1 if each.op == ">" else 1.5))
    evaluate = Evaluator(values)
    sides = evaluate(best.args[0]), evaluate(best.args[1])
    (short,), where = shorten(graph, best)
    return Condition(None, best, sides, short=short, where=where) if len(to_text(best)) <= _LONGEST else None
