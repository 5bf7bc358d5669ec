"""A sweep as a result."""

import math
import os
from itertools import product
from typing import Any

from syndemic.expr.tape import Array
from syndemic.files import saved
from syndemic.render.tables import aligned, csv_text, number
from syndemic.results.showing import Figure, Shown, finished, frame, lookup
from syndemic.studies.sweep.entry import SweepStudy
from syndemic.studies.sweep.grid import SCENARIO

_MOST_SHOWN = 200  # rows of text


class Sweep(Shown):
    """`sweep[expression]` has a dimension for each name in `vary`, in that order; NaN is no value."""

    def __init__(self, found: SweepStudy) -> None:
        grid = found.grid
        self._found, self._grid, self._values = found, grid, found.values
        self.notes, self.of = found.notes, tuple(found.values)
        self.vary: dict[str, list[Any]] = {SCENARIO: list(grid.variants)} if grid.by_scenario else {}
        self.vary |= {each.name: each.values.tolist() for each in grid.axes}
        self.columns = (*self.vary, *self.of)

    def __getitem__(self, expression: str) -> Array:
        return lookup("expression", expression, self._values).reshape(
            [len(each) for each in self.vary.values()]
        )

    def _rows(self, vary: dict[str, list[Any]]) -> list[list[Any]]:
        results = zip(*(each.ravel().tolist() for each in self._values.values()), strict=True)
        return [
            [*point, *(None if math.isnan(each) else each for each in found)]
            for point, found in zip(product(*vary.values()), results, strict=True)
        ]

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """A row for each point, with the varied values as given. No value is an empty cell."""
        return saved(csv_text(self.columns, self._rows(self.vary)), path)

    def to_dict(self) -> dict[str, Any]:
        vary = self.vary | {each.name: (each.values * each.scale).tolist() for each in self._grid.axes}
        return {
            "vary": vary,
            "units": {each.name: each.model_unit for each in self._grid.axes},
            "declared": {e.name: {"unit": e.unit, "values": e.values.tolist()} for e in self._grid.axes},
            "columns": list(self.columns),
            "values": self._rows(vary),
            "notes": list(self.notes),
        }

    def plot(self, path: str | os.PathLike[str] | None = None, *, log: bool = False) -> Figure:
        """Curves for one parameter or a map for two, with a panel for each expression.

        A quantity along a run is drawn over time. With `log`, the expressions' scale is logarithmic.
        """
        from syndemic.render.style import format_of
        from syndemic.results.sweep.plot import sweep_figure

        if path is not None:
            format_of(path)  # refuses a wrong ending before the runs that a plot may need
        return finished(sweep_figure(self._found, log), path)

    def to_pandas(self) -> Any:
        """The table of `to_csv`."""
        return frame(self._rows(self.vary), self.columns)

    def __str__(self) -> str:
        rows = self._rows(self.vary)
        cells = [
            ["none" if each is None else each if isinstance(each, str) else number(each) for each in row]
            for row in rows[:_MOST_SHOWN]
        ]
        lines = [aligned([self.columns, *cells], right=True)]
        if len(rows) > _MOST_SHOWN:
            lines.append(f"... and {len(rows) - _MOST_SHOWN:,} more rows, which the CSV table has")
        if units := [f"{each.name}: {each.unit}" for each in self._grid.axes if each.unit]:
            lines.append(f"\nUnit of {'; of '.join(units)}.")
        return "\n".join(lines)

    def __repr__(self) -> str:
        sides = " x ".join(f"{len(values)} {name}" for name, values in self.vary.items())
        return f"<Sweep of {', '.join(self.of)} over {sides}>"
