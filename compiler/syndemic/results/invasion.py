"""Invasion numbers as a result."""

import os
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from syndemic.analysis.invasion import Invasion, InvasionAnalysis
from syndemic.infection.classify import classify
from syndemic.render.tables import aligned, number
from syndemic.render.text import named, wrapped
from syndemic.results.showing import Figure, Listing, finished, frame

_STANDING = {
    True: "stable without invaders",
    False: "unstable even without invaders, so the residents do not settle here",
    None: "its stability without invaders is undecided",
}


class Invasions(Listing[Invasion]):
    """A sequence of invasions, each with `resident`, `invader`, `value` and `equilibrium`."""

    def __init__(self, found: InvasionAnalysis, notes: tuple[str, ...] = ()) -> None:
        self._graph, self.notes = found.graph, (*notes, *found.notes)
        self._items = deepcopy(found.invasions)  # a user may change a state, as to start a run near it

    def to_dict(self) -> dict[str, Any]:
        entries = [
            {
                "resident": list(each.resident),
                "invader": each.invader,
                "value": each.value,
                "state": dict(each.equilibrium.state),
                "resident_stable": each.equilibrium.stable_within,
                "note": each.problem,
            }
            for each in self
        ]
        return {"invasions": entries, "notes": list(self.notes)}

    def to_pandas(self) -> Any:
        rows = [(" + ".join(e.resident), e.invader, e.value, e.equilibrium.stable_within) for e in self]
        return frame(rows, ("resident", "invader", "value", "resident_stable"))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        from syndemic.render.number_plots import numbers_chart
        from syndemic.render.palette import looks

        look = looks(classify(self._graph).pathogens)
        bars = [
            (_label(each), each.value, look[each.invader].colour) for each in self if each.value is not None
        ]
        return finished(numbers_chart(bars, "Invasion number", self._graph.title), path)

    def __str__(self) -> str:
        places = {id(each.equilibrium): each.equilibrium for each in self}.values()
        parts = [_at_equilibrium([each for each in self if each.equilibrium is place]) for place in places]
        return "\n\n".join([*parts, *map(wrapped, self.notes)])

    def __repr__(self) -> str:
        return f"<Invasions: {', '.join(map(_label, self))}>"


def _label(each: Invasion) -> str:
    return f"{each.invader} into {' + '.join(each.resident)}"


def _at_equilibrium(invasions: Sequence[Invasion]) -> str:
    place = invasions[0].equilibrium
    state = [f"{key}={number(value)}" for key, value in place.state.items() if value]
    where = "at " + ", ".join(state[:12]) + ", ..." * (len(state) > 12)
    where += " (one of a continuum)" * place.continuum
    table = aligned([(each.invader, *invasion_outcome(each)) for each in invasions], indent="    ")
    return (
        f"{named(place.present)} resident ({_STANDING[place.stable_within]})\n{wrapped(where, '  ')}\n{table}"
    )


def invasion_outcome(each: Invasion) -> tuple[str, str]:
    if each.value is None:
        return "no number", each.problem or ""
    if abs(each.value - 1) < 1e-9:
        return number(each.value), "at the threshold: undecided"
    return number(each.value), "can invade" if each.value > 1 else "can't invade when rare"
