"""Every equilibrium that can be found, face by face, with its eigenvalues."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from syndemic.analysis.delays.linear import healthy_lags
from syndemic.analysis.delays.validity import BY_ROOTS, require_own_totals, start_notes
from syndemic.analysis.equilibria.equilibrium import Equilibrium
from syndemic.analysis.equilibria.face import Face
from syndemic.analysis.equilibria.face_search import Roots, polish, run_down, same, search
from syndemic.analysis.equilibria.faces import faces, hosts, poised_faces
from syndemic.analysis.equilibria.flow_system import FlowSystem
from syndemic.analysis.equilibria.imbalance import Imbalance, Models
from syndemic.analysis.equilibria.reach import marked
from syndemic.analysis.numerics.field import by_compartment
from syndemic.analysis.numerics.matignon import critical_order
from syndemic.analysis.numerics.overflow import refusing_overflow
from syndemic.analysis.numerics.switches import tipping
from syndemic.analysis.r0.disease_free import disease_free, infection_free_field
from syndemic.expr.tape import Array, Mask
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept
from syndemic.graph.order import has_own_order
from syndemic.infection.classify import classify
from syndemic_dsl.errors import AnalysisError

STARTS = 64  # on each face, for each pathogen present
_FEWEST_STARTS = 4
_MOST_KEPT = 256  # searches of a face
_WORK = 3e6  # starts, times the compartments of the face, times the flows and compartments of the model

Completeness = Literal["proved", "held", "numerical", "bounded"]  # held: exact, but for rates held fixed


@dataclass(frozen=True)
class Search:
    """How one face was searched: the states at which just `occupied` are above zero."""

    present: tuple[str, ...]
    occupied: tuple[str, ...]
    count: int
    completeness: Completeness
    starts: int
    continuum: bool


@dataclass(frozen=True)
class Equilibria:
    found: tuple[Equilibrium, ...]  # those with fewest pathogens first
    searches: tuple[Search, ...]
    all_faces: bool  # False if there were too many to search
    totals: tuple[tuple[Mapping[str, float], float], ...]  # conserved: the weights, and the value
    tallies: tuple[str, ...]
    transient: tuple[str, ...]  # pathogens that no face can hold, as in a closed SIR model
    imported: bool  # whether infection arrives from outside
    arriving: tuple[str, ...]  # the pathogens that it brings, at the present values
    complete: bool = False  # proved to be all there are; see proof.py
    growth: float = 0.0  # of a population that never settles without infection
    fractional: bool = False  # then stability is by Matignon's condition
    of_delays: tuple[str, ...] = ()  # notes; then the eigenvalues are the rightmost characteristic roots
    infectious: bool = True  # whether the model has any pathogen


def equilibria(graph: FlowGraph, *, importation: bool = True) -> Equilibria:
    """A numerical search of an autonomous model. Without `importation`, that is set aside as it is for R0."""
    return _equilibria(graph, importation and bool(classify(graph).imported))


@kept
@refusing_overflow
def _equilibria(graph: FlowGraph, importation: bool) -> Equilibria:
    system = FlowSystem(graph, importation=importation)
    found, searches, all_faces = search_faces(system)
    totals = [
        ({graph.names[at]: float(row[at]) for at in np.flatnonzero(row)}, float(row @ system.initial))
        for row in system.totals
        if not row[len(graph.names) :].any()
    ]
    growth, filled = _growth(system, found), system.closure(hosts(system))
    if growth > 0:  # however few there are to begin with
        found = tuple(
            replace(e, stable=False, critical_order=0.0 if has_own_order(graph) else None)
            if e.nobody_left
            else e
            for e in found
        )
    return Equilibria(
        marked(graph, found),
        searches,
        all_faces,
        tuple(totals),
        system.named(~system.dynamic),
        tuple(p for p in system.classes.pathogens if all_faces and not any(p in s.present for s in searches)),
        bool((filled & system.infected).any()),
        present_in(system, filled) if importation else (),
        growth=growth,
        fractional=graph.order is not None,
        of_delays=(BY_ROOTS, *start_notes(graph)) if graph.lagged else (),
        infectious=bool(system.classes.pathogens),
    )


def _growth(system: FlowSystem, found: Iterable[Equilibrium]) -> float:
    """The rate at which the uninfected grow or shrink for ever, or 0."""
    if any(not (each.present or each.nobody_left) for each in found):
        return 0.0
    with suppress(AnalysisError):
        return disease_free(system.graph).growth
    field = infection_free_field(system.graph, system.named(hosts(system)))
    if not field.free or not field.linear or healthy_lags(system.graph):
        return 0.0
    slopes = field.jacobian.dense(system.points(system.initial))
    rate = float(np.linalg.eigvals(slopes).real.max())
    return rate if rate > 1e-10 * np.abs(slopes).max() else 0.0


def search_faces(
    system: FlowSystem, wanted: Collection[str] | None = None
) -> tuple[tuple[Equilibrium, ...], tuple[Search, ...], bool]:
    """On every face, or those with just the `wanted` pathogens. The last result says if none was left out."""
    supports, all_faces = faces(system)
    found: list[tuple[Array, bool]] = []
    searches = []
    for place, support in enumerate([*supports, *poised_faces(system)]):
        present = present_in(system, support)
        if wanted is not None and set(present) != set(wanted):
            continue
        face = Face(system, support)
        if system.graph.lagged:
            held = face.occupied | ~system.mask(
                system.declared
            )  # an implied class that is empty fixes no total
            require_own_totals(system.graph, held, system.conserved(held), system.importation)
        cost = len(supports) * max(1, len(face.rows)) * (len(system.graph.flows) + system.size)
        starts = min(STARTS * max(1, len(present)), max(_FEWEST_STARTS, int(_WORK / cost)))
        before = len(found)
        for state, continuum in _on_face(face, starts):
            if not any(same(state, other) for other, _ in found):
                found.append((state, continuum))
        new = [continuum for _, continuum in found[before:]]
        if place >= len(supports) and not new:  # it is rare that one is at rest, and not worth a row
            continue
        completeness: Completeness = "bounded" if starts < STARTS else "numerical"
        searches.append(Search(present, face.names, len(new), completeness, starts, any(new)))
    return in_order(system, (describe(system, *each) for each in found)), tuple(searches), all_faces


def in_order(system: FlowSystem, found: Iterable[Equilibrium]) -> tuple[Equilibrium, ...]:
    pathogens = list(system.classes.pathogens)

    def rank(each: Equilibrium) -> tuple[object, ...]:
        cases = sum(each.state[name] for name in system.classes.infected)
        return len(each.present), [*map(pathogens.index, each.present)], cases, -sum(each.everyone.values())

    return tuple(sorted(found, key=rank))


def present_in(system: FlowSystem, occupied: Mask) -> tuple[str, ...]:
    pathogens, felt = system.classes.pathogens.values(), occupied & system.dynamic
    return tuple(each.name for each in pathogens if (system.mask(each.carriers) & felt).any())


def _on_face(face: Face, starts: int) -> list[tuple[Array, bool]]:
    """States, each with whether it stands for a continuum."""
    system = face.system
    if not len(face.rows):
        nobody = np.zeros(system.size)
        return [(nobody, False)] if system.at_rest(nobody) else []
    free = system.is_loose(face.occupied)
    if free and not (face.occupied & system.active).any():
        with suppress(AnalysisError):
            state = np.array(list(disease_free(system.graph).state.values()))
            kept = system.totals[(system.totals >= 0).all(axis=1)]
            if system.at_rest(state) and np.allclose(kept @ state, kept @ system.initial):
                return [(state, True)]
    own = Models.own(face)
    roots = _roots(face, own, starts)
    rough = roots.states(face)
    polished, is_simple = polish(face, rough, own[roots.owners])
    simple = list(polished.T[is_simple])
    singular = [each for each in rough.T[~is_simple] if system.at_rest(each) and not _fades(face, each)]
    if not (system.smooth or singular or free):
        ends = (run_down(face, level) for level in (1.0, 1e-3))
        simple += [each for each in ends if each is not None and each.any()]
    # A fold is one singular state, reached roughly; a continuum is many that lie far apart.
    spread = any(not np.allclose(each, singular[0], rtol=1e-2, atol=0) for each in singular)
    middle = sorted(singular, key=lambda each: -float(np.log(each[face.rows]).sum()))[:1]
    return [(each, bool(free)) for each in simple] + [(each, bool(free or spread)) for each in middle]


def _roots(face: Face, own: Models, starts: int) -> Roots:
    """The latest are kept: a parameter that is varied often leaves a face's equations as they were."""
    system, imbalance = face.system, Imbalance(face)
    numbers = (face.occupied, system.reversible, face.weights, face.totals, own.parameters[imbalance.felt])
    key = (system.importation, system.scale, starts, *(each.tobytes() for each in numbers))
    latest = system.graph.remember("roots on faces", dict[object, Roots])
    if (roots := latest.get(key)) is None:
        if len(latest) >= _MOST_KEPT:
            latest.clear()
        roots = latest[key] = search(imbalance, own, starts, each=starts)
    return roots


def _fades(face: Face, state: Array) -> bool:
    """Whether a singular state is only a state on the face's edge, blurred by rounding."""
    sizes = state[face.rows]
    return bool(sizes.min() < 1e-6 * max(sizes.max(), face.system.scale))


def describe(system: FlowSystem, state: Array, continuum: bool = False) -> Equilibrium:
    state = np.where(system.dynamic, state, system.initial if not continuum else state)
    at, present = system.points(state), present_in(system, state > 0)
    whole = Face(system, system.dynamic)
    own, no_slope = system.carrying_only(present), system.is_extinct(at)
    eigenvalues = () if no_slope else whole.eigenvalues(at)
    stable = None if no_slope else whole.stable(at, eigenvalues)
    if stable and not system.smooth and tipping(system.graph, system.field, at):
        eigenvalues, stable, no_slope = (), None, True
    within = stable if no_slope or own.all() else Face(system, own).stable(at)
    declared, implied = by_name(system, state)
    uncounted = bool(system.classes.implied)
    critical = _critical_order(whole, at, eigenvalues, stable) if has_own_order(system.graph) else None
    return Equilibrium(
        declared, present, eigenvalues, stable, within, continuum, implied, "", uncounted, critical
    )


def _critical_order(
    whole: Face, at: Array, eigenvalues: Sequence[complex], stable: bool | None
) -> float | None:
    """None where a zero leaves the lower orders undecided."""
    margin = whole.margin(at)
    sized = [each for each in eigenvalues if abs(each) > margin]
    found = critical_order(sized)
    return found if sized and (stable or not found or len(sized) == len(eigenvalues)) else None


def by_name(system: FlowSystem, state: Array) -> tuple[dict[str, float], dict[str, float]]:
    """The declared compartments, and the implied classes."""
    values = by_compartment(system.graph, state)
    return {each: values.pop(each) for each in system.declared}, values
