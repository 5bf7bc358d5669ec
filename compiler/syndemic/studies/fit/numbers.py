"""Reproduction numbers at a fit, with their intervals."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from syndemic.expr.nodes import node
from syndemic.expr.tape import Array
from syndemic.infection.classify import classify
from syndemic.studies.answers.evaluator import Answers
from syndemic.studies.fit.problem import HORIZON, Problem
from syndemic.studies.fit.profile import Estimate, Profiler, Target
from syndemic.studies.fit.search import scattered

_R0_FLOOR = 1e-3
_CEILING = math.asinh(1e4 / _R0_FLOOR)


def reproduction_numbers(
    profiler: Profiler, level: Sequence[Array]
) -> tuple[dict[str | None, Estimate], list[str]]:
    """`level` holds the directions in which the fit does not change."""
    problem, point = profiler.problem, profiler.best.point
    pathogens = list(classify(problem.graph).pathogens)
    found: dict[str | None, Estimate] = {}
    notes, values = [], {}
    for key in (*pathogens, None) if pathogens else ():
        label = f"R0({key})" if key else "R0"
        position = partial(_positions, problem, key)
        target = Target(label, position, lambda place: _R0_FLOOR * math.sinh(place), _CEILING)
        centre, slope = problem.linearised(position, point)
        value = values[key] = target.value(centre[0])
        if math.isnan(value):
            notes.append(f"{label} has no value at the fit: `syndemic r0` says why.")
        elif key is None and len(found) == len(pathogens) and _is_largest(value, values):
            found[key] = _largest(list(found.values()))
        elif not (np.abs(position(scattered(problem, 8, 0)) - centre) > 1e-10).any() and not slope.any():
            found[key] = Estimate(value, value, value, "fixed")
        else:
            arbitrary = any(
                abs(slope[0] @ row) > 1e-3 * np.abs(slope[0] * row).sum() + 1e-7 * np.abs(row).max()
                for row in level
            )
            found[key] = profiler.estimate(target, arbitrary)
    if found and problem.graph.changes_with_time:
        notes.append("The model changes with time. R0 is for its rates as they are at t = 0.")
    return found, notes


def _is_largest(whole: float, values: Mapping[str | None, float]) -> bool:
    return math.isclose(whole, max(each for key, each in values.items() if key), rel_tol=1e-7)


def _largest(parts: Sequence[Estimate]) -> Estimate:
    """The largest has a corner where two cross, which a profile would miss. Its low end errs wide."""
    top = max(parts, key=lambda each: each.value or 0)
    low = max((each.low for each in parts if each.low is not None), default=None)
    highs = [each.high for each in parts if each.high is not None]
    high = max(highs) if len(highs) == len(parts) else None
    if any(each.value is None and (each.high or math.inf) > (top.value or 0) for each in parts):
        return Estimate(None, low, high, "undetermined")
    status = "open" if None in (low, high) else "fixed" if low == high else "estimated"
    return Estimate(top.value, low, high, status)


def _positions(problem: Problem, pathogen: str | None, points: Array) -> Array:
    question = node("query", (), ("R0", pathogen) if pathogen else ("R0",))
    (found,) = Answers(problem.design(points), HORIZON).numbers({"R0": question})
    return np.asarray(np.arcsinh(found / _R0_FLOOR))
