"""Proof that the two sides of an `expect` line are the same formula."""

from collections.abc import Collection, Sequence

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.formula import Assumption, ClosedForm
from syndemic.algebra.notation import marked
from syndemic.algebra.radicals import is_zero
from syndemic.algebra.reading import Reader
from syndemic.analysis.equilibria.closed_form import equilibrium_forms
from syndemic.analysis.equilibria.equilibrium import Equilibrium
from syndemic.analysis.invasion import Invasion, closed_form, invasion_number
from syndemic.analysis.invasion_form import unfilled
from syndemic.analysis.r0.closed_form import ClosedForms, in_terms_of, number_form
from syndemic.expr.derivative import Differentiator
from syndemic.expr.nodes import ZERO, Expr, Substitution, div, mul, name, names_in, substitute
from syndemic.graph.flowgraph import Definition, Expectation, inliner
from syndemic.infection.classify import classify
from syndemic.infection.queries import resolve
from syndemic.studies.answers.evaluator import Answers, questions_in
from syndemic.studies.test.setting import setting
from syndemic_dsl.errors import AnalysisError


def proof(claim: Expectation, answers: Answers, held: Collection[str]) -> list[Assumption] | None:
    """What the proof assumes, or None if there is none.

    It is for sides already found equal at the present values, which settles the sign of any square root.
    The `held` parameters count as the numbers that they are now.
    """
    graph, sides = answers.snapshots.graph, _Sides(answers)
    fix = Substitution(
        {name(each.name): each.value for each in graph.parameters if each.name in held and not each.derived}
    )

    def same(*written: Expr) -> bool:
        with allowance():
            left, right = map(Reader(), (fix(graph.inline_derived(each)) for each in written))
            return is_zero(left - right) or is_zero(left**2 - right**2)

    try:
        written = [sides.written_out(each, setting(claim)) for each in (claim.left, claim.right)]
        # What holds whatever the residents' sizes needs no formula for them.
        if same(*written) or (sides.residents and same(*map(sides.solved(), written))):
            return sides.assumed
    except (NoClosedForm, AnalysisError):
        pass
    return None


class _Sides:
    """Writes questions out as formulas, and notes what those assume."""

    def __init__(self, answers: Answers) -> None:
        self._snapshots, self._graph = answers.snapshots, answers.snapshots.graph
        self.assumed: list[Assumption] = []
        self.residents: dict[tuple[str, ...], Equilibrium] = {}

    def written_out(self, side: Expr, among: Sequence[str] | None) -> Expr:
        graph = self._graph
        side = graph.inline(resolve(graph, classify(graph), side))
        side = Substitution({each: self._formula(each) for each in questions_in(side)})(side)
        if graph.position.keys().isdisjoint(names_in(side)):
            return side
        if among:
            return substitute(side, self._sizes(among))
        forms = ClosedForms(graph)
        state = forms.state()
        self.assumed += forms.assumed
        return substitute(side, state)

    def _formula(self, question: Expr) -> Expr:
        graph, (function, *names) = self._graph, question.value
        match function:
            case "disease_free":
                return self.written_out(question.args[0], ())
            case "equilibrium" if names:
                return self.written_out(question.args[0], names)
            case "R0":
                return self._taken(number_form(graph, names[0] if names else None, leading=False))
            case "sensitivity":
                number = self._taken(number_form(graph, names[0], leading=False))
                whole = in_terms_of(graph, number, names[1])
                return div(mul(name(names[1]), Differentiator([names[1]])(whole).get(names[1], ZERO)), whole)
            case "invasion" if names[1:]:
                sizes, at = self._sizes(names[1:]), self._snapshots.residents(*names[1:])
                found = Invasion(names[0], at, invasion_number(graph, names[0], at))
                starred = {marked(graph, key, "star"): each for key, each in sizes.items()}
                return substitute(self._taken(closed_form(graph, found)), starred)
        raise NoClosedForm

    def _taken(self, form: ClosedForm) -> Expr:
        if form.formula is None or form.remark:
            raise NoClosedForm
        self.assumed += form.assumed
        return form.formula.whole

    def _sizes(self, present: Sequence[str]) -> dict[str, Expr]:
        """A symbol for each compartment that these pathogens' equilibrium can fill."""
        key = tuple(sorted(present))
        at = self.residents.setdefault(key, self._snapshots.residents(*present))
        empty, assumed = unfilled(self._graph, at, True)
        self.assumed += assumed
        return {each: ZERO if each in empty else name(f"{each} with {key}") for each in self._graph.names}

    def solved(self) -> Substitution:
        """Those symbols as the closed forms of their equilibria."""
        solved: dict[Expr, Expr] = {}
        for present, at in self.residents.items():
            [form] = equilibrium_forms(self._graph, [at])
            if form is None:
                raise NoClosedForm
            expand, sizes = inliner(Definition(*each) for each in form.where.items()), self._sizes(present)
            solved |= {sizes[key]: expand(each) for key, each in form.state.items() if sizes[key] is not ZERO}
            words = f"the equilibrium with just {' and '.join(present)} is this one"
            self.assumed += [*form.assumed, Assumption(words, frozenset())]
        return Substitution(solved)
