"""Proof that the two sides of an `expect` line are the same formula."""

from collections.abc import Collection

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.formula import Assumption
from syndemic.algebra.radicals import is_zero
from syndemic.algebra.reading import Reader
from syndemic.analysis.r0.closed_form import ClosedForms, in_terms_of, number_form
from syndemic.expr.derivative import Differentiator
from syndemic.expr.nodes import ZERO, Expr, Substitution, div, mul, name, names_in
from syndemic.graph.flowgraph import Expectation
from syndemic.infection.classify import classify
from syndemic.infection.queries import resolve
from syndemic.studies.answers.evaluator import Answers, questions_in


def proof(claim: Expectation, answers: Answers, held: Collection[str]) -> list[Assumption] | None:
    """What the proof assumes, or None if there is none.

    It is for sides already found equal at the present values, which settles the sign of any square root.
    The `held` parameters count as the numbers that they are now.
    """
    graph, assumed = answers.snapshots.graph, list[Assumption]()
    fix = Substitution(
        {name(each.name): each.value for each in graph.parameters if each.name in held and not each.derived}
    )
    try:
        written = (_written_out(each, answers, assumed) for each in (claim.left, claim.right))
        sides = [fix(graph.inline_derived(each)) for each in written]
        with allowance():
            left, right = map(Reader(), sides)
            return assumed if is_zero(left - right) or is_zero(left**2 - right**2) else None
    except NoClosedForm:
        return None


def _written_out(side: Expr, answers: Answers, assumed: list[Assumption]) -> Expr:
    graph = answers.snapshots.graph
    side = graph.inline(resolve(graph, classify(graph), side))
    if not questions_in(side) and graph.position.keys().isdisjoint(names_in(side)):
        return side
    if any(each.value[0] not in ("R0", "sensitivity", "disease_free") for each in questions_in(side)):
        raise NoClosedForm

    def number(pathogen: str | None = None) -> Expr:
        form = number_form(graph, pathogen, leading=False)
        if form.formula is None or form.remark:
            raise NoClosedForm
        assumed.extend(form.assumed)
        return form.formula.whole

    def formula(question: Expr) -> Expr:
        function, *names = question.value
        if function == "disease_free":
            return _written_out(question.args[0], answers, assumed)
        if function == "R0":
            return number(*names)
        whole = in_terms_of(graph, number(names[0]), names[1])
        return div(mul(name(names[1]), Differentiator([names[1]])(whole).get(names[1], ZERO)), whole)

    side = Substitution({each: formula(each) for each in questions_in(side)})(side)
    if graph.position.keys().isdisjoint(names_in(side)):
        return side
    forms = ClosedForms(graph)
    state = Substitution({name(key): value for key, value in forms.state().items()})
    assumed.extend(forms.assumed)
    return state(side)
