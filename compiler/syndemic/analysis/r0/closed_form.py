"""Reproduction numbers, F, V and the disease-free state in closed form."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.brackets import bracketed, factored, length
from syndemic.algebra.formula import MOST_ROWS, ONE_LINE, Assumption, ClosedForm, Formula, needed
from syndemic.algebra.notation import own_stem
from syndemic.algebra.rational import Rational
from syndemic.algebra.reading import Branches, agrees
from syndemic.algebra.writing import Writer
from syndemic.analysis.numerics.field import Jacobian, SparseMatrix
from syndemic.analysis.r0.assumptions import branches
from syndemic.analysis.r0.disease_free import disease_free, emptying_unfilled
from syndemic.analysis.r0.next_generation import Linearisation, at_disease_free
from syndemic.analysis.r0.numbers import reproduction
from syndemic.analysis.r0.radius_form import Chain, Entries, chains
from syndemic.analysis.r0.routes import Subject, largest, presented
from syndemic.analysis.r0.sizes import Sizes
from syndemic.analysis.r0.state_form import disease_free_form
from syndemic.expr.nodes import Expr, Substitution, name, names_in, substitute
from syndemic.expr.text import to_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept
from syndemic.infection.classify import classify

_LONG_SIZES = 4  # names, in all the disease-free sizes that a number uses


@kept
def number_form(graph: FlowGraph, pathogen: str | None, *, leading: bool) -> ClosedForm:
    """A pathogen's reproduction number or, for None, the whole model's.

    With `leading`, of several numbers whose largest counts, just the one that is largest now is given.
    """
    value, linear = reproduction(graph).values.get(pathogen), at_disease_free(graph, pathogen)
    if value is None:  # a formula would mislead
        return ClosedForm(None)
    try:
        if len(linear.order) > MOST_ROWS:
            raise NoClosedForm(f"{len(linear.order)} infected compartments are too many")
        about = (pathogen,) if pathogen else tuple(classify(graph).pathogens)
        subject = Subject(graph, linear.order, about, own_stem(graph, "number", about))
        with allowance():
            return ClosedForms(graph).number(linear, value, leading, subject)
    except NoClosedForm as reason:
        return ClosedForm(None, f"No closed form: {reason}. The value is numerical.")


def in_terms_of(graph: FlowGraph, formula: Expr, parameter: str) -> Expr:
    """With just those derived parameters written out that depend on `parameter`."""
    expand = Substitution()
    for each in graph.parameters:
        if each.derived and each.name != parameter and parameter in names_in(value := expand(each.value)):
            expand.bind(name(each.name), value)
    return expand(formula)


class ClosedForms:
    """Closed forms at the disease-free state. Each is checked against the number before it is given."""

    def __init__(self, graph: FlowGraph) -> None:
        self._graph, found = graph, disease_free(graph)
        self._values = {**graph.parameter_values, **found.state}
        self._emptied = emptying_unfilled(graph, found)
        self._write, self._needs_state = Writer(self._values), False
        self.assumed: list[Assumption] = []  # by what `state` and `matrix` have given

    @cached_property
    def _state(self) -> dict[str, Expr]:
        state = {}
        with allowance():
            for each, value in disease_free_form(self._graph).state.items():
                with suppress(NoClosedForm):
                    state[each] = bracketed(value).expr
        return state

    def state(self) -> dict[str, Expr]:
        """The compartments of the disease-free state that have a closed form."""
        self.assumed += disease_free_form(self._graph).assumed
        forms = {}
        with allowance():
            for each, value in self._state.items():
                with suppress(NoClosedForm):
                    forms[each] = self._write(value)
        return forms

    def matrix(self, matrix: Jacobian | SparseMatrix) -> dict[tuple[int, int], Expr] | None:
        """The entries of F or V that are not zero."""
        if matrix.size > MOST_ROWS:
            return None
        with suppress(NoClosedForm), allowance():
            entries, assumed = self._entries(matrix)
            self.assumed += assumed
            return {place: self._write(value.expr) for place, value in entries.items()}
        return None

    def _entries(self, matrix: Jacobian | SparseMatrix) -> tuple[Entries, list[Assumption]]:
        decide, assumed = Branches(self._values), list[Assumption]()
        entries: dict[tuple[int, int], Rational] = {}
        for place, entry in matrix.entries.items():
            value = factored(self._emptied(decide(entry)))
            # Where the compartments cancel, as in S/N, the state is not needed and nothing is assumed of it.
            if not self._graph.position.keys().isdisjoint(value.names):
                value = factored(substitute(value.expr, self._state))
                assumed, self._needs_state = [*disease_free_form(self._graph).assumed], True
            if value:
                entries[place] = value
        return entries, [*assumed, *branches(self._graph, decide.decided)]

    def number(self, linear: Linearisation, value: float, leading: bool, subject: Subject) -> ClosedForm:
        (gains, assumed), (losses, more) = map(self._entries, (linear.new_infections, linear.transitions))
        rivals = chains(gains, losses, size=len(linear.order), values=self._values)
        if only_leading := leading and len(rivals) > 1:
            rivals = _leading(rivals, self._values, value)
            words = "no other chain of infection has a larger number"
            more.append(Assumption(words, frozenset(self._graph.parameter)))
        whole = largest(rivals)
        if not agrees(whole, self._values, value):
            raise NoClosedForm("the general formula breaks down at these values")
        left = ", ".join(f"`{each}`" for each in names_in(whole) if each in self._graph.position)
        remark = left and f"{left}: as in the disease-free state, which has no closed form."
        formula = None
        if self._needs_state:
            with suppress(NoClosedForm), allowance():
                formula = self._in_sizes(linear, whole, value, only_leading, subject)
        formula = formula or presented(subject, whole, rivals, {}, self._values)
        return ClosedForm(formula, remark, (*assumed, *more))

    def _in_sizes(
        self, linear: Linearisation, whole: Expr, value: float, leading: bool, subject: Subject
    ) -> Formula | None:
        """With the disease-free sizes by name, if they are long or have an offspring number."""
        sizes, decide = Sizes(self._graph, self._state, self._emptied, self._values), Branches(self._values)
        gains, losses = (
            {place: sizes.entry(self._emptied(decide(each))) for place, each in matrix.entries.items()}
            for matrix in (linear.new_infections, linear.transitions)
        )
        gains, losses = ({place: x for place, x in each.items() if x} for each in (gains, losses))
        defined = sizes.defined(*(each.expr for each in (*gains.values(), *losses.values())))
        is_long = len(to_text(whole)) > ONE_LINE and sum(map(length, defined.values())) >= _LONG_SIZES
        if not (is_long or sizes.offspring):
            return None
        rivals = chains(gains, losses, size=len(linear.order), values=sizes.values)
        rivals = _leading(rivals, sizes.values, value) if leading else rivals
        number = largest(rivals)
        breeds = sizes.offspring.keys() & needed(defined, number).keys()
        if not (agrees(number, sizes.values, value) and (breeds or length(number) < length(whole))):
            return None
        found = presented(subject, whole, rivals, defined, sizes.values)
        breeding = (
            replace(e, formula=found.where[key]) for key, e in sizes.offspring.items() if key in found.where
        )
        return replace(found, parts=(*found.parts, *breeding))


def _leading(rivals: dict[Expr, Chain], values: Mapping[str, float], value: float) -> dict[Expr, Chain]:
    return {number: each for number, each in rivals.items() if agrees(number, values, value)} or rivals
