"""Stability along the branches of a model with delays, and the Hopf points at which it changes."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from syndemic.analysis.bifurcation.centre_manifold import Coefficients
from syndemic.analysis.bifurcation.continuation import Curve, Point
from syndemic.analysis.bifurcation.family import Family
from syndemic.analysis.bifurcation.special_points import Inspector, Lost, Node, SpecialPoint
from syndemic.analysis.bifurcation.windows import windows
from syndemic.analysis.delays.linear import healthy_lags, slopes, without_infection
from syndemic.analysis.delays.roots import Complex, Spectrum
from syndemic.analysis.delays.validity import UNRESOLVED, decided
from syndemic.analysis.numerics.field import points
from syndemic.expr.tape import Array, Indices
from syndemic_dsl.errors import AnalysisError

PAIRS = 8  # of roots, whose crossings are located
_WATCHED = 3  # roots left of zero, so that a slow real one does not hide a pair that nears it
NOTE = (
    "The model has delays. Stability comes from the roots of the characteristic equation, and Hopf points "
    f"are located for the {PAIRS} rightmost pairs. A frequency is angular: 2 pi over the period."
)
COEFFICIENTS = (
    "Castillo-Chavez and Song's coefficients are those of the equations without lags. A delay changes their "
    "sizes, but not the direction."
)


def _point(family: Family, value: float, state: Array) -> Array:
    return points(family.graph, state[:, None], {family.parameter: value})[:, 0]


def _padded(roots: Sequence[complex], count: int, floor: float) -> Complex:
    """Roots that are not listed lie left of `floor`."""
    if floor > 0:  # some that cross would be missed
        raise AnalysisError(f"in part of the range {UNRESOLVED}: give a narrower one")
    return np.array([*roots, *[min(floor, -1e-300)] * count][:count], dtype=complex)


def _pairs(found: Spectrum) -> Complex:
    """The rightmost, a root for each."""
    return _padded([each for each in found.roots if each.imag > 0], PAIRS, found.floor)


class DelayedInspector(Inspector):
    def __init__(self, curve: Curve) -> None:
        super().__init__(curve)
        self._slopes = slopes(curve.family.graph)
        self._totals = len(self._whole.pivots) - int((self._whole.rows >= self._slopes.size).sum())
        self._known: dict[bytes, Spectrum] = {}

    def nodes(self, points: Sequence[Point]) -> list[Node]:
        return _with_turns(super().nodes(self._with_windows(points)))

    def _with_windows(self, points: Sequence[Point]) -> list[Point]:
        places = np.cumsum([0.0, *(np.linalg.norm(b.y - a.y) for a, b in pairwise(points))])

        def at(place: float) -> Point:
            index, share = divmod(float(np.interp(place, places, range(len(places)))), 1)
            return self._at(points[int(index)], points[int(index) + 1], share)

        def pairs(point: Point) -> Complex:
            return _pairs(self._own(point))

        found = list(zip(places, points, strict=True))
        with suppress(Lost):
            for place in windows(places, np.array([*map(pairs, points)]), lambda each: pairs(at(each))):
                found.append((place, at(place)))
        return [point for _, point in sorted(found, key=lambda each: each[0])]

    def _own(self, at: Point) -> Spectrum:
        if (key := at.y.tobytes()) not in self._known:
            self._known[key] = self._spectrum(at, self._whole.rows, self._totals, _WATCHED)
        return self._known[key]

    def _spectrum(self, at: Point, rows: Indices, totals: int = 0, wanted: int = 0) -> Spectrum:
        curve, names = self._curve, self._curve.family.graph.names
        here = _point(curve.family, curve.axis.value(at.y[-1]), curve.state(at.y))
        return decided(self._slopes.spectrum(here, [names[each] for each in rows], totals, wanted))

    def _own_eigenvalues(self, at: Point) -> Complex:
        found = self._own(at)
        return _padded(found.roots, 2 * PAIRS, found.floor)

    def _growth_of_others(self, at: Point) -> complex:
        if not len(self._others):
            return -np.inf
        found = self._spectrum(at, self._others, wanted=1)
        return complex(_padded(found.roots, 1, found.floor)[0])

    def _node(self, at: Point, signs: Array) -> Node:
        node, absent = super()._node(at, signs), np.concatenate([self._outside, self._others])
        if node.stable and len(absent) and self._spectrum(at, absent).leading > 0:
            return replace(node, stable=False)
        return node


def _with_turns(nodes: Sequence[Node]) -> list[Node]:
    """Each Hopf point with its frequency, and with what becomes of stability as the parameter rises."""
    found = list(nodes)
    for place, (before, node, after) in enumerate(zip(nodes, nodes[1:], nodes[2:], strict=False), 1):
        if node.special and node.special.period:
            low, high = sorted((before, after), key=lambda each: each.value)
            turn = {(True, False): "lost", (False, True): "regained"}.get(
                (bool(low.stable), bool(high.stable))
            )
            special = replace(node.special, frequency=2 * np.pi / node.special.period, stability=turn)
            found[place] = replace(node, special=special)
    return found


def _without_infection(family: Family, value: float, state: Array) -> Spectrum | None:
    """The rightmost roots at a disease-free state, or None if R0 alone decides its stability."""
    graph, at = family.graph, _point(family, value, state)
    if not healthy_lags(graph) and slopes(graph).is_positive(at, family.classes.order):
        return None
    return decided(without_infection(graph, at, wanted=_WATCHED)[0])


def _grows(found: Spectrum | None) -> bool:
    """By a pair, or by the two real roots into which one has split. The root of 0 where R0 is 1 is not."""
    roots = found.roots if found else ()
    return any(each.real > (0 if each.imag else 1e-6 * max(map(abs, roots))) for each in roots)


def judged(family: Family, run: Sequence[Node], node_at: Callable[[float], Node | None]) -> list[Node]:
    """Disease-free nodes that were judged by R0 alone, with what the delay does to them."""

    known: dict[float, Spectrum | None] = {}

    def spectrum(node: Node) -> Spectrum | None:
        if node.value not in known:
            known[node.value] = _without_infection(family, node.value, node.state)
        return known[node.value]

    def pairs(node: Node) -> Complex:
        return _pairs(found) if (found := spectrum(node)) else _padded((), PAIRS, -1.0)

    def judge(node: Node) -> Node:
        return replace(node, stable=False) if _grows(spectrum(node)) else node

    def hopf(before: Node, after: Node, pair: int) -> Node | None:
        def rate(value: float) -> float:
            return float(pairs(node_at(value) or before)[pair].real)

        value = brentq(rate, before.value, after.value, xtol=1e-12 * (after.value - before.value), disp=False)
        node = node_at(value) or before
        if not (root := pairs(node)[pair]).imag > 1e4 * abs(root.real):  # two real roots have met
            return None
        special = SpecialPoint("hopf", value, node.state, (), period=float(2 * np.pi / root.imag))
        return Node(value, node.state, None, special)

    samples = [(each, pairs(each)) for each in run]
    values, rows = np.array([each.value for each in run]), np.array([roots for _, roots in samples])
    inside = windows(values, rows, lambda value: pairs(node_at(value) or run[0]))
    samples += [(each, pairs(each)) for each in filter(None, map(node_at, inside))]
    samples.sort(key=lambda each: each[0].value)
    nodes = [judge(samples[0][0])]
    for (before, left), (after, right) in pairwise(samples):
        crossed = (hopf(before, after, int(e)) for e in np.flatnonzero((left.real > 0) != (right.real > 0)))
        for each in sorted(filter(None, crossed), key=lambda node: node.value):
            if middle := node_at((nodes[-1].value + each.value) / 2):
                nodes.append(judge(middle))
            nodes.append(each)
        nodes.append(judge(after))
    return _with_turns(nodes)


def where_it_applies(
    family: Family, value: float, state: Array, found: Coefficients, *, alone: bool
) -> Coefficients:
    """Unless the pathogen is `alone` at or above 1, a real root above 0 may be another's."""
    if not found.direction or not _grows(roots := _without_infection(family, value, state)):
        return found
    is_delay = alone or (roots and _pairs(roots)[0].real > 0)
    cause = "the delay has already made" if is_delay else "the delay or another pathogen has made"
    return Coefficients(reason=f"{cause} the disease-free state unstable", w=found.w)
