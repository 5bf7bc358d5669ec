"""Pseudo-arclength continuation of one branch of equilibria (Keller 1977).

The unknowns are the logarithms of the filled compartments, then the parameter. So every compartment is
followed to the same relative accuracy, none turns negative, and a branch can't jump to the one it crosses.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from syndemic.analysis.bifurcation.family import Family, Support
from syndemic.expr.tape import Array

SPAN = 10.0  # the length of the parameter's range, beside a factor of e in a compartment
LEVEL = 1e-8  # a slope in the parameter that counts as none
ROUGHLY_LEVEL = 1e-4  # enough, where rounding in a rate such as log(1 + I) hides any less
_TURN = math.cos(0.2)

Ending = Literal["range", "boundary", "loop", "unbounded", "stalled", "limit"]


@dataclass(frozen=True)
class Axis:
    """The parameter's range, mapped on to [0, SPAN]."""

    low: float
    high: float

    @property
    def log(self) -> bool:
        return self.low > 0 and self.high > 50 * self.low

    def place(self, value: float) -> float:
        if self.log:
            return SPAN * math.log(value / self.low) / math.log(self.high / self.low)
        return SPAN * (value - self.low) / (self.high - self.low)

    def value(self, place: float) -> float:
        if abs(place - SPAN) < 1e-13:
            return self.high
        share = float(place) / SPAN
        if self.log:
            return self.low * math.pow(self.high / self.low, share)
        return self.low + share * (self.high - self.low)

    def slope(self, value: float) -> float:
        return (value * math.log(self.high / self.low) if self.log else self.high - self.low) / SPAN


class Point(NamedTuple):
    y: Array
    tangent: Array
    jacobian: Array  # of the whole model


class Curve:
    """The equilibria that fill exactly the compartments of `support`."""

    def __init__(self, family: Family, support: Support, axis: Axis) -> None:
        self.family, self.support, self.axis = family, support, axis
        self.across = np.append(np.zeros(len(support.rows)), 1.0)  # the normal that fixes the parameter
        self._block = np.ix_(support.rows, np.append(support.rows, family.size))

    def state(self, y: Array) -> Array:
        state = np.zeros(self.family.size)
        state[self.support.rows] = np.exp(y[:-1])
        return state

    def correct(self, guess: Array, normal: Array, iterations: int = 7) -> Point | None:
        """Newton's method in the plane through `guess`. The tangent points the way of `normal`."""
        rows, totals, pivots = self.support.rows, self.support.totals, self.support.pivots
        y, size, last = guess.copy(), len(rows), math.inf
        for _ in range(iterations):
            if not (abs(y[:-1]).max() < 200 and abs(y[-1]) < 2 * SPAN):
                return None
            state, value = self.state(y), self.axis.value(y[-1])
            rates, starts = self.family.linearised(state, value)
            x, residual = state[rows], rates[rows, -1]
            # Rates per head are solved for, which removes the root at which a pathogen is absent.
            matrix = rates[self._block] * np.append(x, self.axis.slope(value))
            matrix[np.arange(size), np.arange(size)] -= residual
            if len(pivots):
                matrix[pivots, :-1] = totals * x
                matrix[pivots, -1] = -self.support.sources @ starts[:, -2] * self.axis.slope(value)
                residual[pivots] = totals @ x - self.support.sources @ starts[:, -1]
            scale = abs(matrix).max(axis=1)
            if not (np.isfinite(scale).all() and scale.all()):
                return None
            right = np.column_stack([np.append(-residual / scale, 0.0), self.across])
            try:
                step, tangent = np.linalg.solve(np.vstack([matrix / scale[:, None], normal]), right).T
            except np.linalg.LinAlgError:
                return None
            length = abs(step).max()
            if length < 1e-10 or last / 2 < length < 1e-7:  # or rounding allows no better
                return Point(y + step, tangent / np.linalg.norm(tangent), rates[:, :-2])
            if not math.isfinite(length):
                return None
            y, last = y + step * min(1.0, 2 / length), length
        return None

    def passes(self, path: Array, y: Array) -> bool:
        """Whether the branch through the rows of `path` holds the equilibrium `y`."""
        chords = np.diff(path, axis=0)
        lengths = np.linalg.norm(chords, axis=1) + 1e-300
        shares = np.clip(((y - path[:-1]) * chords).sum(axis=1) / lengths / lengths, 0, 1)
        nearest = path[:-1] + shares[:, None] * chords
        gaps = np.linalg.norm(nearest - y, axis=1)
        for each in np.flatnonzero(gaps < 0.1 * lengths + 1e-5):
            found = self.correct(nearest[each], chords[each] / lengths[each])
            if gaps[each] < 1e-5 or (found and abs(found.y - y).max() < 1e-5):
                return True
        return False

    def vanishing(self, at: Point, level: float = ROUGHLY_LEVEL) -> tuple[float, Array] | None:
        """The place and state that the branch tends to, if its only change is that compartments empty."""
        speeds = at.tangent[:-1] / (abs(at.tangent[:-1]).max() or 1.0)
        falling = speeds < -0.02
        if abs(at.tangent[-1]) > level or not falling.any() or (abs(speeds[~falling]) > 10 * level).any():
            return None
        # What is left to go is in proportion to the compartment that empties most slowly.
        end = at.y - at.tangent / at.tangent[:-1][falling].max()
        state = self.state(end)
        state[self.support.rows[falling]] = 0.0
        return float(np.clip(round(end[-1], 12), 0, SPAN)), state

    def follow(self, start: Point, allowance: Iterator[int]) -> tuple[list[Point], Ending]:
        """The points from `start` along its tangent. Each attempt at a step uses up one of `allowance`."""
        points, length = [start], 0.1
        for _ in allowance:
            here = points[-1]
            edge = SPAN if here.tangent[-1] > 0 else 0.0
            if abs(here.y[-1] - edge) < 1e-12 and abs(here.tangent[-1]) > LEVEL:
                return points, "range"
            length = min(length, self._longest(here))
            found = self._step(here, length, edge)
            if found is None:
                length /= 2
                if length < 0.1 and self.vanishing(here):
                    return points, "boundary"
                if length > 1e-8:
                    continue
                found, length = self._round_corner(here), 1e-3
                if found is None:
                    return points, "stalled"
            if len(points) > 5 and self.passes(np.array([here.y, found.y]), start.y):
                return [*points, start], "loop"
            points.append(found)
            if self.vanishing(found, LEVEL) is not None:
                return points, "boundary"
            if (self.state(found.y) > 1e12 * self.family.population).any():
                return points, "unbounded"
            length *= 2.0 if found.tangent @ here.tangent > (3 + _TURN) / 4 else 1.0
        return points, "limit"

    def _longest(self, here: Point) -> float:
        """Short enough to draw smoothly; compartments that are nearly empty may change faster."""
        shares = np.exp(here.y[:-1]) / self.family.population[self.support.rows]
        allowed = np.append(np.clip(0.12 * (0.02 / shares) ** 0.3, 0.12, 1.5), SPAN / 60)
        return float(1 / (abs(here.tangent) / allowed).max())

    def _step(self, here: Point, length: float, edge: float) -> Point | None:
        guess, normal = here.y + length * here.tangent, here.tangent
        if not -1e-12 <= guess[-1] <= SPAN + 1e-12:
            guess = here.y + (edge - here.y[-1]) / here.tangent[-1] * here.tangent
            guess[-1], normal = edge, self.across * np.sign(here.tangent[-1])
        found = self.correct(guess, normal)
        if found is None or not -1e-12 <= found.y[-1] <= SPAN + 1e-12:
            return None
        smooth = found.tangent @ here.tangent > _TURN and np.linalg.norm(found.y - guess) < 0.2 * length
        return found if smooth else None

    def _round_corner(self, here: Point) -> Point | None:
        """A corner, as `min` makes, turns a branch however short the step."""
        for normal in (here.tangent * (1 - self.across), here.tangent * self.across):
            if size := np.linalg.norm(normal):
                found = self.correct(here.y + 1e-5 * normal / size, normal / size, 12)
                if found and abs(found.y - here.y).max() < 1e-2 and 0 <= found.y[-1] <= SPAN:
                    return found
        return None
