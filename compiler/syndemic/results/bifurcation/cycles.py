"""The cycles of a bifurcation analysis, as records, JSON and words."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from syndemic.analysis.bifurcation.cycles.records import Cycle, CycleBranch, Ending
from syndemic.analysis.bifurcation.diagram import Diagram
from syndemic.expr.tape import Array
from syndemic.graph.model_unit import with_unit
from syndemic.render.tables import aligned, number
from syndemic.render.text import named
from syndemic.results.bifurcation.with_units import with_units

STABILITY = {True: "stable", False: "unstable", None: "undecided"}
# Each is followed by the parameter's value.
ENDINGS: dict[Ending, str] = {
    "hopf": "They shrink to a Hopf point at",
    "range": "They reach the edge of the range at",
    "infinite period": "Their period grows without bound towards",
    "boundary": "Some compartments empty, and they join cycles without those, at",
    "period halving": "They join cycles of half their period, which are not followed, at",
    "switch": "They reach a switch in a rate, and could not be followed further than",
    "underflow": "A compartment falls below 1e-295 on them, so they could not be followed further than",
    "stalled": "They could not be followed further than",
    "limit": "To bound the work, they were not followed further than",
}
_POINTS = {
    "fold": "fold of cycles",
    "period doubling": "period doubling",
    "torus": "torus point",
    "crossing": "a multiplier passes 1 with no fold",
    "undecided": "a multiplier crosses the unit circle near here; the kind of point is undecided",
}
OFFSHOOTS = "What branches off these cycles is not followed from them."


@dataclass(frozen=True)
class CyclePoint:
    """`kind` is `fold`, `period doubling`, `torus`, `invasion`, `crossing` or `undecided`."""

    kind: str
    value: float
    period: float
    invader: str | None
    invades: str | None  # `above` or `below` this value


@dataclass(frozen=True, eq=False)
class CycleStretch:
    """Cycles of one stability. `states` has a point on each, and `multipliers` a row, by falling modulus."""

    stable: bool | None
    values: Array
    periods: Array
    minima: dict[str, Array]
    maxima: dict[str, Array]
    states: dict[str, Array]
    multipliers: Any


@dataclass(frozen=True, eq=False)
class Cycles:
    """The branch of cycles from the Hopf point at `start`. Its `stretches` join end to end."""

    present: tuple[str, ...]
    start: float
    end: float
    ending: str
    points: tuple[CyclePoint, ...]
    stretches: tuple[CycleStretch, ...]


def cycles_of(diagram: Diagram, branch: CycleBranch, by_name: Callable[[Array], dict[str, Any]]) -> Cycles:
    graph, parameter = diagram.family.graph, diagram.family.parameter
    start, end = (with_unit(graph, parameter, branch.cycles[each].value) for each in (0, -1))
    points = [
        CyclePoint(e.kind or "", with_unit(graph, parameter, e.value), e.period, e.invader, e.invades)
        for e in branch.points
    ]
    stretches = []
    for each in branch.stretches:
        minima, maxima = map(by_name, np.stack([cycle.extremes for cycle in each.cycles], axis=-1))
        states = by_name(np.array([cycle.state for cycle in each.cycles]).T)
        values, multipliers = with_units(graph, parameter, each.values), [e.multipliers for e in each.cycles]
        stretches.append(
            CycleStretch(each.stable, values, each.periods, minima, maxima, states, np.array(multipliers))
        )
    return Cycles(branch.present, start, end, branch.ending, tuple(points), tuple(stretches))


def cycles_json(found: Cycles) -> dict[str, Any]:
    def stretch(each: CycleStretch) -> dict[str, Any]:
        tables = {"minima": each.minima, "maxima": each.maxima, "states": each.states}
        parts = np.stack([each.multipliers.real, each.multipliers.imag], axis=-1)
        return {
            "stable": each.stable,
            "values": each.values.tolist(),
            "periods": each.periods.tolist(),
            **{key: {name: x.tolist() for name, x in table.items()} for key, table in tables.items()},
            "multipliers": np.where(np.isnan(parts), np.array(None), parts).tolist(),
        }

    return {
        "present": list(found.present),
        "start": float(found.start),
        "end": float(found.end),
        "ending": found.ending,
        "points": [vars(each) | {"value": float(each.value)} for each in found.points],
        "stretches": list(map(stretch, found.stretches)),
    }


def cycles_declared(found: Cycles, scale: float) -> dict[str, Any]:
    return {
        "start": float(found.start) / scale,
        "end": float(found.end) / scale,
        "points": [float(each.value) / scale for each in found.points],
        "stretches": [(each.values / scale).tolist() for each in found.stretches],
    }


def point_words(point: Cycle) -> str:
    invasion = f"{point.invader or 'what is absent'} can invade the cycles {point.invades} this value"
    return f"{_POINTS.get(point.kind or '', invasion)} (period {number(point.period, 5)})"


def has_offshoots(branch: CycleBranch) -> bool:
    return any(each.kind not in ("fold", "undecided") for each in branch.points)


def cycles_text(diagram: Diagram, branch: CycleBranch, value_text: Callable[[float], str]) -> str:
    """Each stretch in the order in which it is met, with the least and the most who carry each pathogen.

    With no pathogen, compartments stand in for those.
    """
    family = diagram.family
    parameter, scale = family.parameter, family.graph.parameter[family.parameter].scale
    shown = {f"carriers of {each}": family.classes.pathogens[each].carriers for each in branch.present}
    shown = shown or {each: (each,) for each in family.shown}
    carriers, rows = list(map(family.rows, shown.values())), [("", parameter, "period", *shown)]
    for each in branch.stretches:
        ranges = np.array(
            [
                e.extremes_of(lambda x: np.stack([x[..., r].sum(-1) for r in carriers], -1))
                for e in each.cycles
            ]
        )
        spans = [
            (each.periods.min(), each.periods.max()),
            *zip(ranges.min(axis=(0, 1)), ranges.max(axis=(0, 1)), strict=True),
        ]
        values = f"{number(each.values[0] / scale)} to {value_text(each.values[-1])}"
        rows.append(
            (STABILITY[each.stable], values, *(f"{number(a, 4)} to {number(b, 4)}" for a, b in spans))
        )
    start, end = (f"{parameter} = {value_text(branch.cycles[each].value)}" for each in (0, -1))
    who = f" with {named(branch.present)}," * diagram.infectious
    lines = [f"Cycles{who} from the Hopf point at {start}"]
    lines += [aligned(rows, indent="  ")] * bool(branch.stretches)
    lines += [f"  At {parameter} = {value_text(each.value)}: {point_words(each)}." for each in branch.points]
    lines.append(f"  {ENDINGS[branch.ending]} {end}.")
    return "\n".join(lines + [f"  {OFFSHOOTS}"] * has_offshoots(branch))
