"""Stability along a branch, and the points at which it folds, starts to oscillate or can be invaded."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from syndemic.analysis.bifurcation.continuation import LEVEL, Curve, Point
from syndemic.analysis.bifurcation.family import eigenvalues, growth
from syndemic.analysis.numerics.field import TRACE
from syndemic.analysis.numerics.matignon import excess
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.tape import Array

Kind = Literal["fold", "hopf", "invasion", "crossing"]
Criticality = Literal["supercritical", "subcritical"]


@dataclass(frozen=True, eq=False)
class SpecialPoint:
    """At a `crossing` a real eigenvalue passes zero with no fold or invasion, as when symmetry breaks."""

    kind: Kind
    value: float
    state: Array
    present: tuple[str, ...]
    invader: str | None = None
    above: bool | None = None  # whether the invader spreads at higher values, or at lower
    period: float | None = None  # of the oscillations born at a Hopf point
    frequency: float | None = None  # with delays: angular
    stability: str | None = None  # with delays: `lost` or `regained` as the parameter rises, if either
    criticality: Criticality | None = None


@dataclass(frozen=True, eq=False)
class Node:
    value: float
    state: Array
    stable: bool | None  # None where an eigenvalue's real part is zero
    special: SpecialPoint | None = None


class Lost(Exception):
    """The corrector failed between two points of a branch."""


def _period(root: complex, order: float) -> float:
    """A mode goes as exp(t root^(1/order)) in the long run."""
    return float(2 * np.pi / (abs(root.imag) if order == 1 else np.abs(root) ** (1 / order)))


class Inspector:
    def __init__(self, curve: Curve) -> None:
        family, support = curve.family, curve.support
        self._curve = curve
        self._whole = family.support(support.rows)  # emptied susceptibles may be able to return
        # A pathogen that is present may still be missing from a group, such as an animal reservoir.
        invading = {each: family.invading(support, each) for each in family.classes.pathogens}
        self._invading = {key: rows for key, rows in invading.items() if len(rows)}
        self._outside = np.setdiff1d(family.rows(family.classes.order), support.rows)
        # Whoever else is absent may take hold too, as a habit, a predator or a joint infection does.
        watched = np.concatenate([self._whole.rows, *self._invading.values()])
        self._others = np.setdiff1d(family.rows(family.counted), watched)
        self.missed: list[float] = []  # values near which a special point could not be refined

    def nodes(self, points: Sequence[Point]) -> list[Node]:
        """The points with their stability, and the special points in their places between them."""
        signs = [self._signs(each) for each in points]
        nodes = [self._node(points[0], signs[0])]
        known = signs[0].copy()  # the last sign that each test had, for one that is zero at a point
        for index in range(1, len(points)):
            before, after = points[index - 1], points[index]
            changed = np.flatnonzero(known * signs[index] < 0)
            known = np.where(signs[index] != 0, signs[index], known)
            try:
                found = self._between(before, after, changed.tolist(), signs[index])
                for place, (share, special) in enumerate(found):
                    if place:
                        middle = self._at(before, after, (share + found[place - 1][0]) / 2)
                        nodes.append(self._node(middle, self._signs(middle)))
                    nodes.append(Node(special.value, special.state, None, special))
            except Lost:
                self.missed.append(self._curve.axis.value(after.y[-1]))
            nodes.append(self._node(after, signs[index]))
            if {nodes[-2].stable, nodes[-1].stable} == {True, False} and nodes[-1].value not in self.missed:
                self.missed.append(
                    nodes[-1].value
                )  # no test shows why, so the boundary is only as near as this
        return nodes

    def _tests(self, at: Point) -> Array:
        """The slope in the parameter, each absent pathogen's growth, and each eigenvalue's `excess`."""
        rates = [growth(at.jacobian, rows) for rows in self._invading.values()]
        return np.concatenate([at.tangent[-1:], rates, excess(self._eigenvalues(at), self._order(at))])

    def _order(self, at: Point) -> float:
        family = self._curve.family
        if family.graph.order is None:
            return 1.0
        values = {**family.graph.base_values, family.parameter: self._curve.axis.value(at.y[-1])}
        return Evaluator(values)(family.graph.inline_derived(family.graph.order))

    def _eigenvalues(self, at: Point) -> NDArray[np.complex128]:
        """Those of the branch's own compartments, then the growth of the other absent ones."""
        rate = self._growth_of_others(at)
        if not TRACE**0.5 < abs(rate) < np.inf:  # there are none, or they only stay as they are
            rate = -np.abs(at.jacobian.diagonal()[self._whole.rows]).max()
        return np.append(self._own_eigenvalues(at), rate)

    def _own_eigenvalues(self, at: Point) -> NDArray[np.complex128]:
        own = eigenvalues(self._whole, at.jacobian)
        return own[np.argsort(-excess(own, self._order(at)), kind="stable")]

    def _growth_of_others(self, at: Point) -> complex:
        return growth(at.jacobian, self._others)

    def _signs(self, at: Point) -> Array:
        tests = self._tests(at)
        noise = np.full(len(tests), 1e-12 * abs(at.jacobian.diagonal()[self._curve.support.rows]).max())
        noise[0] = LEVEL / 100
        return np.where(abs(tests) > noise, np.sign(tests), 0.0)

    def _node(self, at: Point, signs: Array) -> Node:
        worst = signs[1:].max(initial=-1)
        if worst < 0 and len(self._invading) > 1:  # absent pathogens may be passed on together
            worst = np.sign(growth(at.jacobian, self._outside))
        stable = bool(worst < 0) if worst else None
        return Node(self._curve.axis.value(at.y[-1]), self._curve.state(at.y), stable)

    def _at(self, before: Point, after: Point, share: float) -> Point:
        chord = after.y - before.y
        found = self._curve.correct(before.y + share * chord, chord / np.linalg.norm(chord), 12)
        if found is None:
            raise Lost
        return found

    def _between(
        self, before: Point, after: Point, changed: list[int], signs: Array
    ) -> list[tuple[float, SpecialPoint]]:
        curve, invaders = self._curve, list(self._invading)
        found: list[tuple[float, SpecialPoint]] = []
        for test in changed:
            order = test - 1 - len(invaders)
            if order >= 0 and 0 in changed and len([e for e in changed if e > len(invaders)]) == 1:
                continue  # the eigenvalue of the fold
            share = self._root(before, after, test)
            at = self._at(before, after, share)
            where = curve.axis.value(at.y[-1]), curve.state(at.y), curve.support.present
            if test == 0:
                special = SpecialPoint("fold", *where)
            elif order < 0:
                above = bool(signs[test] * at.tangent[-1] > 0)
                special = SpecialPoint("invasion", *where, invader=invaders[test - 1], above=above)
            else:
                # Following an eigenvalue itself, and not a sum of two, never mistakes a neutral saddle.
                root = self._eigenvalues(at)[order]
                if any(abs(share - other) < 1e-5 and each.kind != "invasion" for other, each in found):
                    continue
                if abs(root.imag) > 1e4 * abs(excess(root, self._order(at))) and root.imag:
                    special = SpecialPoint("hopf", *where, period=_period(root, self._order(at)))
                else:
                    special = SpecialPoint("crossing", *where)
            found.append((share, special))
        return sorted(found, key=lambda each: each[0])

    def _root(self, before: Point, after: Point, test: int) -> float:
        def value(share: float) -> float:
            return float(self._tests(self._at(before, after, share))[test])

        if value(0.0) * value(1.0) >= 0:  # it was zero, to within rounding, at the first point
            return 0.0
        return float(brentq(value, 0.0, 1.0, xtol=1e-11, disp=False))
