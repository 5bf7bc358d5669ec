"""Reproduction numbers, F, V and the disease-free state in closed form."""

from contextlib import suppress
from functools import cached_property, partial, reduce

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.brackets import bracketed, factored
from syndemic.algebra.formula import MOST_ROWS, Assumption, ClosedForm, Formula
from syndemic.algebra.notation import own_stem, shorten
from syndemic.algebra.rational import Rational
from syndemic.algebra.reading import Branches, agrees
from syndemic.algebra.writing import Writer
from syndemic.analysis.numerics.field import Jacobian, SparseMatrix
from syndemic.analysis.r0.assumptions import branches
from syndemic.analysis.r0.disease_free import disease_free, emptying_unfilled
from syndemic.analysis.r0.next_generation import Linearisation, at_disease_free
from syndemic.analysis.r0.numbers import reproduction
from syndemic.analysis.r0.radius_form import Entries, radii
from syndemic.analysis.r0.state_form import disease_free_form
from syndemic.expr.nodes import ZERO, Expr, Substitution, apply, name, names_in, substitute
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept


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
        with allowance():
            return ClosedForms(graph).number(
                linear, value, leading, own_stem(graph, "number", [pathogen] if pathogen else None)
            )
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
        self._write = Writer(self._values)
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
                assumed = [*disease_free_form(self._graph).assumed]
            if value:
                entries[place] = value
        return entries, [*assumed, *branches(self._graph, decide.decided)]

    def number(self, linear: Linearisation, value: float, leading: bool, stem: str) -> ClosedForm:
        (gains, assumed), (losses, more) = map(self._entries, (linear.new_infections, linear.transitions))
        positive = {each for each, size in self._values.items() if size > 0}
        written = map(self._write, radii(gains, losses, len(linear.order), positive))
        rivals = [each for each in dict.fromkeys(written) if each is not ZERO] or [ZERO]
        if leading and len(rivals) > 1:
            rivals = [each for each in rivals if agrees(each, self._values, value)] or rivals
            words = "no other chain of infection has a larger number"
            more.append(Assumption(words, frozenset(self._graph.parameter)))
        whole = reduce(partial(apply, "max"), rivals)
        if not agrees(whole, self._values, value):
            raise NoClosedForm("the general formula breaks down at these values")
        left = ", ".join(f"`{each}`" for each in names_in(whole) if each in self._graph.position)
        remark = left and f"{left}: as in the disease-free state, which has no closed form."
        (short,), where = shorten(self._graph, whole, own=stem)
        return ClosedForm(Formula(whole, short, where), remark, (*assumed, *more))
