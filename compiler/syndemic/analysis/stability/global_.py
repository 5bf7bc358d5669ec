"""Conditions H1 and H2 of Castillo-Chavez, Feng and Huang (2002), in exact arithmetic.

They are evidence for a reader: the verdict comes from `checker`. Floating point only suggests vectors and
states here. Each is then checked over the rationals.
"""

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from syndemic.algebra.bounds import allowance
from syndemic.algebra.exact import Bound, Exact, LinearPart, linear_part, never_negative, value_at, weighted
from syndemic.algebra.matrices import row_reduced_numbers
from syndemic.algebra.rational import Rational
from syndemic.algebra.reading import fraction
from syndemic.analysis.numerics.field import balances
from syndemic.analysis.r0.next_generation import at_disease_free
from syndemic.analysis.well_posed.bounds import CLOSED, WellPosed
from syndemic.analysis.well_posed.positivity import Finding, proved, undecided
from syndemic.expr.nodes import add
from syndemic.graph.collapse import listed
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify

Matrix = Mapping[str, Mapping[str, Fraction]]
Affine = Mapping[str, LinearPart]
_SAMPLES = 300


@dataclass(frozen=True)
class Witness:
    state: Mapping[str, float]
    value: float


@dataclass(frozen=True)
class Conditions:
    h1: Finding
    h2: Finding
    region: tuple[Bound, ...] = ()
    never_negative: tuple[str, ...] = ()
    witnesses: Mapping[str, Witness] = field(default_factory=dict)


@allowance()
def conditions(graph: FlowGraph, posed: WellPosed, near: Mapping[str, float]) -> Conditions:
    """`near` is the disease-free state in floating point. Raises NotRational or TooLarge."""
    classes, exact = classify(graph), Exact(graph)
    counts = {c for each in posed.populations if each.kind == "count" for c in each.members}
    equations = {c: add(*terms) for c, terms in balances(graph, classes.fluxes).items() if c not in counts}
    rates = {each: exact(equation) for each, equation in equations.items()}
    active = [each for each in classes.order if each in rates]
    face = Exact(graph, dict.fromkeys(active, 0))
    rest = {each: linear_part(face(value)) for each, value in equations.items() if each not in active}
    h1 = _h1(posed, rest, set(classes.infected))
    if stuck := [each for each in classes.infected if each in counts]:
        h1 = proved(f"nobody ever leaves {listed(stuck)}", holds=False)

    state = _exact_state(posed, rest, near)
    if any(value_at(rate, state) != 0 for rate in rates.values()):
        return Conditions(h1, undecided("the disease-free state was not found in exact arithmetic"))
    linear, there = at_disease_free(graph), Exact(graph, state)
    matrix: dict[str, dict[str, Fraction]] = {each: {} for each in linear.order}
    for sign, part in ((1, linear.new_infections), (-1, linear.transitions)):
        for (i, j), entry in part.entries.items():
            row, column = matrix[linear.order[i]], linear.order[j]
            row[column] = row.get(column, 0) + sign * linear_part(there(entry)).constant
    hats = {each: weighted(matrix[each]) - rates[each] for each in active}
    if not _metzler(matrix, active):
        return Conditions(h1, proved("F - V has a negative entry off its diagonal", holds=False))

    for region in _regions(posed, rest, rates, state):
        if all(never_negative(each, region) for each in hats.values()):
            return Conditions(h1, proved("no row of G-hat is ever negative"), region, tuple(hats))
    region = posed.region
    sound = tuple(each for each, hat in hats.items() if never_negative(hat, region))
    witnesses = _witnesses({each: hat for each, hat in hats.items() if each not in sound}, region, state)
    if witnesses:
        h2 = proved(f"G-hat can be negative for {listed(list(witnesses))}", holds=False)
    else:
        h2 = undecided(f"the sign of G-hat is not known for {listed([c for c in hats if c not in sound])}")
    return Conditions(h1, h2, region, sound, witnesses)


def _metzler(matrix: Matrix, names: Sequence[str]) -> bool:
    return all(matrix[i].get(j, 0) >= 0 for i in names for j in names if i != j)


def _stable(matrix: Matrix, names: Sequence[str]) -> bool:
    """A Metzler matrix A is stable exactly when w A < 0 for some w > 0."""
    if not names:
        return True
    try:
        dense = np.array([[float(matrix[i].get(j, 0)) for i in names] for j in names])
        weights = dict(zip(names, map(fraction, np.linalg.solve(dense, -np.ones(len(names)))), strict=True))
    except np.linalg.LinAlgError:
        return False
    falls = all(sum(w * matrix[i].get(j, 0) for i, w in weights.items()) < 0 for j in names)
    return falls and min(weights.values()) > 0 and _metzler(matrix, names)


def _h1(posed: WellPosed, rest: Affine, infected: set[str]) -> Finding:
    """Carriers that lead nowhere count here, with the uninfected."""
    if curved := [each for each, (_, _, affine) in rest.items() if not affine]:
        return undecided(f"without infection the equation of {listed(curved)} is not linear")
    matrix = {each: slopes for each, (_, slopes, _) in rest.items()}
    ends = [each for each in rest if each in infected]
    if any(rest[c].constant or not infected.issuperset(matrix[c]) for c in ends) or not _stable(matrix, ends):
        return undecided(f"{listed(ends)} is not shown to empty once transmission stops")
    if _stable(matrix, list(rest)):
        return proved("without infection the equations are linear and stable")
    closed = {c for p in posed.populations if p.kind in CLOSED for c in p.members}
    kept = [each for each in rest if each in closed]
    compartmental = (
        all(not rest[each].constant and closed.issuperset(matrix[each]) for each in kept)
        and all(sum(matrix[i].get(j, 0) for i in kept) <= 0 for j in kept)
        and _metzler(matrix, kept)
    )
    if compartmental and _stable(matrix, [each for each in rest if each not in closed]):
        return proved("without infection the equations are linear and settle, at a state set by the start")
    return undecided("without infection the equations are linear, but not shown to be stable")


def _exact_state(posed: WellPosed, rest: Affine, near: Mapping[str, float]) -> dict[str, Fraction]:
    """Solves the linear equations and conserved totals. What they leave open is taken from `near`."""
    state = {each: fraction(value) for each, value in near.items()}
    unknown = [each for each in rest if near[each]]
    equations: list[tuple[Mapping[str, Fraction], Fraction]]
    equations = [(slopes, -source) for source, slopes, affine in rest.values() if affine]
    equations += [(bound.weights, bound.limit) for bound in posed.region if bound.equal]
    rows = [[*(slopes.get(c, 0) for c in unknown), total] for slopes, total in equations]
    reduced = row_reduced_numbers(rows) if rows else {}
    if len(unknown) in reduced:
        return state
    solved = dict(state)
    for pivot, row in reduced.items():
        given = sum(row[k] * state[each] for k, each in enumerate(unknown) if k != pivot and row[k])
        solved[unknown[pivot]] = row[-1] - given
    return solved if all(abs(float(solved[c]) - near[c]) <= 1e-6 * near[c] for c in unknown) else state


def _regions(
    posed: WellPosed, rest: Affine, rates: Mapping[str, Rational], state: Mapping[str, Fraction]
) -> Iterator[tuple[Bound, ...]]:
    """Invariant regions that hold the disease-free state, widest first."""
    yield posed.domain
    settling = [p.bound for p in posed.populations if p.settles]
    settled = tuple(replace(each, equal=each.equal or each in settling) for each in posed.region)
    for region in (posed.region, settled):
        if _inside(region, state):
            yield region
    # Classes that infection only ever takes from stay under their disease-free values, by comparison.
    occupied = [each for each in rest if state[each]]

    def capped(each: str) -> bool:
        slopes = {key: slope for key, slope in rest[each].slopes.items() if key in occupied}
        ceiling = weighted(slopes) + rest[each].constant
        return value_at(ceiling, state) == 0 and never_negative(ceiling - rates[each], posed.domain)

    while (kept := list(filter(capped, occupied))) != occupied:
        occupied = kept
    if occupied and _stable({each: rest[each].slopes for each in occupied}, occupied):
        ceilings = (Bound(each, {each: Fraction(1)}, state[each], attracts=True) for each in occupied)
        yield (*posed.domain, *ceilings)


def _inside(region: Sequence[Bound], state: Mapping[str, Fraction]) -> bool:
    totals = ((each, sum(w * state[c] for c, w in each.weights.items() if state[c])) for each in region)
    within_bounds = all(total == b.limit if b.equal else total <= b.limit for b, total in totals)
    return within_bounds and min(state.values()) >= 0


def _witnesses(
    hats: Mapping[str, Rational], region: Sequence[Bound], free: Mapping[str, Fraction]
) -> dict[str, Witness]:
    """Seeded states in round numbers, the sparsest first, since those are the easiest to check by hand."""
    draw, found = random.Random(0), dict[str, Witness]()
    for sample in range(_SAMPLES):
        density, spread = 0.15 + 0.85 * sample / _SAMPLES, 1 + 4 * sample // _SAMPLES
        sizes = {
            c: 10 ** -draw.uniform(0, spread) * (draw.random() < density + 0.5 * bool(v))
            for c, v in free.items()
        }
        state = {c: fraction(float(f"{size * float(max(free.values())):.1g}")) for c, size in sizes.items()}
        for bound in (each for each in region if min(each.weights.values()) > 0):
            total = sum(float(w) * sizes[c] for c, w in bound.weights.items()) or 1.0
            scale = float(bound.limit) / total * (1 if bound.equal else draw.choice((0.98, 0.9, 0.5, 0.05)))
            state |= {c: fraction(float(f"{sizes[c] * scale:.2g}")) for c in bound.weights}
            if bound.equal:
                largest = max(bound.weights, key=sizes.__getitem__)
                short = bound.limit - sum(w * state[each] for each, w in bound.weights.items())
                state[largest] += short / bound.weights[largest]
        for row, hat in hats.items() if _inside(region, state) else ():
            if row not in found and (value := value_at(hat, state)) is not None and value < 0:
                found[row] = Witness({each: float(size) for each, size in state.items()}, float(value))
        if len(found) == len(hats):
            break
    return {row: found[row] for row in hats if row in found}
