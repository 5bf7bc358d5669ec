"""Stochastic runs of a flow graph. A run depends only on the model, the times, the seed and its number."""

import ctypes
import hashlib
import math
import struct
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from syndemic.engine import jit, stopping
from syndemic.engine.layout import Job
from syndemic.engine.simulate import checked_times
from syndemic.engine.stochastic import driver, native, state
from syndemic.engine.stochastic.leaping import MOST_PEOPLE
from syndemic.engine.stochastic.process import Process
from syndemic.engine.stochastic.tables import Tables
from syndemic.expr.nodes import Expr
from syndemic.expr.tape import Array
from syndemic.graph.collapse import listed
from syndemic.graph.flowgraph import FlowGraph
from syndemic_dsl.errors import SimulationError, UsageError, unknown
from syndemic_dsl.limits import MOST_STOCHASTIC_STEPS

METHODS = ("exact", "tau")
_CHEAP = 1000  # words interpreted; a run whose steps cost more gets fewer
_WORDS_A_CALL = 50_000_000  # some milliseconds, after which Python can see Ctrl-C
_SLOWER = 200  # Python, beside native code
_FAILURES = {
    state.BAD_AMOUNT: "an event gave a count that is not a number, or is too large to count",
    state.BAD_SCHEDULE: "a schedule has a time that is not a number, or a period that is not above 0",
    state.ENDLESS_EVENTS: "events set each other off without end, or come far too often",
    state.OVERFLOW: "a compartment grew too large to count",
}


@dataclass(frozen=True, eq=False)
class Paths:
    values: Array  # (runs, times, columns); a failed run is NaN throughout
    failed: NDArray[np.bool_]
    steps: int
    failures: Counter[str]  # how many runs, by cause
    troubles: Counter[str]


class Simulator:
    """Threads may call `run` at the same time."""

    def __init__(
        self, graph: FlowGraph, times: ArrayLike, outputs: Mapping[str, Expr], method: str, seed: int
    ) -> None:
        if method not in METHODS:
            raise unknown("stochastic method", method, METHODS)
        self.times, self._method, self._calendar = checked_times(times), method, graph.calendar
        self._process = process = graph.remember(
            ("jump process", *outputs.items()), lambda: Process(graph, outputs)
        )
        negative = frozenset(key for key, each in graph.parameter_values.items() if not each >= 0)
        recipe = process, method == "exact", negative
        self._tables = tables = graph.remember(recipe, lambda: Tables(*recipe))
        self._keys = struct.unpack("<3Q", hashlib.sha256(str(seed).encode()).digest()[:24])
        start = {key: _snapped(each) for key, each in zip(graph.names, graph.initial_values, strict=True)}
        for key, each in start.items():
            if not 0 <= each < MOST_PEOPLE:
                raise UsageError(f"`{key}` starts at {each:g}, which can't be counted in whole individuals")
        given = {**graph.base_values, **start}
        self._initial = np.array([given.get(each, 0.0) for each in tables.variables])
        self.notes = (*_rounding(start), *self._process.guesses)

    def run(self, runs: range) -> Paths:
        """Raises `SimulationError` if one would take too long: to drop the busiest would bias the rest."""
        tables, fast = self._tables, jit.available()
        advance, compiled = native.prepare(tables) if fast else (driver.advance, [])
        values = np.empty((len(runs), len(self.times), len(self._process.columns)))
        reports, work = np.zeros((len(runs), state.REPORTED)), tables.work.copy()
        arrays = {part: work[start:] for part, start in tables.parts.items()} | tables.integers
        arrays |= {"compiled": np.array(compiled, dtype=np.int64), "initial": self._initial}
        arrays |= {"times": self.times, "values": values, "reports": reports}
        job = Job(tables=tables.integers["words"].ctypes.data)
        slower = 1 if fast else _SLOWER
        s: Any = state.Packed(
            **tables.numbers,
            **{key: each.ctypes.data_as(state.CTYPES[state.KINDS[key]]) for key, each in arrays.items()},
            **{f"key{place}": key for place, key in enumerate(self._keys)},
            job=ctypes.addressof(job),
            points=len(self.times),
            end=self.times[-1],
            first=runs.start,
            runs=len(runs),
            leaping=self._method == "tau",
            least_cost=_CHEAP,
            limit=MOST_STOCHASTIC_STEPS * _CHEAP / slower,
            budget=_WORDS_A_CALL / slower,
        )
        while runs and advance(s):
            stopping.check()
        if s.status == state.TOO_LONG:
            raise SimulationError(self._too_long(runs.start + s.run, s.t, s.steps, work[state.TOTAL]))
        stopping.check()
        status, _, steps, *marks = reports.T
        failed = status != state.DONE
        values[failed] = np.nan
        return Paths(values, failed, int(steps.sum()), self._failures(reports[failed]), self._troubles(marks))

    def _too_long(self, run: int, time: float, steps: int, rate: float) -> str:
        advice = (
            "Use the method `tau` (--method tau), which takes many jumps at once"
            if self._method == "exact"
            else "A fast flow through a nearly empty compartment keeps leaps short: slow it, or run the ODE"
        )
        return (
            f"run {run} would take too long: after {steps:,} steps it is at {self._calendar.words(time)} of "
            f"{self._calendar.short(self.times[-1])}, with {rate:.3g} jumps per unit of time. {advice}"
        )

    def _failures(self, reports: Array) -> Counter[str]:
        causes = Counter[str]()
        for status, _, _, channel, *_ in reports.tolist():
            flow = f"the rate of `{self._process.channels[int(channel) - 1]}`" if channel else "a rate"
            causes[_FAILURES.get(int(status), f"{flow} had no finite value")] += 1
        return causes

    def _troubles(self, marks: list[Array]) -> Counter[str]:
        flows, found = self._process.channels, Counter[str]()
        _, backwards, stalled, short = (Counter(each[each > 0].astype(int).tolist()) for each in marks)
        for number, runs in backwards.items():
            found[f"the rate of `{flows[number - 1]}` was negative, so the flow ran backwards"] += runs
        for number, runs in stalled.items():
            flow = flows[number - 1]
            sources = " or ".join(f"`{each}`" for each in flow.needs)
            found[f"the flow `{flow}` stopped while {sources} was empty"] += runs
        for number, runs in short.items():
            span = self._process.events[number - 1].span
            event = f"the event at {span}" if span else "an event"
            found[f"{event} asked for more individuals than were there, and took only those"] += runs
        return found


def _snapped(value: float) -> float:
    near = math.isfinite(value) and math.isclose(value, round(value), rel_tol=1e-14, abs_tol=1e-9)
    return float(round(value)) if near else value


def _rounding(start: Mapping[str, float]) -> list[str]:
    broken = [f"{key} = {each:.10g}" for key, each in start.items() if not each.is_integer()]
    if not broken:
        return []
    shares = ". They look like shares, but here they count individuals" if sum(start.values()) < 2.5 else ""
    return [
        f"some initial values are not whole ({listed(broken, 4)}): "
        f"each run rounds them up or down at random, keeping their means{shares}"
    ]
