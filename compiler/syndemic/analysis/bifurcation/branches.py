"""Every branch of endemic equilibria that can be reached from thresholds, invasions and seeds."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from syndemic.analysis.bifurcation.continuation import SPAN, Axis, Curve, Ending, Point
from syndemic.analysis.bifurcation.delayed import DelayedInspector
from syndemic.analysis.bifurcation.family import Family, Support, leading_vector
from syndemic.analysis.bifurcation.special_points import Inspector, Node, SpecialPoint
from syndemic.expr.tape import Array

# How common an invader is at the first point of its branch: the least at which rounding lets steps succeed.
_FIRST_SHARES = (1e-7, 1e-5, 1e-3)
_LEAST_SHARE = 1e-12  # below this, rounding in a rate such as log(1 + I) can fake an equilibrium
_ENDINGS = {
    "unbounded": "grows without bound near",
    "stalled": "could not be followed beyond",
    "limit": "was cut short, to bound the work, at",
}


@dataclass(frozen=True, eq=False)
class Branch:
    """A stretch of one stability. Stretches of the same `curve` join end to end."""

    curve: int
    present: tuple[str, ...]
    stable: bool | None  # None where it is neutral
    values: Array
    states: Array  # a row for each value


def stretches(curve: int, present: tuple[str, ...], nodes: Sequence[Node]) -> list[Branch]:
    steps = [a.stable if b.stable is None else b.stable for a, b in pairwise(nodes)]
    last, verdicts = next((each for each in steps if each is not None), None), []
    for stable in steps:  # beside a threshold the leading eigenvalue is lost in rounding
        last = last if stable is None else stable
        verdicts.append(last)
    branches, start = [], 0
    for stable, run in groupby(verdicts):
        part = nodes[start : (start := start + len(list(run))) + 1]
        values, states = np.array([e.value for e in part]), np.array([e.state for e in part])
        branches.append(Branch(curve, present, stable, values, states))
    return branches


class Atlas:
    """Collects branches. Curves are numbered from 1, since 0 is the disease-free one."""

    def __init__(self, family: Family, axis: Axis, steps: int) -> None:
        self._family, self._axis, self._allowance = family, axis, iter(range(steps))
        self._paths: list[tuple[Support, Array]] = []
        self._ends: list[tuple[Support, float, Array]] = []
        self._invasions: deque[tuple[str, float, Array]] = deque()
        self._seeds: deque[tuple[float, Array]] = deque()
        self.branches: list[Branch] = []
        self.points: list[SpecialPoint] = []
        self.notes: list[str] = []

    def invade(self, pathogen: str, value: float, state: Array) -> None:
        """Add the branch that leaves `state` where `pathogen` can just spread, and all that it leads to."""
        self._invasions.append((pathogen, value, state))
        self._explore()

    def seed(self, value: float, state: Array) -> None:
        """Add the branch through an equilibrium, unless it is known, and all that it leads to."""
        self._seeds.append((value, state))
        self._explore()

    def _explore(self) -> None:
        with np.errstate(all="ignore"):
            while self._invasions or self._seeds:
                if self._invasions:
                    self._switch(*self._invasions.popleft())
                else:
                    self._through(*self._seeds.popleft())

    def _where(self, value: float) -> str:
        return f"{self._family.parameter} = {value:.7g}"

    def _switch(self, pathogen: str, value: float, resident: Array) -> None:
        family, place = self._family, self._axis.place(value)
        below = family.support(np.flatnonzero(resident), healthy=False)
        rows, cases = family.invading(below, pathogen), np.zeros(family.size)
        vector = leading_vector(np.nan_to_num(family.linearised(resident, value)[0][np.ix_(rows, rows)]))
        cases[rows] = np.where(vector > 1e-14, vector, 0) / (vector / family.population[rows]).max()
        support = family.support(np.flatnonzero(resident + cases), healthy=False)
        for other, at, state in self._ends:
            same = np.allclose(state[below.rows], resident[below.rows], rtol=1e-3, atol=0)
            if other is support and abs(at - place) < 1e-4 and same:
                return
        curve, normal = Curve(family, support, self._axis), np.append(support.rows == cases.argmax(), 0.0)
        start = None
        for share in _FIRST_SHARES:
            guess = np.log(self._filled(support, value, resident + share * cases))
            found = curve.correct(np.append(guess, place), normal, 40)
            if found and abs(found.y[-1] - place) < 0.1:
                start = found
                trial, ending = curve.follow(start, iter(range(6)))
                if len(trial) > 6 or ending != "limit":
                    break
        if start is None:
            self.notes.append(f"No branch with {pathogen} could be started at {self._where(value)}.")
        elif -1e-12 <= start.y[-1] <= SPAN + 1e-12:
            self._ends.append((support, place, resident))
            points, ending = curve.follow(start, self._allowance)
            self._add(curve, points, [Node(value, resident, None)], self._end(curve, points[-1], ending))

    def _filled(self, support: Support, value: float, state: Array) -> Array:
        """Classes further on, such as the recovered, fill until their losses match their gains."""
        while len(empty := support.rows[state[support.rows] == 0]):
            rates = self._family.linearised(state, value)[0]
            levels = -rates[empty, -1] / rates[empty, empty]
            filled = np.isfinite(levels) & (levels > 1e-80)
            if not filled.any():
                break
            state[empty[filled]] = levels[filled]
        return state[support.rows]

    def _through(self, value: float, state: Array) -> None:
        support = self._family.support(np.flatnonzero(state > 0), healthy=False)
        shares, pathogens = state / self._family.population, self._family.classes.pathogens
        levels = [shares[self._family.rows(pathogens[each].carriers)].max() for each in support.present]
        if not len(support.rows):  # everyone has died out
            return
        if pathogens and min(levels, default=0) < _LEAST_SHARE:
            return
        curve = Curve(self._family, support, self._axis)
        guess = np.append(np.log(np.maximum(state[support.rows], 1e-30)), self._axis.place(value))
        start = curve.correct(guess, curve.across, 40)
        if start is None:
            self.notes.append(
                f"An equilibrium{_with(support)} at {self._where(value)} could not be continued."
            )
        elif not any(other is support and curve.passes(path, start.y) for other, path in self._paths):
            onward, ending = curve.follow(start, self._allowance)
            back, first = [start], []
            if ending != "loop":
                back, other_ending = curve.follow(_turned(start), self._allowance)
                first = self._end(curve, back[-1], other_ending)
            points = [*map(_turned, back[:0:-1]), *onward]
            self._add(curve, points, first, self._end(curve, onward[-1], ending))

    def _end(self, curve: Curve, last: Point, ending: Ending) -> list[Node]:
        """The limit of a branch on which compartments empty. It lies on another branch, perhaps a new one."""
        value = self._axis.value(last.y[-1])
        if ending in _ENDINGS:
            self.notes.append(f"A branch{_with(curve.support)} {_ENDINGS[ending]} {self._where(value)}.")
        limit = curve.vanishing(last) if ending == "boundary" else None
        if limit is None:
            return []
        place, state = limit
        self._ends.append((curve.support, place, state))
        value, inside = self._axis.value(place), 1e-6 < place < SPAN - 1e-6
        if self._family.graph.lagged and abs(place) < 1e-6:  # a stay has emptied, as its length fell to 0
            value = self._axis.low
        if inside and self._family.support(np.flatnonzero(state), healthy=False) is not curve.support:
            self._seeds.append((value, state))
        return [Node(value, state, None)]

    def _add(self, curve: Curve, points: list[Point], first: list[Node], last: list[Node]) -> None:
        if len(points) < 2:
            return
        self._paths.append((curve.support, np.array([each.y for each in points])))
        inspector = (DelayedInspector if self._family.graph.lagged else Inspector)(curve)
        nodes = [*first, *inspector.nodes(points), *last]
        # A loop is cut at a special point, and not in the middle of a stretch.
        cut = next((at for at, each in enumerate(nodes) if each.special), 0) if points[0] is points[-1] else 0
        ordered = [*nodes[cut:], *nodes[1 : cut + 1]]
        self.branches += stretches(len(self._paths), curve.support.present, ordered)
        for value in inspector.missed:
            self.notes.append(f"A special point near {self._where(value)} could not be located.")
        for special in (each.special for each in nodes if each.special):
            self.points.append(special)
            if special.invader:
                self._invasions.append((special.invader, special.value, special.state))
            elif special.kind == "crossing":
                self.notes.append(
                    f"A real eigenvalue changes sign at {self._where(special.value)} with no fold or "
                    "invasion. A branch that crosses there is shown only if the search for equilibria met it."
                )


def _with(support: Support) -> str:
    return f" with {' + '.join(support.present)}" * bool(support.present)


def _turned(point: Point) -> Point:
    return point._replace(tangent=-point.tangent)
