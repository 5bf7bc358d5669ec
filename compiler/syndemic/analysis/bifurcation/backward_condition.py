"""The sign of Castillo-Chavez and Song's a, as a condition on the parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import sympy
from sympy.polys.matrices import DomainMatrix
from sympy.polys.matrices.exceptions import DMError
from sympy.polys.polyerrors import BasePolynomialError

from syndemic.analysis.bifurcation.centre_manifold import Coefficients
from syndemic.analysis.bifurcation.family import Family
from syndemic.analysis.disease_free import DiseaseFree
from syndemic.analysis.disease_free_form import agrees, disease_free_form
from syndemic.analysis.numerics.field import balances
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ZERO, Expr, Substitution, add, apply, name, names_in, num
from syndemic.expr.text import to_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.symbolic.atoms import factored
from syndemic.symbolic.budget import within
from syndemic.symbolic.convert import FromSympy, NoClosedForm, Sym, ToSympy, exact

_LONGEST = 240  # characters


@dataclass(frozen=True)
class Condition:
    """Holds wherever R0 = 1, for positive parameters within their declared bounds."""

    always: Literal["forward", "backward"] | None
    backward_if: Expr | None = None  # a comparison
    sides: tuple[float, float] | None = None  # its two sides at this threshold
    zeros: tuple[str, ...] = ()  # parameters that are held at 0


def backward_condition(
    family: Family, graph: FlowGraph, healthy: DiseaseFree, pathogen: str, found: Coefficients, seconds: float
) -> Condition | None:
    """`graph` is at the threshold. None unless a short formula is found in time, and gives `found.a`."""
    try:
        return within(seconds, lambda: _condition(family, graph, healthy, pathogen, found))
    except (NoClosedForm, DMError, BasePolynomialError, ZeroDivisionError):
        return None


def _condition(
    family: Family, graph: FlowGraph, healthy: DiseaseFree, pathogen: str, found: Coefficients
) -> Condition | None:
    if found.a is None or found.v is None or found.w is None:
        return None
    support, values = family.support((), pathogen), graph.parameter_values
    names = [graph.names[each] for each in support.rows]
    zeros = _held_at_zero(family, healthy, pathogen)
    emptied = Substitution({name(each): ZERO for each in (*graph.names, *zeros) if each not in names})
    convert, terms = ToSympy({**values, **healthy.state}), balances(graph, family.fluxes)
    rates = sympy.Matrix([convert(emptied(add(*terms[each]))) for each in names])
    x = [sympy.Symbol(each) for each in names]
    if convert.decided or rates.has(sympy.Min, sympy.Max, sympy.Abs):
        return None
    plain = {sympy.Symbol(each): convert(emptied(graph.inline_derived(name(each)))) for each in values}
    state = {key: each.xreplace(plain) for key, each in disease_free_form(graph, healthy).items()}
    if not state.keys() >= set(x) or any(sympy.cancel(each) != 0 for each in rates.xreplace(state)):
        return None
    jacobian = rates.jacobian(x).xreplace(state).applyfunc(sympy.cancel)
    infected = [i for i, each in enumerate(names) if each in family.classes.pathogens[pathogen].alone]
    critical = _critical(family, jacobian.extract(infected, infected))
    if critical is None:
        return None
    jacobian = jacobian.xreplace(critical)
    totals = [[exact(each) for each in row] for row in support.totals.tolist()]
    w = _kernel(sympy.Matrix([*jacobian.tolist(), *totals]))
    v = _kernel(jacobian.extract(infected, infected).T)
    # Scaled by one entry each, which is positive, so that the sign of a is kept.
    w = [sympy.cancel(each / w[max(infected, key=found.w[support.rows].__getitem__)]) for each in w]
    v = [sympy.cancel(each / v[int(found.v[support.rows][infected].argmax())]) for each in v]
    step, slopes = sympy.Dummy(), [sympy.Dummy() for _ in x]
    line = {each: state[each] + step * slope for each, slope in zip(x, slopes, strict=True)}
    curved = [rates[i].xreplace(line).diff(step, 2).xreplace({step: 0}) for i in infected]
    a = sympy.Add(*(weight * each for weight, each in zip(v, curved, strict=True)))
    a = a.xreplace(critical).xreplace(dict(zip(slopes, w, strict=True)))
    norm = sum(w[i] for i in infected) * sum(each * w[i] for each, i in zip(v, infected, strict=True))
    if found.a and not agrees(a / norm, values, found.a, 100 * abs(found.a)):
        return None
    field, a = sympy.sfield(a)
    if not a or not all(each.is_Symbol and values[each.name] >= 0 for each in field.symbols):
        return None
    used = set(names_in(*family.fluxes))
    condition = _sign_condition(graph, a)
    if condition and found.direction:
        holds = Evaluator(values)(condition.backward_if) if condition.backward_if else None
        if (condition.always or ("backward" if holds else "forward")) != found.direction:
            return None
    return condition and replace(condition, zeros=tuple(each for each in zeros if each in used))


def _held_at_zero(family: Family, healthy: DiseaseFree, pathogen: str) -> list[str]:
    """Parameters at 0 stay in the formula, unless they would fill a compartment or break a conserved sum."""
    graph = family.graph
    zeros = [key for key, value in graph.base_values.items() if value == 0]
    if not zeros:
        return []
    raised = tuple(replace(p, value=num(0.37)) if p.name in zeros else p for p in graph.parameters)
    general = Family(replace(graph, parameters=raised), family.parameter, healthy).support((), pathogen)
    own = family.support((), pathogen)
    return [] if (len(general.rows), len(general.totals)) == (len(own.rows), len(own.totals)) else zeros


def _critical(family: Family, block: Sym) -> dict[Sym, Sym] | None:
    """R0 = 1, solved for a parameter of transmission."""
    matrix = DomainMatrix.from_Matrix(block).to_field()
    determinant = sympy.numer(sympy.factor(matrix.domain.to_sympy(matrix.det())))
    infections = family.classes.transmitted
    other = set(names_in(*(flux for i, flux in enumerate(family.fluxes) if i not in infections)))
    in_force = names_in(*(family.graph.inline_derived(name(d.name)) for d in family.graph.definitions))
    preferred = [family.parameter, *in_force, *family.graph.base_values]
    for each in sorted(dict.fromkeys(preferred), key=lambda each: each in other):
        symbol = sympy.Symbol(each)
        if determinant.has(symbol) and sympy.degree(determinant, symbol) == 1:
            slope, rest = sympy.Poly(determinant, symbol).all_coeffs()
            if rest != 0:
                return {symbol: sympy.cancel(-rest / slope)}
    return None


def _kernel(matrix: Sym) -> list[Sym]:
    vectors = DomainMatrix.from_Matrix(matrix.applyfunc(sympy.cancel)).to_field().nullspace().to_Matrix()
    if vectors.rows != 1:
        raise NoClosedForm("zero is not a simple eigenvalue")
    return list(vectors)


def _sign(graph: FlowGraph, polynomial: Sym) -> int:
    """1 or -1 if all terms agree, once each bounded parameter is mapped onto the positive numbers; else 0."""
    tops = {e: bounds[1] for e in polynomial.free_symbols if (bounds := graph.parameter[e.name].bounds)}
    opened = {e: exact(top) * e / (1 + e) for e, top in tops.items() if top < 1e300}
    for candidate in (polynomial, polynomial.xreplace(opened)):
        if candidate.is_Number:
            return int(sympy.sign(candidate))
        fraction = sympy.sfield(candidate)[1]
        above, below = ({1 if c > 0 else -1 for c in p.coeffs()} for p in (fraction.numer, fraction.denom))
        if len(above) == len(below) == 1:
            return above.pop() * below.pop()
    return 0


def _sign_condition(graph: FlowGraph, a: Sym) -> Condition | None:
    """Drops each factor whose sign is known, and solves what is left for a parameter if it can."""
    left = sympy.S.One
    for part in (a.numer, a.denom):
        constant, factors = (part.LC, []) if part.is_ground else part.factor_list()
        left *= 1 if constant > 0 else -1
        for factor, power in factors:
            if power % 2:
                left *= _sign(graph, factor.as_expr()) or factor.as_expr()
    if left.is_Number:
        return Condition("backward" if left > 0 else "forward")
    left = sympy.expand(left)
    if len(left.args) > 60:
        return None
    values: Mapping[str, float] = graph.parameter_values
    write, forms = FromSympy(values), []
    for symbol in sorted(left.free_symbols, key=str):
        if sympy.degree(left, symbol) == 1:
            slope, rest = sympy.Poly(left, symbol).all_coeffs()
            if sign := _sign(graph, slope):
                bound = write(factored(-rest) / factored(slope))
                forms.append(apply(">" if sign > 0 else "<", name(symbol.name), bound))
    if not forms:
        gains = sum(each for each in left.args if not each.could_extract_minus_sign())
        forms.append(apply(">", write(factored(gains)), write(factored(sympy.expand(gains - left)))))
    # "Backward when reinfection exceeds..." reads better than a bound from above.
    best = min(forms, key=lambda each: len(to_text(each)) * (1 if each.op == ">" else 1.5))
    evaluate = Evaluator(values)
    sides = evaluate(best.args[0]), evaluate(best.args[1])
    return Condition(None, best, sides) if len(to_text(best)) <= _LONGEST else None
