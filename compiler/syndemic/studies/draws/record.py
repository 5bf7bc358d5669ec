"""A run of the fitted model, kept beside a file of draws, to tell whether a later model is still that one.

Runs are compared, and not texts. So a model may gain scenarios, outputs and later events, while any change
that would have moved the fit is seen: to a value, a unit, a flow, or the file of a series.
"""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from syndemic.expr.tape import Array
from syndemic.files import saved
from syndemic.graph.calendar import Calendar
from syndemic.graph.collapse import listed, quoted
from syndemic.graph.flowgraph import FlowGraph
from syndemic.studies.chunks import Execution
from syndemic.studies.design import Design
from syndemic.studies.ensemble import Horizon, trajectories
from syndemic.studies.fit.series import output_of
from syndemic_dsl.errors import UsageError

_SHARES = (0.0, 0.1309, 0.3713, 0.7121, 0.9993)  # of the fitted time; odd, so that no event falls on one
_CLOSE = 1e-4


@dataclass(frozen=True)
class Record:
    start: str  # of the model's own calendar, if it has one
    unit: str
    draw: dict[str, float]
    end: float
    matched: list[str]
    values: dict[str, float]  # of the parameters that were held, to say what has changed
    run: dict[str, list[float]]

    def save(self, draws: str | os.PathLike[str]) -> None:
        if Path(draws).is_file():
            saved(json.dumps(asdict(self)) + "\n", _beside(draws))

    def changes(self, models: Sequence[FlowGraph]) -> str:
        """In words, how the last of these differs from the fitted model; nothing, if any is the same."""
        model = models[-1]
        if self.start and _start(model.calendar) != self.start:
            return f"the run started at {self.start}"
        if model.time_unit != self.unit:
            return f"time was in {self.unit}s" if self.unit else "time had no unit"
        if any(not self._moved(each) for each in dict.fromkeys(models)):
            return ""
        now = _held(model)
        values = [
            f"`{key}` was {e:.6g}"
            for key, e in self.values.items()
            if not np.isclose(now.get(key, e), e, 1e-9, 0)
        ]
        return (
            listed(values, 4)
            if values
            else f"the same draw gave other values of {quoted(self._moved(model), 4)}"
        )

    def _moved(self, model: FlowGraph) -> list[str]:
        try:
            run = _run(model, self.draw, self.end, self.matched)
        except UsageError:  # it lacks a name that was estimated or matched
            return list(self.run)
        return [
            key
            for key, old in self.run.items()
            if key not in run
            or not np.allclose(run[key], old, 0, _CLOSE * np.abs(old).max() + 1e-8, equal_nan=True)
        ]


def record_of(
    graph: FlowGraph, dated: bool, draw: dict[str, float], end: float, matched: list[str]
) -> Record:
    """`dated` is whether the calendar is the model's own."""
    held = {key: each for key, each in _held(graph).items() if {key, key.partition("[")[0]}.isdisjoint(draw)}
    return Record(
        _start(graph.calendar) * dated,
        graph.time_unit,
        draw,
        end,
        matched,
        held,
        _run(graph, draw, end, matched),
    )


def changed_since(
    path: str | os.PathLike[str], columns: Mapping[str, Array], models: Sequence[FlowGraph]
) -> list[str]:
    """A warning, if none of the `models` is the fitted one. `columns` are the file's, by heading."""
    if not (beside := _beside(path)).is_file():
        return []
    try:
        record = Record(**json.loads(beside.read_bytes()))
        rows = [
            np.isclose(columns[key], each, 1e-9, 0) for key, each in record.draw.items() if key in columns
        ]
        # Other draws may have been saved over the fit's.
        changes = record.changes(models) if rows and np.all(rows, axis=0).any() else ""
    except (OSError, ValueError, TypeError, AttributeError):
        return [f"`{beside}` is not as `fit` wrote it, so the model was not checked against the fitted one"]
    warning = (
        f"the model is not the one that was fitted for `{path}`. There, {changes}: fit again, or give the "
        f"fit's --set and --scenario. If the change is meant, delete `{beside.name}`"
    )
    return [warning] * bool(changes)


def _beside(draws: str | os.PathLike[str]) -> Path:
    return Path(f"{os.fspath(draws)}.fit.json")


def _start(calendar: Calendar) -> str:
    return calendar.short(0, 12) if calendar.declared else ""


def _held(graph: FlowGraph) -> dict[str, float]:
    values = {key: each / graph.parameter[key].scale for key, each in graph.base_values.items()}
    return {**graph.sizes, **values}


def _run(
    graph: FlowGraph, draw: Mapping[str, float], end: float, matched: Sequence[str]
) -> dict[str, list[float]]:
    """The compartments, and what the data were matched with."""
    terms = {
        text + "'" * place: each.value
        for text in matched
        if text not in graph.position
        for place, each in enumerate(output_of(graph, text).readings)
    }
    outputs = {f"#{place}": each for place, each in enumerate(terms.values())}
    (chunk,) = trajectories(
        Design(graph, draw), end * np.array(_SHARES), outputs, Horizon(), Execution(workers=1)
    )
    return dict(zip([*graph.names, *terms], np.nan_to_num(chunk.values[0].T).tolist(), strict=True))
