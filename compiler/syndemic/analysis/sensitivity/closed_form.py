"""Sensitivity indices as formulas."""

import math
from collections.abc import Mapping
from contextlib import suppress

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.brackets import bracketed, factored, gathered, length
from syndemic.algebra.formula import ONE_LINE, Formula, needed
from syndemic.algebra.notation import shorten
from syndemic.algebra.rational import Rational, product
from syndemic.algebra.reading import agrees, read, substitute
from syndemic.algebra.writing import Writer
from syndemic.analysis.r0.closed_form import in_terms_of
from syndemic.expr.derivative import Differentiator
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ONE, TWO, ZERO, Expr, Substitution, add, div, mul, name, names_in, neg, walk
from syndemic.expr.text import to_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic_dsl.limits import MOST_EXACT_STEPS

_LONG, _LONGEST = 300, 1000  # characters


def index_formulas(
    graph: FlowGraph, number: Formula, indices: Mapping[str, float], stem: str
) -> dict[str, Formula]:
    """In the abbreviations of the number itself. One that is too long, or disagrees, is left out."""
    found: dict[str, Formula] = {}
    if not graph.position.keys().isdisjoint(names_in(number.whole)):
        return found
    # Named sizes can hide what cancels, so the number is tried first with those written out.
    (plain,), where = shorten(graph, number.whole, own=stem, after=number.where)
    forms, where = [*dict.fromkeys([plain, number.short])], {**number.where, **where}
    where = needed(where, *forms)
    values, expand = dict(graph.parameter_values), Substitution()
    evaluate = Evaluator(values)
    for label, value in where.items():
        expand.bind(name(label), expand(value))
        values[label] = evaluate(value)
    meanings = {each.name: each.value for each in graph.parameters if each.derived} | where
    write = Writer(values)

    def shortest(parameter: str) -> Expr | None:
        # Changed by itself, a derived parameter no longer stands for the sum that it abbreviates.
        fitting = []
        for form in (*forms, *[number.whole] * graph.parameter[parameter].derived):
            with suppress(NoClosedForm):
                short = _Index(parameter, meanings).of(form, write)
                if (size := len(to_text(short))) <= _LONGEST and agrees(
                    short, values, indices[parameter], 10.0
                ):
                    fitting.append(short)
                    if size <= ONE_LINE:
                        break
        return min(fitting, key=lambda each: len(to_text(each)), default=None)

    with allowance(MOST_EXACT_STEPS / 2 * len(forms)):
        for parameter, index in indices.items():
            if math.isnan(index) or parameter not in names_in(in_terms_of(graph, number.whole, parameter)):
                continue
            if (short := shortest(parameter)) is not None:
                found[parameter] = Formula(expand(short), short, where)
    return found


class _Index:
    """(p/R) dR/dp, where R may use names that stand for formulas in p."""

    def __init__(self, parameter: str, meanings: Mapping[str, Expr]) -> None:
        self._parameter = parameter
        self._meanings = {key: value for key, value in meanings.items() if key != parameter}
        self._gradient = Differentiator([parameter, *self._meanings])
        self._slopes = {parameter: ONE}
        for key, value in self._meanings.items():  # each uses only those before it
            self._slopes[key] = self._slope(value)

    def of(self, number: Expr, write: Writer) -> Expr:
        """One fraction or, where that is long, a term for each factor of the number."""
        terms = [mul(name(self._parameter), each) for each in self._relative_slopes(number)]
        # The slope of x^p is guarded against x = 0, which a formula can leave unsaid.
        index = Substitution({each: ZERO for each in walk(terms) if each.op == "=="})(add(*terms))
        if any(each.op == "if" for each in walk([index])):
            raise NoClosedForm("it has a corner")
        whole = write(self._as_fraction(index).expr)
        if len(to_text(whole)) <= _LONG:
            return whole
        return min(whole, write(index), key=lambda each: len(to_text(each)))

    def _as_fraction(self, index: Expr) -> Rational:
        size, factors = factored(index).factors()
        found = size * product((self._opened(x) if _has_sum(x) else x) ** n for x, n in factors.items())
        return gathered(found if _has_sum(found) else self._opened(found))

    def _slope(self, value: Expr) -> Expr:
        return add(*(mul(each, self._slopes[key]) for key, each in self._gradient(value).items()))

    def _relative_slopes(self, value: Expr, weight: Expr = ONE) -> list[Expr]:
        """The terms of the logarithmic derivative, factor by factor, so that nothing is multiplied out."""
        if value.op in ("mul", "neg"):
            return [term for each in value.args for term in self._relative_slopes(each, weight)]
        if value.op == "div":
            top, bottom = value.args
            return self._relative_slopes(top, weight) + self._relative_slopes(bottom, neg(weight))
        if value.op == "sqrt":
            return self._relative_slopes(value.args[0], div(weight, TWO))
        if value.op == "pow" and self._slope(value.args[1]) is ZERO:
            return self._relative_slopes(value.args[0], mul(weight, value.args[1]))
        return [mul(weight, div(self._slope(value), value))]

    def _opened(self, value: Rational) -> Rational:
        """With its abbreviations written out, if most of it then cancels."""
        forms = [value]
        with suppress(NoClosedForm):
            plain = read(value.expr)
            while used := {key: read(self._meanings[key]) for key in plain.names if key in self._meanings}:
                plain = substitute(plain, used)
                if len(plain.top) <= length(value.expr) ** 2:
                    forms.append(bracketed(plain))
        return min(forms, key=lambda each: length(each.expr))


def _has_sum(value: Rational) -> bool:
    return any(each.op == "add" for each in walk(value.symbols))
