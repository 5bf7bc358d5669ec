"""The equilibria at which every compartment of a face is occupied.

Newton's method is run from many starts on log(gains/losses), over the logarithms of the compartments. That
keeps states positive, treats 42 mosquitoes and ten million people alike, and divides out the roots on the
face's edges, so a state just beside the disease-free one attracts as any other does. Stability plays no part.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from syndemic.analysis.equilibria.face import Face
from syndemic.analysis.equilibria.imbalance import Imbalance, Models
from syndemic.analysis.numerics.settle import implicit_euler, solve_each
from syndemic.expr.tape import Array, Indices, Mask

_STEP = 1e-7  # of the differences that stand for slopes
_MOST_STEPS = 60
_LONGEST = 3.0  # step, in logarithms
_SHORTER = 0.5 ** np.array([1, 2, 4, 7])  # shares of a step, tried in turn where the whole is no better
_RANGE = 60.0  # a start that strays this far from the initial size, in logarithms, is heading for an edge


class Roots(NamedTuple):
    logs: Array  # of the face's compartments, one root to a column
    owners: Indices  # the model of each

    def taking(self, columns: Indices | Mask) -> Roots:
        return Roots(self.logs[:, columns], self.owners[columns])

    def states(self, face: Face) -> Array:
        """Of every compartment."""
        states = np.zeros((face.system.size, len(self.owners)))
        states[face.rows] = np.exp(self.logs)
        return states


def joined(*parts: Roots) -> Roots:
    return Roots(np.hstack([each.logs for each in parts]), np.concatenate([each.owners for each in parts]))


def same(a: Array, b: Array) -> bool:
    return bool((np.abs(a - b) <= 1e-6 * np.maximum(np.abs(a), np.abs(b))).all())


def distinct(roots: Roots) -> Indices:
    """The first of each set of roots that are one model's and the `same`."""
    left, kept = np.arange(len(roots.owners)), [np.zeros(0, dtype=np.intp)]
    while len(left):
        _, first, owner = np.unique(roots.owners[left], return_index=True, return_inverse=True)
        kept.append(left[first])
        left = left[np.abs(roots.logs[:, left] - roots.logs[:, left[first][owner]]).max(axis=0) > 1e-6]
    return np.sort(np.concatenate(kept))


def search(imbalance: Imbalance, models: Models, count: int, each: int) -> Roots:
    """Distinct roots from `count` starts, of which the models take `each` in turn."""
    place = np.arange(len(models) * each)
    logs, owners = _starts(imbalance.face, count)[:, place % count], place // each
    with np.errstate(all="ignore"):
        # Half of the starts first find their own levels, for populations far from the initial size.
        for _ in range(8):
            excess = np.nan_to_num(imbalance(logs[:, ::2], models, owners[::2]), posinf=0, neginf=0)
            excess[imbalance.face.replaced] = 0
            logs[:, ::2] += 0.7 * np.clip(excess, -5, 5)
    return solve(imbalance, models, Roots(logs, owners))


def _starts(face: Face, count: int) -> Array:
    """Each pathogen is common or rare independently of the others."""
    system, draw = face.system, np.random.default_rng(1)
    logs = np.log(system.scale) + draw.normal(0, 1, (system.size, count)) * draw.uniform(0, 2, count)
    logs += draw.normal(0, 1.5, count)
    for pathogen in system.classes.pathogens.values():
        logs[system.mask(pathogen.carriers)] += 2 - 16 * draw.uniform(0, 1, count) ** 2
    return np.asarray(logs[face.rows])


def solve(imbalance: Imbalance, models: Models, starts: Roots) -> Roots:
    """The distinct roots that Newton's method reaches."""
    system, count = imbalance.face.system, len(starts.owners)
    batch = max(1, 4_000_000 // ((len(starts.logs) + 1) * (len(system.sources) + system.size)))
    parts = np.split(np.arange(count), range(batch, count, batch))
    found = joined(*(_newton(imbalance, models, *starts.taking(part)) for part in parts))
    return found.taking(distinct(found))


@np.errstate(all="ignore")
def _newton(imbalance: Imbalance, models: Models, logs: Array, owners: Indices) -> Roots:
    found, centre = [Roots(logs[:, :0], owners[:0])], np.log(imbalance.face.system.scale)
    nudges = _STEP * np.eye(len(logs))[:, None, :]
    now = imbalance(logs, models, owners)
    for _ in range(_MOST_STEPS):
        if not len(owners):
            break
        slopes = (imbalance(logs[:, :, None] + nudges, models, owners) - now[:, :, None]) / _STEP
        usable = np.isfinite(slopes).all(axis=(0, 2)) & (np.abs(logs - centre).max(axis=0) < _RANGE)
        steps = _steps(slopes.transpose(1, 0, 2), now)
        longest, error = np.abs(steps).max(axis=0), np.linalg.norm(now, axis=0)
        done = usable & ((error < 1e-13) | ((error < 1e-10) & (longest < 1e-7)))
        found.append(Roots(logs[:, done], owners[done]))

        going = usable & ~done
        steps = (steps * np.minimum(1, _LONGEST / longest))[:, going]
        starts = Roots(logs, owners).taking(going)
        logs, owners, now = _descend(imbalance, models, starts, steps, error[going])
    return joined(*found)


def _descend(
    imbalance: Imbalance, models: Models, start: Roots, steps: Array, error: Array
) -> tuple[Array, Indices, Array]:
    """The starts that some share of their step improves, moved on, with their owners and imbalances."""
    logs = start.logs + steps
    now = imbalance(logs, models, start.owners)
    kept = np.linalg.norm(now, axis=0) < error * (1 - 1e-3)
    if len(again := np.flatnonzero(~kept)):
        trials = start.logs[:, again, None] + steps[:, again, None] * _SHORTER
        values = imbalance(trials, models, start.owners[again])
        better = np.linalg.norm(values, axis=0) < error[again, None] * (1 - 1e-3 * _SHORTER)
        chosen = np.s_[:, np.arange(len(again)), better.argmax(axis=1)]
        logs[:, again], now[:, again], kept[again] = trials[chosen], values[chosen], better.any(axis=1)
    return logs[:, kept], start.owners[kept], now[:, kept]


def _steps(slopes: Array, values: Array) -> Array:
    steps = -solve_each(slopes, values)
    if (singular := np.isnan(steps).any(axis=0)).any():
        steps[:, singular] = -solve_each(slopes[singular] - 1e-9 * np.eye(len(values)), values[:, singular])
    return steps


@np.errstate(all="ignore")
def polish(face: Face, states: Array, models: Models) -> tuple[Array, Mask]:
    """The states after Newton steps with exact slopes, and which are simple roots. Each has its model.

    The steps leave one that is not: at a threshold the imbalance fades towards the face's edge without ever
    crossing zero.
    """
    system, simple = face.system, np.ones(len(models), dtype=bool)
    if not len(models):  # as on most faces
        return states, simple
    at = system.points(states, models.parameters)
    for _ in range(4):
        slopes = face.jacobian(at) * at[face.rows].T[:, None, :]
        units = np.abs(slopes).max(axis=2) + 1e-300
        step = solve_each(slopes / units[:, :, None], -face.residual(at, models.totals) / units.T)
        simple &= np.abs(step).max(axis=0) < 0.05
        at[face.rows] *= 1 + np.where(simple, step, 0.0)
    simple &= np.abs(step).max(axis=0) < 1e-4
    simple &= system.at_rest(at[: system.size], parameters=models.parameters)
    simple &= _is_resolved(face, at, models, units.T) & ~is_flat(face, at)
    return at[: system.size], simple


def _is_resolved(face: Face, at: Array, models: Models, units: Array) -> Mask:
    """False for a root that rounding makes, as in log(1 + x) for a tiny x: it ignores its own slopes."""
    sizeable = np.asarray(at[face.rows].min(axis=0) > 1e-9 * face.system.scale)
    if sizeable.all():
        return sizeable
    moved = at.copy()
    moved[face.rows] *= 1 + 1e-4
    expected = np.einsum("kij,jk->ik", face.jacobian(at), (moved - at)[face.rows])
    change = face.residual(moved, models.totals) - face.residual(at, models.totals)
    return np.asarray(sizeable | (np.abs(change - expected) < 1e-6 * units).all(axis=0))


def is_flat(face: Face, at: Array) -> Mask:
    """Whether the equations have no slope in some direction, at each of these points."""
    system = face.system
    turnover = (system.out_of @ np.abs(system.fluxes(at[: system.size], at[system.size :])))[face.rows]
    slopes = face.jacobian(at) * at[face.rows].T[:, None, :]
    units = np.maximum(np.abs(slopes).max(axis=2), turnover.T) + 1e-300
    scaled = np.nan_to_num(slopes / units[:, :, None])
    return np.asarray(np.linalg.svd(scaled, compute_uv=False)[:, -1] < 1e-12)


@np.errstate(all="ignore")
def run_down(face: Face, level: float) -> Array | None:
    """Where implicit Euler steps of growing length lead. They pass switches that stop the search above.

    The infected start at `level` times the others. Unlike `relax`, this takes no step to below zero.
    """
    system, rows = face.system, face.rows
    at, inner = system.points(_with_totals(face, level)), np.searchsorted(system.field.rows, rows)
    length = np.array([0.1 / (np.abs(face.slopes(at).diagonal()).max() or 1.0)])
    for _ in range(200):
        change = implicit_euler(face.slopes(at)[None], length, system.field.rates(at)[inner, None])
        moved = at[rows] + change[:, 0]
        if not moved.min() >= -1e-14 * moved.max():
            length /= 4
            continue
        at[rows], length = np.maximum(moved, 0), length * 1.5
        state = np.where(at > 1e-13 * max(moved.max(), system.scale), at, 0.0)[: system.size]
        if system.at_rest(state, 1e-13):
            return state
    return None


def _with_totals(face: Face, level: float) -> Array:
    start = np.where(face.system.infected, level, 1.0) * face.occupied * face.system.scale
    for weights, total in zip(face.weights, face.totals, strict=True):
        start[face.rows[weights != 0]] *= total / (weights @ start[face.rows])
    overlap = not np.allclose(face.weights @ start[face.rows], face.totals)
    return face.shared_out() if overlap else np.asarray(start)
