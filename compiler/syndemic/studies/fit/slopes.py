"""Jacobians by finite differences that stay accurate along a narrow valley.

Where beta and gamma are both large, a step in either alone changes the run out of all proportion, and the
error swamps the slight slope along the valley. So steps follow the last Jacobian's singular vectors: short
across the valley, and long along it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from syndemic.expr.tape import Array
from syndemic.studies.fit.problem import STEP, Problem, jacobian_from

_CHANGE = 3e-4  # that a step should make in the series, relative to their size
_SHORTEST, _LONGEST = 1e-13, 1e-3
_TRIES = 5


class Differences:
    """The residuals and their Jacobian at one point after another, with `pull` as one more residual."""

    def __init__(self, problem: Problem, pull: Callable[[Array], Array] | None = None) -> None:
        self.problem, self._pull = problem, pull
        self._steps = STEP * np.eye(len(problem.top))  # a row for each
        self._last: tuple[bytes, Array, Array, Array] | None = None
        self.narrow = False  # whether plain steps along the axes would not do

    def residuals(self, points: Array, noise: Sequence[float]) -> Array:
        return self._rows(self.problem.means(points), self._pulls(points), noise)

    def at(self, point: Array, noise: Sequence[float]) -> Array:
        _, means, pulls = self._batch(point)
        return self._rows(means[:1], pulls[:1], noise)[0]  # type: ignore[no-any-return]

    def mean(self, point: Array) -> Array:
        return np.asarray(self._batch(point)[1][0])

    def jacobian(self, point: Array, noise: Sequence[float]) -> Array:
        for attempt in range(_TRIES):
            points, means, pulls = self._batch(point)
            rows = self._rows(means, pulls, noise)
            found = jacobian_from(points, rows)
            better = self._better(point, means[0], rows, found, noise) if attempt < _TRIES - 1 else None
            if better is None:
                break
            self._steps, self._last, self.narrow = better, None, True
        return found

    def _pulls(self, points: Array) -> Array:
        return self._pull(points)[:, None] if self._pull else np.empty((len(points), 0))

    def _rows(self, means: Array, pulls: Array, noise: Sequence[float]) -> Array:
        found = np.hstack([self.problem.residuals(means, noise), pulls])
        return np.where(np.abs(found) < 1e100, found, np.nan)

    def _batch(self, point: Array) -> tuple[Array, Array, Array]:
        """The point and its steps go in one batch, which costs little more than the point alone."""
        if self._last is None or self._last[0] != point.tobytes():
            points = np.clip(point + np.vstack([0 * point, self._steps, -self._steps]), 0, self.problem.top)
            self._last = point.tobytes(), points, self.problem.means(points), self._pulls(points)
        return self._last[1:]

    def _better(
        self, point: Array, mean: Array, rows: Array, jacobian: Array, noise: Sequence[float]
    ) -> Array | None:
        """Other steps, if those taken were too long to be accurate, or needlessly short."""
        problem, count = self.problem, len(mean)
        jacobian, centre = jacobian[:count], rows[0, :count]
        # How far the residuals move if the series double.
        size = np.linalg.norm(problem.residuals(mean * (1 + 1e-4), noise) - centre) / 1e-4
        if not (size > 0 and np.isfinite(jacobian).all()):
            return None
        changes = np.nan_to_num(np.linalg.norm(rows[1:, :count] - centre, axis=1)) / size
        changes = changes.reshape(2, -1).max(axis=0)
        lengths = np.linalg.norm(self._steps, axis=1)
        if self.narrow:
            short = (changes < _CHANGE / 30) & (lengths < STEP)
            if not short.any() and changes.max() < 10 * _CHANGE:
                return None
        else:
            strengths = np.linalg.svd(jacobian, compute_uv=False)
            if strengths[0] * changes.max() ** 2 / 6 < 1e-3 * max(strengths[-1], 1):
                return None
        # A step that a bound cuts short would leave the valley, so unknowns near a bound go their own way.
        free = np.flatnonzero((point > _LONGEST) & (point < problem.top - _LONGEST))
        axes = np.eye(len(point))
        if len(free):
            axes[np.ix_(free, free)] = np.linalg.svd(jacobian[:, free], full_matrices=False)[2]
        wanted = _CHANGE * size / np.maximum(np.linalg.norm(jacobian @ axes.T, axis=0), 1e-300)
        return np.asarray(axes * np.clip(wanted, _SHORTEST, _LONGEST)[:, None])
