"""Thresholds from the closed form of a number: a formula, and proof that none was missed."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.brackets import as_written, factored, gathered, opened_around
from syndemic.algebra.formula import Assumption, Formula
from syndemic.algebra.notation import own_stem, shorten
from syndemic.algebra.radicals import without_roots
from syndemic.algebra.rational import symbol
from syndemic.algebra.reading import agrees, read, under_root
from syndemic.algebra.roots import real_roots
from syndemic.algebra.writing import Writer
from syndemic.analysis.r0.closed_form import in_terms_of, number_form
from syndemic.analysis.snapshot import varied
from syndemic.analysis.threshold.scan import Scan, is_valid, number_along
from syndemic.expr.derivative import Differentiator
from syndemic.expr.nodes import ONE, ZERO, Expr, apply, div, name, names_in, neg, num, substitute
from syndemic.expr.text import terms
from syndemic.graph.flowgraph import FlowGraph
from syndemic_dsl.errors import AnalysisError


@dataclass(frozen=True)
class ThresholdForm:
    complete: bool = False  # exact root isolation found the same values as the scan
    formula: Formula | None = None
    assumed: tuple[Assumption, ...] = ()  # by the formula


def threshold_form(graph: FlowGraph, found: Scan, low: float, high: float) -> ThresholdForm:
    try:
        form = number_form(graph, found.pathogen, leading=False)
        if form.formula is None or form.remark:
            return ThresholdForm()
        with allowance():
            solved = _solve(graph, found, in_terms_of(graph, form.formula.whole, found.parameter), low, high)
    except (AnalysisError, NoClosedForm):
        return ThresholdForm()
    # Where the parameter can end what the closed form assumes, that says nothing of the rest of the range.
    general = all(found.parameter not in each.parameters for each in form.assumed)
    assumed = (*form.assumed, *solved.assumed) if solved.formula else ()
    return replace(solved, complete=solved.complete and general, assumed=assumed)


def _solve(graph: FlowGraph, found: Scan, number: Expr, low: float, high: float) -> ThresholdForm:
    unknown, values = found.parameter, graph.parameter_values
    # The largest of several numbers is 1 only where one of them is.
    parts = terms(number, "max")
    moving = [each for each in parts if unknown in names_in(each)]
    level = any(agrees(each, values, 1.0) for each in parts if each not in moving)
    if level or not _follows_scan(graph, found, number):
        return ThresholdForm()
    zeros = {x: each for each in moving for x in _where_one(graph, each, unknown)}
    along = number_along(graph, unknown, found.pathogen)
    roots = [x for x in sorted(zeros) if low <= x <= high and abs(along(x) - 1) < 1e-8]
    roots = [x for x in roots if is_valid(varied(graph, unknown, x))]
    complete = len(roots) == len(found.crossings) and all(
        math.isclose(a, b, rel_tol=1e-7) for a, b in zip(roots, found.crossings, strict=True)
    )
    if complete and len(roots) == 1:
        with suppress(NoClosedForm):
            root = Writer(values)(_solved(zeros[roots[0]], unknown))
            if agrees(root, values, roots[0]):
                rivals = Assumption("no other chain of infection has a number above 1", frozenset())
                return ThresholdForm(True, _shortened(graph, found, root), (rivals,) * (len(parts) > 1))
    return ThresholdForm(complete)


def _shortened(graph: FlowGraph, found: Scan, root: Expr) -> Formula:
    stem = own_stem(graph, "threshold", [found.pathogen] if found.pathogen else None, found.parameter)
    (short,), where = shorten(graph, root, own=stem)
    # A derived parameter that is being solved for no longer equals its definition.
    circular = found.parameter in names_in(in_terms_of(graph, short, found.parameter))
    return Formula(root, root, {}) if circular else Formula(root, short, where)


def _follows_scan(graph: FlowGraph, found: Scan, number: Expr) -> bool:
    """The formula was derived for today's values, and may rest on one of them."""
    tried = [(x, y) for x, y in zip(found.tried, found.numbers, strict=True) if x and not math.isnan(y)]
    middle = tried[len(tried) // 4 : -len(tried) // 4]  # far out, the numbers have fewer good digits
    slack = {x: 0.0 if (x, y) in middle else 1e6 * max(y, 1e-3) for x, y in tried}
    return all(agrees(number, {**graph.parameter_values, found.parameter: x}, y, slack[x]) for x, y in tried)


def _where_one(graph: FlowGraph, number: Expr, unknown: str) -> list[float]:
    """Every value of `unknown` at which `number` is 1, or would be with the other sign of a root."""
    others = {key: num(value) for key, value in graph.parameter_values.items() if key != unknown}
    equation = without_roots(read(substitute(number, others)) - 1)
    if any(each is not name(unknown) for each in equation.symbols):
        raise NoClosedForm("it is no polynomial with exact coefficients")
    return [float(each) for each in real_roots(equation)]


def _solved(number: Expr, unknown: str) -> Expr:
    """`number = 1`, if that is linear in `unknown` once a root that is a factor has been raised away."""
    value = as_written(number)
    for x in value.symbols:
        if unknown in names_in(x) and (root := under_root(x)):
            value = (value / symbol(x)) ** root[1] * as_written(x.args[0])
            break
    equation = value.numerator - value.denominator
    if opened_around(equation, unknown).solved_for(unknown) is None:
        raise NoClosedForm("it is not linear")
    # On the expression, where the brackets that hold the unknown need not be multiplied out.
    rest = substitute(equation.expr, {unknown: ZERO})
    slope = substitute(Differentiator([unknown])(equation.expr)[unknown], {unknown: ZERO})
    solved = gathered(factored(neg(div(rest, slope))))
    below = [x for x in solved.denominator.symbols if x.op == "sqrt"]
    return solved.replace({x: 1 / symbol(apply("sqrt", div(ONE, x.args[0]))) for x in below}).expr
