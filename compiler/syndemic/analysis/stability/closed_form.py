"""The characteristic polynomial and G-hat as formulas. They are for reading: no verdict rests on them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import networkx as nx
import numpy as np

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.brackets import as_written, factored, opened
from syndemic.algebra.formula import Assumption, needed
from syndemic.algebra.matrices import characteristic
from syndemic.algebra.notation import marked, own_stem, shorten
from syndemic.algebra.radicals import is_zero
from syndemic.algebra.rational import Rational, symbol
from syndemic.algebra.reading import Branches, Reader, read, substitute
from syndemic.algebra.writing import Writer
from syndemic.analysis.numerics.field import SparseMatrix, VectorField
from syndemic.analysis.r0.assumptions import branches, equalities, holding, nudged
from syndemic.analysis.r0.closed_form import ClosedForms
from syndemic.analysis.r0.disease_free import DiseaseFree, emptying_unfilled
from syndemic.analysis.stability.local import Factor, slopes_at_disease_free
from syndemic.expr.derivative import Differentiator
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ZERO, Expr, Substitution, add, mul, name, names_in, neg, node, num
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.jumps import folded, reactions
from syndemic.infection.classify import classify

_MOST_ROWS = 5


def polynomial(
    graph: FlowGraph, found: DiseaseFree, field: VectorField, factors: Sequence[Factor]
) -> tuple[tuple[Factor, ...], Mapping[str, Expr], list[Assumption]]:
    """The factors, with any formulas that fit their roots; abbreviations; and what they assume."""
    healthy = graph.emptying(classify(graph).infected)
    small = {f.compartments: [graph.position[c] for c in f.compartments] for f in factors}
    small = {key: rows for key, rows in small.items() if len(rows) <= _MOST_ROWS}
    slopes = slopes_at_disease_free(graph, field)
    wanted = {
        (i, j): healthy(slopes.get((i, j), ZERO)) for rows in small.values() for i in rows for j in rows
    }
    links = _idle_links(graph, found, {place: healthy(each) for place, each in slopes.items()}, factors)
    forms = ClosedForms(graph)
    entries = forms.matrix(SparseMatrix(graph, len(graph.names), wanted | links))
    assumed = [*forms.assumed]
    values = {**graph.parameter_values, **found.state}
    written: dict[Factor, list[Factor]] = {}
    if entries is None:
        return tuple(factors), {}, []
    with suppress(NoClosedForm), allowance():
        apart = holding(graph, [read(entries.get(place, ZERO)) for place in links])
        assumed += equalities(graph, apart)
        for each in sorted(factors, key=lambda factor: len(factor.compartments)):
            if each.compartments in small and not each.neutral:
                rows = small[each.compartments]
                block = [[entries.get((i, j), ZERO) for j in rows] for i in rows]
                infected = each.compartments[0] in classify(graph).order
                with suppress(NoClosedForm):
                    parts, zeros = _factored(each, block, values, infected)
                    assumed += equalities(graph, holding(graph, (substitute(e, apart) for e in zeros)))
                    written[each] = parts
    parts = [part for each in factors for part in written.get(each, [each])]
    every = tuple(formula for part in parts for formula in part.formulas or ())
    if len(every) < 2:
        return tuple(parts), {}, assumed if every else []
    shortened, where = shorten(graph, *every, own=own_stem(graph, "polynomial"))
    # A coefficient has a name already, and `a_1 = k_1` would say nothing.
    short = {a: a if b.op == "name" else b for a, b in zip(every, shortened, strict=True)}
    parts = [replace(p, formulas=p.formulas and tuple(short[each] for each in p.formulas)) for p in parts]
    return tuple(parts), needed(where, *short.values()), assumed


def _idle_links(
    graph: FlowGraph, found: DiseaseFree, slopes: Mapping[tuple[int, int], Expr], factors: Sequence[Factor]
) -> dict[tuple[int, int], Expr]:
    """The slopes that are zero only at the present values, and would otherwise join two factors into one."""
    occupied = set(classify(graph).occupied)
    state = {key: size or float(key in occupied) for key, size in found.state.items()}
    now, general = Evaluator({**graph.base_values, **found.state}), Evaluator({**nudged(graph), **state})
    plain = {place: graph.inline_derived(each) for place, each in slopes.items()}
    possible = nx.DiGraph([place for place, each in plain.items() if general(each)])
    whole = {i: n for n, members in enumerate(nx.strongly_connected_components(possible)) for i in members}
    part = {graph.position[c]: each.compartments for each in factors for c in each.compartments}
    return {
        (i, j): slopes[i, j]
        for i, j in possible.edges
        if whole[i] == whole[j] and part[i] != part[j] and not now(plain[i, j])
    }


def _factored(
    factor: Factor, block: list[list[Expr]], values: Mapping[str, float], infected: bool
) -> tuple[list[Factor], list[Rational]]:
    """Also the coefficients that the zero roots, which are a factor of their own, need to be zero."""
    matrix, degree = [[factored(each) for each in row] for row in block], len(factor.roots)
    _, *coefficients = characteristic(matrix)
    trace = add(*(neg(row[i]) for i, row in enumerate(block)))  # term by term, so that mu + mu is 2*mu
    pieces = [[trace, *(as_written(each.expr).expr for each in coefficients[1:degree])]]
    if degree == 2 and not infected:
        pieces = [[each] for each in _linear_factors(*coefficients[:2])] or pieces
    write, evaluate, parts, product = Writer(values), Evaluator(values), [], np.ones(1)
    for piece in pieces:
        # As a term of a sum, a multiple of a bracket is opened: `g - b/10`, and not `(10*g - b)/10`.
        formulas = tuple(write(node("add", (ZERO, each))) for each in piece)
        numbers = [1.0, *map(evaluate, formulas)]
        product = np.convolve(product, numbers)
        roots = factor.roots if len(pieces) == 1 else (-numbers[1] + 0j,)
        parts.append(replace(factor, roots=roots, formulas=formulas))
    if not np.allclose(product[1:], factor.coefficients, rtol=1e-6, atol=0):
        return [factor], []
    return parts, [opened(each) for each in coefficients[degree:]]


def _linear_factors(a1: Rational, a2: Rational) -> list[Expr]:
    """b and c, if x^2 + a1*x + a2 is (x + b)(x + c)."""
    x = " x"  # no model has such a name
    _, split = (symbol(x) ** 2 + opened(a1) * symbol(x) + opened(a2)).factors()
    lines = [each.coefficients(x) for each, n in split.items() for _ in range(n) if each.degree(x) == 1]
    return [factored((rest / slope).expr).expr for rest, slope in lines]


@allowance()
def g_hat(graph: FlowGraph, found: DiseaseFree) -> tuple[dict[str, Expr], list[Assumption]]:
    """(F - V) Z - dZ/dt, flow by flow. `S_dfe` stands for the disease-free value of `S`."""
    classes = classify(graph)
    values = {**graph.parameter_values, **found.state}
    decide, gradient = Branches(values), Differentiator(classes.infected, classes.infected)
    emptied = emptying_unfilled(graph, found)
    free = Substitution({name(each): name(marked(graph, each, "dfe")) for each in graph.names})
    reader, write = Reader(), Writer(values)
    rows: dict[str, list[Expr]] = {each: [] for each in classes.order}
    for reaction in reactions(graph.flows):
        index, flow = reaction.places[0], reaction.first
        changes = {c: count / flow.count for c, count in reaction.changes.items() if count and c in rows}
        if not changes:
            continue
        flux = classes.fluxes[index]
        slopes = {c: emptied(decide(slope)) for c, slope in gradient(flux).items() if c in rows}
        linear = add(*(mul(free(slope), name(c)) for c, slope in slopes.items()))
        only_infected = len(set(names_in(flux)) & set(graph.names)) <= len(slopes)
        if only_infected and is_zero(reader(linear) - reader(decide(flux))):
            continue
        actual = flux if index in classes.imported else flow.flux
        tangent = write(factored(linear).expr)
        for row, count in changes.items():
            pair = [tangent, neg(actual)] if count > 0 else [neg(tangent), actual]
            rows[row] += [folded(mul(num(abs(count)), each)) for each in pair] if flow.jump else pair
    return {each: add(*terms) for each, terms in rows.items()}, branches(graph, decide.decided)
