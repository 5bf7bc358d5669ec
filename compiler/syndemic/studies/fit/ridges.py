"""Unknowns that the data can't tell apart, from the null space of the residuals' Jacobian."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from syndemic.analysis.numerics.conserved import echelon
from syndemic.expr.tape import Array, Indices
from syndemic.expr.text import name_to_text
from syndemic.studies.fit.problem import Problem
from syndemic.studies.fit.profile import Target
from syndemic.studies.fit.search import Optimum

_SINGULAR = 2e-5  # a little above the error of the finite differences


@dataclass(frozen=True, eq=False)
class Ridge:
    members: tuple[int, ...]
    directions: Array  # rows, in which the fit does not change
    determined: tuple[Target, ...]  # empty unless they are products of powers, or sums


def ridges(problem: Problem, best: Optimum, jacobian: Array) -> list[Ridge]:
    sizes = np.linalg.norm(jacobian, axis=0)
    felt = np.flatnonzero(sizes > max(1e-9 * sizes.max(), 1e-6))
    if len(felt) < 2:
        return []
    _, singular, axes = np.linalg.svd(jacobian[:, felt] / sizes[felt], full_matrices=False)
    null = axes[singular < _SINGULAR]
    projector = null.T @ null
    count, groups = connected_components(np.abs(projector) > 1e-3)
    found = []
    for group in (np.flatnonzero(groups == each) for each in range(count)):
        weights, vectors = np.linalg.eigh(projector[np.ix_(group, group)])
        if len(group) > 1 and (weights > 0.5).any():
            members = felt[group]
            directions = np.zeros((np.count_nonzero(weights > 0.5), len(sizes)))
            directions[:, members] = vectors[:, weights > 0.5].T / sizes[members]
            fixed = vectors[:, weights <= 0.5].T
            # The columns are scaled to have the same effect on the fit, so a small entry is none.
            kept = echelon(fixed / np.abs(fixed).max(axis=1, keepdims=True), 1e-3) * sizes[members]
            determined = _combinations(problem, best, members, directions, kept)
            found.append(Ridge(tuple(members.tolist()), directions, determined))
    return found


def _combinations(
    problem: Problem, best: Optimum, members: Indices, directions: Array, kept: Array
) -> tuple[Target, ...]:
    """Products or else sums, if a long step that keeps them leaves the fit as it is."""
    values = problem.values(best.point)
    stretch = problem.floor * np.exp(best.point)  # of a value, for a step in its coordinate
    for product in (True, False) if (values[members] > 0).all() else (False,):
        moves = directions * stretch
        moves /= np.abs(moves / stretch).max(axis=1, keepdims=True)
        moves = np.vstack([0.3 * moves, -0.3 * moves])
        moved = values * np.exp(moves / np.where(values, values, 1)) if product else values + moves
        points = problem.coordinates(moved)
        points = points[((points >= 0) & (points <= problem.top)).all(axis=1)]
        if not len(points):
            continue
        change = np.linalg.norm(problem.means(points) - best.mean, axis=1)
        if (change < 1e-5 * np.linalg.norm(best.mean)).all():
            rows = map(_rounded, kept / stretch[members] * (values[members] if product else 1))
            return tuple(_target(problem, best, members, row, product) for row in rows)
    return ()


def _rounded(row: Array) -> Array:
    """Led by 1. A small weight stays, for its unknown may be large."""
    row = row / row[np.flatnonzero(row)[0]]
    return np.asarray(np.where((np.abs(row - row.round()) < 1e-3) & (row.round() != 0), row.round(), row))


def _target(problem: Problem, best: Optimum, members: Indices, row: Array, product: bool) -> Target:
    def combined(points: Array) -> Array:
        values = problem.values(points)[..., members]
        return np.asarray((values**row).prod(axis=-1) if product else values @ row)

    floor = 1e-3 * abs(float(combined(best.point))) or 1.0
    names = [name_to_text(problem.unknowns[each].name) for each in members]
    return Target(
        _written(names, row, product),
        lambda points: np.arcsinh(combined(points) / floor),
        lambda position: floor * float(np.sinh(position)),
    )


def _written(names: Sequence[str], row: Array, product: bool) -> str:
    text = ""
    for each, weight in zip(names, row, strict=True):
        if weight:
            size = f"{abs(weight):.5g}"
            term = each if size == "1" else f"{each}^{size}" if product else f"{size} * {each}"
            text += (f" {('*/' if product else '+-')[int(weight < 0)]} " if text else "") + term
    return text
