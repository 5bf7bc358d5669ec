"""Deterministic runs of a flow graph: one, with its faults explained, or many at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from syndemic.engine import jit, native
from syndemic.engine.layout import EXACT_STATES, RESOLVED_ATOLS, Status
from syndemic.engine.outcome import Array, Outcome, Request
from syndemic.engine.system import System, lower
from syndemic.expr.nodes import Expr
from syndemic.graph.flowgraph import FlowGraph
from syndemic_dsl import limits
from syndemic_dsl.errors import SimulationError, UsageError, unknown

METHODS = ("auto", "explicit", "stiff", "scipy")
MAX_STEPS = limits.MOST_STEPS
_TRIAL_STEPS = 20_000  # an explicit run that needs more is very likely stiff
_STIFF_FIRST = 20  # states
# A large system's stiff step costs tens of explicit ones, so both get a short trial. The explicit method gets
# a long one too, unless the stiff one went `_FAR_AHEAD` times as far.
_SHORT_TRIALS, _LONG_TRIAL, _FAR_AHEAD = (("explicit", 3000), ("stiff", 1000)), ("explicit", 200_000), 10
# The most operations, and the most states on the stiff method, that repay the time to compile them unrolled.
# The length of a batch has no say: the two kernels round differently, so a run would depend on its company.
_UNROLLED_ONCE, _UNROLLED_BATCH = (1000, _STIFF_FIRST), (6000, _STIFF_FIRST)
_LEAST_RTOL, _FINEST_ATOL = 1e-13, 1e-100
_CHECK_STEPS = 50_000
_NONE: Mapping[str, Expr] = MappingProxyType({})
_WORTH_A_RETRY = (Status.STALLED, Status.STEP_LIMIT)


@dataclass(frozen=True, eq=False)
class Trajectory:
    t: Array
    columns: tuple[str, ...]  # the compartments, then the outputs
    values: Array  # (times, columns)
    warnings: tuple[str, ...]
    method: str  # the one that gave the result: explicit, stiff or scipy
    steps: int
    rejected: int


@dataclass(frozen=True, eq=False)
class Batch:
    t: Array
    columns: tuple[str, ...]
    values: Array  # (runs, times, columns); a failed run is NaN throughout
    status: NDArray[np.int64]  # a `Status` for each run: `DONE`, or why it failed
    reached: Array  # the time at which each run ended
    steps: NDArray[np.int64]
    negative_at: Array  # when a compartment was first found negative; NaN if none was
    revived: NDArray[np.bool_]  # a compartment fell below `atol` and came back, so the run may be wrong


def simulate(
    graph: FlowGraph,
    times: ArrayLike,
    outputs: Mapping[str, Expr] = _NONE,
    *,
    rtol: float = 1e-6,
    atol: float = 1e-9,
    method: str = "auto",
) -> Trajectory:
    """One run from t = 0, reported at `times`."""
    system = lower(graph, outputs)
    parameters, initial = np.array([list(graph.base_values.values())]), np.array([graph.initial_values])
    request = _request(parameters, initial, times, rtol, atol)
    if len(request.times) * len(system.columns) > limits.MOST_RUN_NUMBERS:
        raise UsageError(
            f"{len(request.times):,} times of {len(system.columns):,} columns are more than the "
            f"{limits.MOST_RUN_NUMBERS:,} numbers that a run may give: ask for fewer points"
        )
    message, reached = "", list[Array]()
    for chosen, max_steps in _plan(system, method):
        if (chosen, max_steps) == _LONG_TRIAL and _plainly_stiff(reached).all():
            continue
        outcome = _run(system, request, chosen, max_steps, _UNROLLED_ONCE, width=1, watch=True)
        reached.append(outcome.reports[:, 1])
        status, _, steps, rejected, _, revived = outcome.reports[0].tolist()
        if status == Status.DONE:
            values = outcome.values[0]
            warnings = (*outcome.warnings, *_undefined(system, request.times, values))
            if revived and atol > _FINEST_ATOL:
                warnings += _trough(system, request, chosen, values)
            return Trajectory(
                request.times, system.columns, values, warnings, chosen, int(steps), int(rejected)
            )
        if (
            not message and max_steps in (MAX_STEPS, limits.MOST_SCIPY_STEPS)
        ) or status not in _WORTH_A_RETRY:
            from syndemic.engine.explain import failure

            cause = failure(system, status, outcome.failed_at, initial, chosen, max_steps)
            message = "\nBefore that, ".join([cause, *outcome.warnings[:3]])
        if status not in _WORTH_A_RETRY:
            break
    raise SimulationError(message)


def simulate_batch(
    graph: FlowGraph,
    times: ArrayLike,
    parameters: ArrayLike,
    initial: ArrayLike,
    outputs: Mapping[str, Expr] = _NONE,
    *,
    rtol: float = 1e-6,
    atol: float = 1e-9,
    method: str = "auto",
    width: int | None = None,
    into: Array | None = None,
) -> Batch:
    """A run for each row of `parameters` (ordered as `graph.base_values`) and of `initial`.

    Either may be a single row that serves every run. Threads may call this at the same time.
    The values are written straight to `into`, if it is given.
    """
    system = lower(graph, outputs)
    rows = [np.atleast_2d(np.asarray(each, dtype=float)) for each in (parameters, initial)]
    runs = len(rows[1]) if len(rows[0]) == 1 else len(rows[0])
    for place, (what, names) in enumerate((("parameters", system.inputs), ("initial values", graph.names))):
        if rows[place].shape not in ((1, len(names)), (runs, len(names))):
            raise UsageError(f"the {what} have shape {rows[place].shape}, not {(runs, len(names))}")
        rows[place] = np.ascontiguousarray(np.broadcast_to(rows[place], (runs, len(names))))
    if width not in (None, 1, 2, 4, 8, 16):
        raise UsageError(f"the width must be 1, 2, 4, 8 or 16 lanes, not {width}")
    request = _request(rows[0], rows[1], times, rtol, atol)._replace(into=into)
    (first, max_steps), *others = _plan(system, method)
    outcome = _run(system, request, first, max_steps, _UNROLLED_BATCH, width, watch=False)
    ends = []
    for chosen, max_steps in others:
        ends.append(outcome.reports[:, 1].copy())
        unfinished = (outcome.reports[:, :1] == _WORTH_A_RETRY).any(axis=1)
        again = np.flatnonzero(
            unfinished & ~_plainly_stiff(ends) if (chosen, max_steps) == _LONG_TRIAL else unfinished
        )
        if again.size:
            part = request._replace(parameters=rows[0][again], initial=rows[1][again], into=None)
            retried = _run(system, part, chosen, max_steps, _UNROLLED_BATCH, width, watch=False)
            outcome.values[again], outcome.reports[again] = retried.values, retried.reports
    status, reached, steps, _, negative_at, revived = outcome.reports.T
    outcome.values[status != Status.DONE] = np.nan
    report = status.astype(np.int64), reached, steps.astype(np.int64), negative_at, revived != 0
    return Batch(request.times, system.columns, outcome.values, *report)


def checked_times(times: ArrayLike) -> Array:
    try:
        grid = np.array(times, dtype=float)
    except (TypeError, ValueError) as error:
        raise UsageError("the output times must be numbers") from error
    if grid.ndim != 1 or not grid.size:
        raise UsageError("the output times must be a list of one or more numbers")
    if not (grid[0] >= 0 and grid[-1] < math.inf and (grid[1:] >= grid[:-1]).all()):
        raise UsageError("the output times must be finite, start at 0 or later, and rise")
    return grid


def _request(parameters: Array, initial: Array, times: ArrayLike, rtol: float, atol: float) -> Request:
    grid = checked_times(times)
    if not _LEAST_RTOL <= rtol < 1:
        raise UsageError(f"`rtol` must be at least {_LEAST_RTOL:g} and below 1, not {rtol:g}")
    if not 0 < atol < math.inf:
        raise UsageError(f"`atol` must be a number above 0, not {atol:g}")
    return Request(parameters, initial, grid, rtol, atol)


def _plan(system: System, method: str) -> list[tuple[str, int]]:
    """The methods to try, each with its limit on steps. A run that defeats one starts again on the next."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if method == "scipy" or not jit.available():
        return [("scipy", limits.MOST_SCIPY_STEPS)]
    if method != "auto":
        return [(method, MAX_STEPS)]
    stiff, states = ("stiff", MAX_STEPS), len(system.states)
    if states <= _STIFF_FIRST:
        return [stiff, ("explicit", MAX_STEPS)]
    return (
        [("explicit", _TRIAL_STEPS), stiff]
        if states <= EXACT_STATES
        else [*_SHORT_TRIALS, _LONG_TRIAL, stiff]
    )


def _plainly_stiff(reached: list[Array]) -> NDArray[np.bool_]:
    """For each run, from the times at which its short trials ended."""
    explicit, stiff = reached
    return stiff > _FAR_AHEAD * explicit


def _run(
    system: System,
    request: Request,
    method: str,
    steps: int,
    unrolled: tuple[int, int],
    width: int | None,
    watch: bool,
) -> Outcome:
    if method == "scipy":
        from syndemic.engine import fallback

        return fallback.run(system, request, steps, watch)
    tabled = system.size > unrolled[0] or (method == "stiff" and len(system.states) > unrolled[1])
    return native.run(system, request, method, steps, width or jit.host_width(), watch, tabled)


def _trough(system: System, request: Request, method: str, values: Array) -> tuple[str, ...]:
    """An outbreak that regrows from below `atol` does so at the wrong time. A finer run tells if one has."""
    finer = _run(
        system,
        request._replace(atol=_FINEST_ATOL),
        method,
        _CHECK_STEPS,
        _UNROLLED_ONCE,
        width=1,
        watch=False,
    )
    count = len(system.compartments)
    allowed = max(1e-3, 100 * request.rtol) * np.abs(values[:, :count]).max(axis=0)
    status, reached = finer.reports[0, :2]
    rows = slice(None if status == Status.DONE else np.searchsorted(request.times, reached * 0.999))
    gap = np.abs(finer.values[0, rows, :count] - values[rows, :count])
    apart = gap > allowed + RESOLVED_ATOLS * request.atol
    if not apart.any():
        return ()
    row, column = np.argwhere(apart)[0]
    return (
        f"`{system.columns[column]}` is unreliable from t = {request.times[row]:.6g}: a compartment falls "
        f"below `atol` and grows back, and the result depends on how far it fell. Use an `atol` of "
        f"{_FINEST_ATOL:g}; in a real population the infection would have died out",
    )


def _undefined(system: System, times: Array, values: Array) -> list[str]:
    count = len(system.compartments)
    if not system.outputs or (finite := np.isfinite(values[:, count:])).all():
        return []
    return [
        f"`{column}` has no finite value at {np.count_nonzero(~known)} of the output times, first at "
        f"t = {times[np.argmin(known)]:.6g}: look for a division by zero, or the logarithm of zero"
        for column, known in zip(system.columns[count:], finite.T, strict=True)
        if not known.all()
    ]
