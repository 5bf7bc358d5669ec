"""How the equilibria change with one parameter: thresholds, branches and their special points."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from syndemic.analysis.bifurcation import delayed
from syndemic.analysis.bifurcation.branches import Atlas, Branch, stretches
from syndemic.analysis.bifurcation.centre_manifold import Coefficients, coefficients
from syndemic.analysis.bifurcation.continuation import SPAN, Axis
from syndemic.analysis.bifurcation.cycles.records import CycleBranch
from syndemic.analysis.bifurcation.empty import beside_turns, empty_runs
from syndemic.analysis.bifurcation.family import Family
from syndemic.analysis.bifurcation.special_points import Node, SpecialPoint
from syndemic.analysis.delays.validity import start_notes, unchecked
from syndemic.analysis.equilibria.search import equilibria
from syndemic.analysis.implied import written_out
from syndemic.analysis.numerics.field import point
from syndemic.analysis.numerics.matignon import MATIGNON
from syndemic.analysis.numerics.overflow import refusing_overflow
from syndemic.analysis.r0.disease_free import DiseaseFree, disease_free, shaping_disease_free
from syndemic.analysis.r0.next_generation import at_disease_free, spectral_radius
from syndemic.analysis.r0.numbers import Reproduction, joint_chains, reproduction
from syndemic.analysis.snapshot import varied
from syndemic.analysis.threshold.scan import crossings, numbers_along
from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify
from syndemic_dsl.errors import AnalysisError

MOST_CONTINUED = 250  # compartments: each step solves and diagonalises a dense matrix
_MOST_COMPARTMENTS = 1000
_HALVINGS = 24  # of a fortieth of the range, which leave more digits than are printed
_MOST_STEPS, _WORK = 6000, 2e7  # steps, and steps times compartments squared


@dataclass(frozen=True, eq=False)
class Threshold:
    """Where one pathogen's R0 is 1, or that of several, such as `a + b`, which spread better together."""

    pathogen: str
    value: float
    state: Array
    coefficients: Coefficients
    others_above: tuple[str, ...]  # pathogens whose own R0 exceeds 1 here


@dataclass(frozen=True, eq=False)
class Diagram:
    """Values are in the model's unit."""

    family: Family
    axis: Axis
    thresholds: tuple[Threshold, ...]
    points: tuple[SpecialPoint, ...]
    branches: tuple[Branch, ...]
    searched: tuple[float, ...]  # where equilibria were sought, for branches that join no other
    notes: tuple[str, ...]
    cycles: tuple[CycleBranch, ...] = ()

    @property
    def infectious(self) -> bool:
        return bool(self.family.classes.pathogens)


@refusing_overflow
def bifurcation(graph: FlowGraph, parameter: str, low: float, high: float) -> Diagram:
    """For an autonomous model. Importation is set aside, as it is for R0. Implied classes are written out."""
    graph = unchecked(written_out(graph))
    size, axis = len(graph.names), Axis(low, high)
    if size > _MOST_COMPARTMENTS:
        raise AnalysisError(
            f"{size} compartments are too many for a bifurcation analysis, which takes {_MOST_COMPARTMENTS}. "
            "`threshold` still finds where R0 is 1."
        )
    own, present = graph, graph.parameter_values[parameter]
    graph, numbers = _typical(graph, parameter, axis)
    if graph.lagged:
        equilibria(graph, importation=False)  # which refuses those that depend on the history
    family = Family(graph, parameter, numbers.disease_free)
    notes = [*numbers.disease_free.notes]
    notes += [f"{key} has no R0, so no threshold: {why}." for key, why in numbers.problems.items() if key]
    thresholds = [
        _threshold(family, pathogen, value)
        for pathogen in family.classes.pathogens
        for value in crossings(graph, parameter, pathogen, low, high)
    ]
    for value in crossings(graph, parameter, None, low, high) if joint_chains(graph) else ():
        if reproduction(changed := varied(graph, parameter, value)).is_joint:
            thresholds.append(_threshold(family, family.together(joint_chains(changed)[0]), value))
    thresholds.sort(key=lambda each: each.value)
    infectious = bool(family.classes.pathogens)  # if not, the other branches are found from seeds
    healthy = (
        _disease_free_nodes(family, axis, numbers.disease_free, thresholds)
        if infectious
        else _Healthy(empty_runs(family, axis), True)
    )
    if not healthy.whole:
        where = "In part of the range" if healthy.runs else "In this range"
        notes.append(f"{where} there is no disease-free equilibrium, or no R0.")

    atlas = Atlas(family, axis, min(_MOST_STEPS, int(_WORK / size**2)))
    searched, kind = [], "endemic" if infectious else "non-zero"
    if size > MOST_CONTINUED:
        notes.append(
            f"{kind.capitalize()} branches are not followed in a model of over {MOST_CONTINUED} compartments."
        )
    else:
        for each in thresholds:
            if each.coefficients.w is not None:
                atlas.invade(each.pathogen, each.value, each.state)
        continuum = False
        seeds = _seed_values(axis, size, present)
        for value in seeds if infectious else sorted([*seeds, *beside_turns(healthy.runs)]):
            seeded = own if value == present else varied(graph, parameter, value)  # its search may be kept
            with suppress(AnalysisError):
                for found in equilibria(seeded, importation=False).found:
                    is_sought = bool(found.present) if infectious else not found.nobody_left
                    continuum |= is_sought and found.continuum
                    if is_sought and not found.continuum:
                        atlas.seed(value, _counted(family, found.state))
                searched.append(value)
        if continuum:
            notes.append(f"Some {kind} equilibria form a continuum, which the branches may not cover.")
    special = [*(node.special for run in healthy.runs for node in run if node.special), *atlas.points]
    points = tuple(sorted(special, key=lambda each: each.value))
    if graph.lagged:
        notes += [delayed.NOTE, *[delayed.COEFFICIENTS] * bool(thresholds), *start_notes(own)]
    if graph.order:
        notes.append(MATIGNON)
        if any(each.period for each in points):
            notes.append(
                "With a memory no run repeats exactly: a period is the one that oscillations tend to."
            )
    branches = (*(each for run in healthy.runs for each in stretches(0, (), run)), *atlas.branches)
    remarks = tuple(dict.fromkeys([*notes, *atlas.notes]))
    return Diagram(family, axis, tuple(thresholds), points, branches, tuple(searched), remarks)


def _typical(graph: FlowGraph, parameter: str, axis: Axis) -> tuple[FlowGraph, Reproduction]:
    """The model at a value in the range that is not round, so that no term vanishes or cancels by chance."""
    failure = None
    for share in (0.4871, 0.1373, 0.8629, 0.0113, 0.9887):
        changed = varied(graph, parameter, axis.value(SPAN * share))
        if not classify(graph).pathogens:
            return changed, _as_it_starts(changed)
        try:
            return changed, reproduction(changed)
        except AnalysisError as error:
            failure = failure or error
    raise failure or AnalysisError("there is no disease-free state")


def _as_it_starts(graph: FlowGraph) -> Reproduction:
    """With no infection there are no numbers, and the start only gives sizes and totals."""
    state = dict(zip(graph.names, graph.initial_values, strict=True))
    healthy = DiseaseFree(state, {each.name: each.initial for each in graph.compartments}, {}, ())
    return Reproduction(healthy, {}, {}, {}, ())


def _counted(family: Family, state: Mapping[str, float]) -> Array:
    return np.where([each in family.counted for each in family.graph.names], [*state.values()], 0.0)


def _threshold(family: Family, pathogen: str, value: float) -> Threshold:
    numbers = reproduction(varied(family.graph, family.parameter, value))
    state = _counted(family, numbers.disease_free.state)
    others = tuple(key for key, each in numbers.values.items() if key and each > 1 + 1e-7)
    found = coefficients(family, pathogen, state, value)
    if family.graph.lagged:
        found = delayed.where_it_applies(family, value, state, found, alone=not others)
    return Threshold(pathogen, value, state, found, others)


class _Healthy(NamedTuple):
    runs: list[list[Node]]
    whole: bool  # whether they span the range


def _disease_free_nodes(
    family: Family, axis: Axis, typical: DiseaseFree, thresholds: Sequence[Threshold]
) -> _Healthy:
    """Stable where R0 < 1. The branch isn't continued: it may not be isolated."""
    graph, parameter = family.graph, family.parameter

    def node(value: float, healthy: DiseaseFree, number: float) -> Node | None:
        state = _counted(family, healthy.state)
        if math.isnan(number) or not family.at_rest(state, value):  # it is named, or the population grows
            return None
        return Node(value, state, None if math.isclose(number, 1) else number < 1)

    def moved(value: float) -> Node | None:
        changed = varied(graph, parameter, value)
        try:
            healthy = disease_free(changed)
            number = spectral_radius(at_disease_free(changed), point(changed, list(healthy.state.values())))
        except AnalysisError:
            return None
        return node(value, healthy, number)

    critical = sorted({each.value for each in thresholds})
    between = [(a + b) / 2 for a, b in pairwise(critical)]
    values = sorted({*map(axis.value, np.linspace(0, SPAN, 41).tolist()), *critical, *between})
    if parameter in shaping_disease_free(graph):
        nodes = list(map(moved, values))
    else:
        numbers = numbers_along(graph, parameter, None, values)
        nodes = [node(value, typical, number) for value, number in zip(values, numbers, strict=True)]
    if graph.lagged and not axis.low and not nodes[0] and (near := moved(1e-12 * axis.high)):
        nodes[0] = replace(near, value=0.0)  # a stay of no length is left at an infinite rate
    whole = nodes[:1]
    for (low, before), (high, after) in pairwise(zip(values, nodes, strict=True)):
        if before and not after:
            whole += _edge(before, high, moved)
        elif after and not before:
            whole += _edge(after, low, moved)
        whole.append(after)
    runs = [list(filter(None, run)) for exists, run in groupby(whole, bool) if exists]
    return _Healthy(
        [delayed.judged(family, each, moved) for each in runs] if graph.lagged else runs, all(nodes)
    )


def _edge(inside: Node, outside: float, node_at: Callable[[float], Node | None]) -> list[Node]:
    """The last node on the way to a value that has none, by bisection. Nothing, if `inside` is the last."""
    last, beyond = inside, outside
    for _ in range(_HALVINGS):
        middle = (last.value + beyond) / 2
        if found := node_at(middle):
            last = found
        else:
            beyond = middle
    if last is inside:
        return []
    return [replace(last, value=outside) if beyond == outside else last]  # only that one value has none


def _seed_values(axis: Axis, size: int, present: float) -> list[float]:
    """Fewer for a larger model. The model's own value stands in for the nearest, if it is in the range."""
    count = 9 if size <= 8 else 3 if size <= 40 else 1
    places = np.linspace(0.013, 0.989, count) * SPAN if count > 1 else np.array([0.51 * SPAN])
    values = [axis.value(each) for each in places]
    if axis.low <= present <= axis.high and present:
        values[int(abs(places - axis.place(present)).argmin())] = present
    return values
