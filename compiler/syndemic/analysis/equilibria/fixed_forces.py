"""A face's equations with the forces of infection held fixed, which makes most models linear."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy
from sympy.polys.matrices import DomainMatrix

from syndemic.analysis.equilibria.face import Face
from syndemic.expr.nodes import ZERO, Expr, Substitution, name
from syndemic.symbolic.convert import NoClosedForm, Sym, ToSympy, exact

MOST_FORCES = 2


@dataclass(frozen=True)
class FixedForces:
    """At rest, `matrix * states = inflow`, and each symbol of `forces` equals its function of the states."""

    states: tuple[Sym, ...]
    forces: dict[Sym, Sym]
    matrix: Sym
    inflow: Sym


def fixed_forces(face: Face, totals: Sequence[Sym], *, derived: bool = False) -> FixedForces:
    """Raises NoClosedForm if it takes too many forces. Derived parameters keep their names if `derived`."""
    system, graph = face.system, face.system.graph
    states = tuple(map(sympy.Symbol, face.names))
    empty = Substitution({name(each): ZERO for each in system.named(~face.occupied)})
    to_sympy = ToSympy()

    def convert(value: Expr) -> Sym:
        return to_sympy(value if derived else graph.inline_derived(value))

    declared = {
        empty(graph.inline(each.value)): each.name for each in graph.definitions if each.kind == "force"
    }
    declared = {value: label for value, label in declared.items() if value.args}
    stand_ins = {label: f"{label} " for label in declared.values()}  # no name in a model ends with a space
    by_name = Substitution({value: name(stand_ins[label]) for value, label in declared.items()})
    meaning = {sympy.Symbol(stand_ins[label]): convert(value) for value, label in declared.items()}
    unknown: dict[Sym, Sym] = {}
    rates = dict.fromkeys(face.names, sympy.S.Zero)
    for flow, expression in zip(graph.flows, map(empty, system.expressions), strict=True):
        flux = convert(expression)
        if not (flux.is_polynomial(*states) and sympy.total_degree(flux, *states) <= 1):
            source = sympy.Symbol(flow.source) if flow.source in rates else sympy.S.One
            flux = sympy.S.Zero
            for term in sympy.Add.make_args(convert(by_name(expression)) / source):
                factor, part = term.as_independent(*states, *meaning, as_Add=False)
                if part != 1 and part not in unknown:
                    unknown[part] = sympy.Symbol(part.name.strip()) if part in meaning else sympy.Dummy()
                flux += factor * unknown.get(part, 1) * source
        if len(unknown) > MOST_FORCES:
            raise NoClosedForm("there are too many forces")
        for end, sign in ((flow.source, -1), (flow.target, 1)):
            if end in rates:
                rates[end] += sign * flux
    equations = list(rates.values())
    for row, weights, total in zip(face.replaced, face.weights, totals, strict=True):
        equations[row] = total - sum(exact(float(w)) * x for w, x in zip(weights, states, strict=True))
    matrix = -sympy.Matrix(equations).jacobian(states)
    inflow = sympy.Matrix(equations).xreplace(dict.fromkeys(states, sympy.S.Zero))
    return FixedForces(states, {u: part.xreplace(meaning) for part, u in unknown.items()}, matrix, inflow)


def cramer(matrix: Sym, inflow: Sym) -> tuple[list[Sym], Sym]:
    """The numerators of the solution and the determinant, as polynomials."""
    both = DomainMatrix.from_Matrix(matrix.row_join(inflow))
    if both.domain.is_EX:  # as with a root or `exp` among the entries, on which SymPy's `adj_det` fails
        numerators = matrix.adjugate(method="berkowitz") * inflow
        return list(numerators.expand()), sympy.expand(matrix.det(method="berkowitz"))
    if both.domain.is_FractionField:
        both = both.clear_denoms(convert=True)[1]
    adjugate, determinant = both[:, :-1].adj_det()
    return list((adjugate * both[:, -1:]).to_Matrix()), both.domain.to_sympy(determinant)
