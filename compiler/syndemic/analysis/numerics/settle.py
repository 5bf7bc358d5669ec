"""Where a system ends up from a given start."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from syndemic.analysis.numerics.field import WRITTEN_OUT, VectorField
from syndemic.expr.tape import Array, Mask

# Of the fastest time scale. An odd number keeps a step from landing on the reciprocal of a round eigenvalue.
_FIRST_STEP = 0.7310585
_MOST_STEPS = 20_000
_CIRCLING_STEPS = 1_500  # over which an oscillation is averaged


def settle(field: VectorField, start: Array, watched: Mask, *, circling: bool = False) -> Array | None:
    """The point at which the `watched` free compartments come to rest, or None if they never do.

    A linear system is led to its equilibrium even if that repels, so the caller must test stability.
    With `circling`, so is one that keeps oscillating about an equilibrium.
    """
    if not watched.any() or _at_rest(field, start, watched, 1e-15):
        return start
    with np.errstate(all="ignore"):
        near = start if field.linear else _follow(field, start, watched, circling)
    rested = None if near is None else relax(field, near, start, watched)
    return None if rested is None or np.isnan(rested[field.rows]).any() else rested


def _at_rest(field: VectorField, at: Array, watched: Mask, tolerance: float) -> Mask:
    return np.asarray((np.abs(field.rates(at)) <= tolerance * field.turnover(at))[watched].all(axis=0))


def _follow(field: VectorField, start: Array, watched: Mask, circling: bool) -> Array | None:
    """Integrate accurately, because a nonlinear system may have several equilibria to choose from."""
    from scipy.integrate import BDF, LSODA

    def placed(values: Array) -> Array:
        at = start.copy()
        at[field.rows] = values
        return at

    peak = np.abs(start[field.rows])
    small = len(field.rows) <= 300
    solver = (LSODA if small else BDF)(
        lambda _, values: field.rates(placed(values)),
        0.0,
        start[field.rows],
        1e300,
        rtol=1e-8,
        atol=1e-14 * (peak.max() or 1.0),
        jac=lambda _, values: (field.jacobian.dense if small else field.jacobian)(placed(values)),
    )
    area = np.zeros(len(peak))
    for step in range(_CIRCLING_STEPS if circling else _MOST_STEPS):
        solver.step()
        if solver.status != "running" or not np.abs(solver.y[watched]).max() < 1e100:
            return None
        peak = np.maximum(peak, np.abs(solver.y))
        lasting = watched & (np.abs(solver.y) > 1e-9 * peak)
        if step % 5 == 0 and _at_rest(field, placed(solver.y), lasting, 1e-8):
            overshot = (solver.y < 0) & (solver.y > -1e-7 * peak)  # past a switch that stops it at zero
            return placed(np.where(overshot, 0.0, solver.y))
        if circling:
            area += solver.y * solver.step_size
    return placed(area / solver.t) if circling else None


@np.errstate(all="ignore")
def relax(field: VectorField, near: Array, start: Array, watched: Mask) -> Array:
    """Implicit Euler steps of growing length: Newton's method in the limit, but it keeps conserved totals.

    `near` is where `start` has got to: one point, or a batch of columns. Matrices are sparse only for one
    point of a large model. A point that does not come to rest is NaN.
    """
    rows, large = field.rows, near.ndim == 1 and len(field.rows) > WRITTEN_OUT
    at = near.reshape(len(near), -1).copy()
    rested, moving = np.full_like(at, np.nan), np.arange(at.shape[1])
    slopes = field.jacobian(near) if large else field.jacobian.dense(at)
    fastest = np.atleast_1d(abs(slopes).max(axis=None if large else (1, 2)))
    length = _FIRST_STEP / np.where(fastest, fastest, 1.0)
    peak = np.maximum(np.abs(start[rows]).reshape(len(rows), -1), np.abs(at[rows]))
    last = np.full(len(moving), np.inf)
    for _ in range(90):
        change = implicit_euler(slopes, length, field.rates(at))
        at[rows] += change
        peak = np.maximum(peak, np.abs(at[rows]))
        cleaned = at.copy()
        cleaned[rows] = np.where(np.abs(at[rows]) <= 1e-13 * peak, 0.0, at[rows])
        finite = np.isfinite(at).all(axis=0)
        still = finite & _at_rest(field, cleaned, watched, 1e-14)
        # A fast exchange can hide a slow drift, so go on for as long as the steps still shrink.
        moved = (np.abs(change) / np.where(peak > 0, peak, 1.0))[watched].max(axis=0)
        better = still & (moved < last)
        rested[:, moving[better]], last[better] = cleaned[:, better], moved[better]
        going = finite & (~still | (better & (moved >= 1e-11)))
        if not going.any():
            return rested.reshape(near.shape)
        if not going.all():
            at, cleaned, peak = at[:, going], cleaned[:, going], peak[:, going]
            moving, length, last, slopes = moving[going], length[going], last[going], slopes[going]
        length *= 2
        if not field.linear:
            slopes = field.jacobian(at[:, 0]) if large else field.jacobian.dense(at)
    rested[:, moving] = np.where(_at_rest(field, cleaned, watched, 1e-10), cleaned, np.nan)
    return rested.reshape(near.shape)


def implicit_euler(slopes: sparse.csc_array | Array, length: Array, rates: Array) -> Array:
    """The change over one step, linearised. NaN where that is singular."""
    if isinstance(slopes, np.ndarray):
        return solve_each(np.eye(len(rates)) / length[:, None, None] - slopes, rates)
    try:
        matrix = sparse.eye_array(len(rates), format="csc") / length[0] - slopes
        return np.asarray(splu(sparse.csc_array(matrix)).solve(rates))
    except RuntimeError:
        return np.full_like(rates, np.nan)


def solve_each(matrices: Array, columns: Array) -> Array:
    """A matrix for each column. One that is singular gives NaN, and spoils no other."""
    try:
        return np.asarray(np.linalg.solve(matrices, columns.T[:, :, None])[:, :, 0].T)
    except np.linalg.LinAlgError:
        found, regular = np.full_like(columns, np.nan), np.abs(np.linalg.slogdet(matrices)[0]) == 1
        found[:, regular] = np.linalg.solve(matrices[regular], columns.T[regular, :, None])[:, :, 0].T
        return found
