"""Profile-likelihood intervals of any function of the unknowns (Raue et al., 2009, Bioinformatics 25, 1923).

A penalty pulls the function towards a goal. Wherever the optimum then lies, it is a point of the profile.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from syndemic.expr.tape import Array
from syndemic.studies.fit.problem import Problem, TooHardError
from syndemic.studies.fit.search import Optimum, descend
from syndemic.studies.fit.slopes import Differences

TIE = 0.01  # a difference in cost that means nothing
_MOST_STEPS = 60
_MOST_UNSETTLED = 10  # searches in one walk that fail to converge, as where rounding roughens the cost


@dataclass(frozen=True)
class Estimate:
    """An end that is None is open. A value that is None is one that the data do not determine."""

    value: float | None
    low: float | None
    high: float | None
    status: str  # estimated, open, undetermined, or fixed (by values that were not estimated)


UNDETERMINED = Estimate(None, None, None, "undetermined")


class Target(NamedTuple):
    name: str
    position: Callable[[Array], Array]  # of each point, on a scale where a step of 1 is large
    value: Callable[[float], float]  # at a position
    ceiling: float = math.inf  # a position that stands for infinity


class BetterFitError(Exception):
    def __init__(self, optimum: Optimum) -> None:
        self.optimum = optimum


class _Place(NamedTuple):
    position: float
    height: float  # the square root of the rise in cost, which is nearly linear in the position
    optimum: Optimum


class Profiler:
    def __init__(self, problem: Problem, optima: Sequence[Optimum], threshold: float, restart: bool) -> None:
        """With `restart`, meeting a better fit than the first of `optima` raises `BetterFitError`."""
        self.problem, self.best, self._restart = problem, optima[0], restart
        self._rivals = [each for each in optima[1:] if each.cost < self.best.cost + threshold]
        self._goal = math.sqrt(threshold)
        runs, steps = problem.runs, problem.steps
        jacobian = self._jacobian(self.best)
        self._usual = (problem.steps - steps) / (problem.runs - runs)  # the solver's steps in a run
        self.covariance = np.linalg.pinv(jacobian.T @ jacobian, rcond=1e-11).astype(float)
        self.notes: list[str] = []
        self.converged = True
        self._good: list[Optimum] = []  # every fit met that is within the threshold
        self._known: dict[str, tuple[Target, Estimate]] = {}

    def _jacobian(self, at: Optimum) -> Array:
        return Differences(self.problem).jacobian(at.point, at.noise)

    def estimate(self, target: Target, arbitrary: bool = False) -> Estimate:
        """An `arbitrary` target is known to change in a direction in which the fit does not."""
        if target.name not in self._known:
            found = self._profile(target)
            if arbitrary:
                found = replace(found, value=None, status="undetermined")
            self._known[target.name] = target, found
        return self._known[target.name][1]

    def forget_refuted(self) -> bool:
        """Forgets each interval that leaves out a good fit, so that it is profiled again. Was there any?"""
        refuted = [
            name
            for name, (target, found) in self._known.items()
            for side, end in ((-1, found.low), (1, found.high))
            if end is not None
            and (furthest := self._furthest(target, side))
            and side * (target.value(furthest.position) - end) > 0
        ]
        self._known = {name: each for name, each in self._known.items() if name not in refuted}
        return bool(refuted)

    def _furthest(self, target: Target, side: int) -> _Place | None:
        if not self._good:
            return None
        positions = side * target.position(np.array([each.point for each in self._good]))
        return self._place(target, self._good[int(np.nan_to_num(positions, nan=-np.inf).argmax())])

    def _fail(self, note: str) -> None:
        self.notes.append(note)
        self.converged = False

    def _profile(self, target: Target) -> Estimate:
        centre = self._place(target, self.best)
        slope = self.problem.linearised(target.position, self.best.point)[1][0]
        error = math.sqrt(max(slope @ self.covariance @ slope, 0))
        step = min(max(self._goal * error, 1e-7), 1.0) if error else 1.0
        rivals = [self._place(target, each) for each in self._rivals]
        ends, determined = [], centre.position <= target.ceiling
        if not determined:  # as where a rate of recovery is zero: start from where differences are accurate
            nudged = centre._replace(optimum=replace(self.best, point=np.maximum(self.best.point, 0.1)))
            lower = None
            with suppress(TooHardError), self.problem.bounded(self._usual):
                lower = self._pulled(target, nudged, target.ceiling + 0.1, 1.0)
            if lower is None or lower.height > self._goal:
                return UNDETERMINED
            centre, step = lower, 1.0
        for side in (-1, 1):
            met = self._furthest(target, side)
            start = met if met and side * (met.position - centre.position) > 0 else centre
            stride = min(max(step, abs(start.position - centre.position) / 4), 1.0)
            end, closed = self._walk(target, start, side, stride)
            beyond = [each for each in rivals if closed and side * (each.position - end.position) > 0]
            if beyond:
                self.notes.append(f"Separate values of `{target.name}` fit well; its interval spans them.")
                determined &= all(each.height**2 > TIE for each in beyond)
                end, closed = self._walk(target, max(beyond, key=lambda e: side * e.position), side, step)
            ends.append((end, closed))
        low, high = (target.value(end.position) if closed else None for end, closed in ends)
        value = target.value(centre.position)
        if low is None and high is None:
            return UNDETERMINED
        for (end, closed), other in zip(ends, (high, low), strict=True):
            if not closed and other is not None and end.height**2 < TIE:
                # Level all the way to the edge: a value only if the best fit is at a true bound.
                near = abs(target.value(end.position) - value) <= 0.01 * abs(other - value)
                determined &= near and not self._at_reach(self.best).any()
        status = "undetermined" if not determined else "open" if None in (low, high) else "estimated"
        return Estimate(value if determined else None, low, high, status)

    def _place(self, target: Target, optimum: Optimum) -> _Place:
        rise = optimum.cost - self.best.cost
        if rise < -TIE and self._restart:
            raise BetterFitError(optimum)
        if rise < -TIE:
            self._fail("The search did not converge: profiles kept finding better fits.")
        return _Place(float(target.position(optimum.point[None])[0]), math.sqrt(max(rise, 0)), optimum)

    def _pulled(self, target: Target, start: _Place, goal: float, step: float) -> _Place | None:
        found = descend(
            self.problem, start.optimum.point, lambda x: 50 / step * (target.position(x) - goal), 1e-8
        )
        place = self._place(target, found) if found else None
        if place and place.height < self._goal - 0.05:
            self._good.append(place.optimum)
        return place

    def _walk(self, target: Target, inside: _Place, side: int, step: float) -> tuple[_Place, bool]:
        """The end of the interval and True, or the furthest place reached and False."""
        with suppress(TooHardError), self.problem.bounded(self._usual):
            return self._walked(target, inside, side, step)
        return self._left_open(target, inside, side, ", as the model is too hard to run there")

    def _left_open(self, target: Target, inside: _Place, side: int, why: str = "") -> tuple[_Place, bool]:
        self._fail(
            f"The profile of `{target.name}` did not converge at its {'lower' if side < 0 else 'upper'} end, "
            f"which is left open{why}."
        )
        return inside._replace(height=self._goal), False

    def _walked(self, target: Target, inside: _Place, side: int, step: float) -> tuple[_Place, bool]:
        outside, origin, least, unsettled = None, inside.position, 0.02, 0
        for _ in range(_MOST_STEPS):
            goal = inside.position + side * step
            if outside:
                share = (self._goal - inside.height) / (outside.height - inside.height)
                goal = inside.position + min(max(share, least), 0.98) * (outside.position - inside.position)
            # The penalty gives a little, so it must stiffen as the bracket narrows.
            slack = min(step, 2 * abs(outside.position - inside.position)) if outside else step
            if side > 0 and inside.position > target.ceiling:
                return inside, False
            found = self._pulled(target, inside, goal, slack)
            if found is None or (unsettled := unsettled + (not found.optimum.converged)) > _MOST_UNSETTLED:
                break
            # A steep wall outside makes interpolation creep, so its least step grows.
            least = min(4 * least, 0.5) if outside and found.height < self._goal else 0.02
            if found.height < self._goal + 0.01 and self._at_top(target, found.optimum, side):
                return found, False
            moved = side * (found.position - inside.position)
            if abs(found.height - self._goal) < 0.01 and found.optimum.converged and moved > 0:
                if self._held_back(found.optimum):
                    return inside, False
                rest = (self._goal - found.height) / max(found.height - inside.height, 0.01)
                return found._replace(position=found.position + side * moved * rest), True
            if found.height > self._goal:
                at_reach = inside.height > 0 and self._at_reach(inside.optimum).any()
                if at_reach and self._at_top(target, found.optimum, side):
                    return inside, False
                outside = found
            elif outside and found.height**2 > TIE and self._held_back(found.optimum):
                return inside, False
            elif outside:
                inside = found
            elif moved < 1e-3 * step and step > 1e-3:
                step /= 100  # a bound, or a wall too steep for so soft a pull
            elif moved < 1e-3 * step or abs(found.position - origin) > 30:
                return inside, False
            else:
                gain = found.height - inside.height
                ahead = moved * (self._goal - found.height) / gain if gain > 0 else math.inf
                inside, step = found, min(max(ahead, step / 20), 3 * step, 3.0)
            if outside and side * (outside.position - inside.position) < 1e-3 * step:
                outside, step = None, step / 100  # a poor optimum, or a wall that needs shorter steps
        return self._left_open(target, inside, side)

    def _at_reach(self, at: Optimum) -> Array:
        return np.asarray(self.problem.unbounded & (at.point > self.problem.top - 1), dtype=float)

    def _at_top(self, target: Target, at: Optimum, side: int) -> bool:
        """Whether an unknown that would carry the target further has come to the top of its range."""
        reached = at.point > self.problem.top - 1e-4
        if not reached.any():
            return False
        return bool((side * self.problem.linearised(target.position, at.point)[1][0][reached] > 1e-3).any())

    def _held_back(self, at: Optimum) -> bool:
        """Whether the profile rose only because another unknown was followed no further."""
        reached = self._at_reach(at)
        return bool(reached.any() and np.abs(self._jacobian(at) * reached).max() > 0.01)
