"""A model as a search sees it: for all values or the present ones, with what every theorem must assume."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import chain
from itertools import product as combinations

from syndemic.algebra.bounds import NoClosedForm
from syndemic.algebra.rational import Rational, product, symbol, total
from syndemic.algebra.reading import evaluate
from syndemic.analysis.implied import implied_classes, written_out
from syndemic.analysis.r0.assumptions import nudged
from syndemic.analysis.theorems.formulas import Formulas
from syndemic.analysis.well_posed.bounds import populations
from syndemic.checker.certificates import Rejected, Setting, require
from syndemic.checker.signs import NOT_NEGATIVE, POSITIVE, Signs, is_strict
from syndemic.checker.system import System, change, equations_of, system_of
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import Expr, name, sub
from syndemic.expr.text import to_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify
from syndemic.infection.terms import Term


def _wholes(graph: FlowGraph) -> list[str]:
    """The compartments that are the sum of an implied class and others, as N is beside N - I."""
    evaluate, found = Evaluator(graph.parameter_values), []
    for each in implied_classes(graph):
        adding = [x for x, weight in each.weights.items() if evaluate(weight) > 0]
        found += adding if len(adding) == 1 else []
    return found


def _raised(value: Rational, one: Rational, members: Sequence[str]) -> Rational:
    """With each term of the numerator brought to the same degree in the members (Pólya 1928)."""
    parts = value.collect(members)
    top = max(map(sum, parts), default=0)
    return total(
        size
        * one ** (top - sum(powers))
        * product(symbol(x) ** n for x, n in zip(members, powers, strict=True))
        for powers, size in parts.items()
    )


class Subject:
    """`fixing` are assumptions such as `d == 0`. Unless `counted`, classes that no rate feels are left out.

    Raises NoClosedForm if the equations can't be read.
    """

    def __init__(
        self, graph: FlowGraph, *, here: bool, fixing: tuple[Expr, ...] = (), counted: bool = False
    ) -> None:
        self.graph, self.here, self.fixing = graph, here, fixing
        self.written = written = written_out(graph)
        self.classes = classify(written)
        groups = populations(written, [written.inline_derived(each.flux) for each in written.flows])
        self.wholes = _wholes(graph)
        self.rooms: tuple[str, ...] = ()
        self.counts = tuple(
            x for each in groups if each.kind == "count" and not counted for x in each.members
        )
        left_out = tuple(dict.fromkeys([*self.counts, *self.wholes]))
        members = ([x for x in each.members if x not in left_out] for each in groups)
        self.populations = [each for each in members if each]
        implied = tuple((each.name, each.size) for each in implied_classes(graph))
        self._bare = Setting(here, fixing, left_out, implied, written.derivatives if implied else ())
        equations = equations_of(graph, self._bare)
        self.read, self.rates, self.names = equations.read, equations.rates, tuple(equations.rates)

    def within(self, ceilings: Mapping[Rational, Rational]) -> "Subject":
        """With the room left under each total's ceiling as a class. Only its setting has them."""
        rooms = {
            to_text(size): size for size in (sub(self.show(b), self.show(a)) for a, b in ceilings.items())
        }
        rates = self.rates | {
            key: -change(each, self.rates) for key, each in zip(rooms, ceilings, strict=True)
        }
        for key, (size, limit) in zip(rooms, ceilings.items(), strict=True):
            one, members = (
                (size + symbol(key)) / limit,
                [x for x in (*self.names, key) if x in (*size.names, key)],
            )
            rates = {x: _raised(each, one, members) if x in members else each for x, each in rates.items()}
        found = copy(self)
        equations = (
            rates[x].expr if x in rates else own
            for x, own in zip(self.graph.names, self.graph.derivatives, strict=True)
        )
        found._bare = replace(
            self._bare, implied=tuple(rooms.items()), rates=(*equations, *(rates[x].expr for x in rooms))
        )
        found.rooms = tuple(rooms)
        return found

    @cached_property
    def terms(self) -> list[tuple[Term, Rational]]:
        """Each term of a flow, with its flux. One with several divisors comes once for each."""
        every = (*self.classes.terms, *self.classes.imports)
        parts = ((each, part) for each in every for part in self._parts(self.written.inline(each.flux)))
        return [(each, flux) for each, flux in parts if flux]

    def _parts(self, formula: Expr) -> list[Rational]:
        """Its terms, gathered by divisor, so that S*(b*I + c*W/(K + W)) is two."""
        whole = self.read(formula)
        if whole.is_polynomial_in(self.names) or formula.op not in ("add", "mul"):
            return [whole]
        parts = [self._parts(each) for each in formula.args]
        sums: dict[Rational, Rational] = {}
        for each in chain(*parts) if formula.op == "add" else map(product, combinations(*parts)):
            sums[self.divisor(each)] = sums.get(self.divisor(each), 0) + each
        return list(sums.values())

    def divisor(self, value: Rational) -> Rational:
        """The factors of its denominator that have compartments."""
        return product(
            each**n for each, n in value.denominator.factors()[1].items() if not self.is_constant(each)
        )

    def by_monomial(self, value: Rational) -> dict[Rational, Rational]:
        """What multiplies each product of compartments in the numerator, over the denominator."""
        used = [x for x in self.names if x in value.numerator.names]
        return {
            product(symbol(x) ** n for x, n in zip(used, powers, strict=True)): size
            for powers, size in value.collect(used).items()
        }

    @cached_property
    def loses_mutants(self) -> bool:
        """Whether it is a sub-model that solutions of the whole model would leave."""
        own, terms = self.graph.position, classify(self.graph.whole).terms if self.graph.whole else ()
        return any(
            term.source in own and term.target and term.target not in own and term.drivers <= own.keys()
            for term in terms
        )

    @cached_property
    def standing(self) -> list[Rational]:
        """What is positive if every rate is: `1 - p`, for a share p."""
        signs, found = Signs(self.names), list[Rational]()
        for _, flux in () if self.here else self.terms:
            parts = (each for factor in flux.factors()[1] for each in factor.collect(self.names).values())
            for factor in (each for part in parts for each in part.factors()[1]):
                if self.is_constant(factor) and not is_strict(signs.of(factor)):
                    require(self.size(factor), "a rate is 0 for these values, and may have either sign")
                    found.append(factor if self.size(factor) > 0 else -factor)
                    signs = signs.assuming(found[-1], POSITIVE)
        return found

    @cached_property
    def show(self) -> Formulas:
        totals = {self.read(name(e.name)): e.name for e in self.written.definitions if e.kind == "population"}
        totals |= {self.read(name(x)): x for x in self.wholes}
        totals = {size: label for size, label in totals.items() if len(size.top) > 1}
        # A bracket is written the way round that is positive with few infected and little transmission.
        others = {x for term, flux in self.terms if term not in self.classes.infections for x in flux.names}
        values = {x: each if x in others else each * 1e-6 for x, each in self.graph.parameter_values.items()}
        return Formulas(values | dict.fromkeys(self.names, 1e-12), totals)

    @cached_property
    def assumptions(self) -> tuple[Expr, ...]:
        return (
            *self.fixing,
            *(self.show.comparison(each, Signs(self.names), strict=True) for each in self.standing),
        )

    def setting(self, conditions: Iterable[Expr] = ()) -> Setting:
        return replace(self._bare, assumptions=tuple(dict.fromkeys([*self.assumptions, *conditions])))

    def system(self, conditions: Iterable[Expr] = ()) -> System:
        return system_of(self.graph, self.setting(conditions))

    def is_constant(self, value: Rational) -> bool:
        return self.rates.keys().isdisjoint(value.names)

    def size(self, value: Rational) -> float:
        """At the present values or, if it is 0 there, just beside them."""
        return evaluate(value, self.graph.parameter_values) or evaluate(value, nudged(self.graph))

    def needing(self, value: Rational, signs: Signs, *, strict: bool) -> list[Expr]:
        """The assumption, if any, that makes a function of the parameters positive, or not negative."""
        wanted, now = POSITIVE if strict else NOT_NEGATIVE, signs.of(value)
        if now <= wanted:
            return []
        if not now & POSITIVE:
            raise Rejected("it needs an assumption that no values meet")
        number, factors = value.factors()
        known = product(each**n for each, n in factors.items() if n < 0 or is_strict(signs.of(each))) * number
        if not is_strict(side := signs.of(known)):
            raise Rejected("it needs the sign of a divisor")
        return [self.show.comparison(value / known * min(side), signs, strict=strict)]

    def all_needed(
        self, values: Iterable[Rational], given: Sequence[Expr] = (), *, strict: bool
    ) -> list[Expr]:
        """As `needing`, with none that follows from those before it."""
        found = list[Expr]()
        for each in values:
            found += self.needing(each, self.system([*given, *found]).signs, strict=strict)
        return found

    def hold_now(self, assumptions: Iterable[Expr]) -> bool:
        with suppress(NoClosedForm):
            system_of(self.graph, replace(self._bare, here=True, assumptions=tuple(assumptions)))
            return True
        return False
