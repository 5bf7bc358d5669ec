"""Whether a scenario that starts later would retime what has already happened."""

from collections.abc import Iterator

import numpy as np

from syndemic.expr.nodes import COMPARISONS, TIME, Expr, walk
from syndemic.expr.tape import Array, Mask
from syndemic.graph.assign import assign
from syndemic.graph.collapse import quoted
from syndemic.graph.flowgraph import FlowGraph, Scenario, Schedule, amount
from syndemic.studies.chunks import Execution
from syndemic.studies.compare.timing import LEAD, used_by
from syndemic.studies.design import Design
from syndemic.studies.draws.applying import design_of
from syndemic.studies.draws.reading import Draws
from syndemic.studies.ensemble import Horizon, trajectories

_ARITHMETIC = ("add", "neg", "mul", "div", "share", "if")
_STILL_A_CLOCK = (*_ARITHMETIC, "floor", "min", "max", "abs", "pow")


def retimed(graph: FlowGraph, scenario: Scenario, draws: Draws, start: float, valid: Mask) -> list[str]:
    """A warning, if the changes that bear on timing would have led to another state at `start`.

    Two runs decide, so a switch may have any shape. The other changes are left out, since nearly any change
    would alter the past, and starting later is meant to prevent just that.
    """
    timing = used_by(assign(graph, scenario.assignments)[0], *_timings(graph))
    moves = [each for each in scenario.assignments if each.name in timing]
    if not moves or not valid.any():
        return []
    designs = (design_of(each, draws.columns) for each in (graph, assign(graph, moves)[0]))
    before, after = (_state(each, start * (1 - 2 * LEAD)) for each in designs)
    if not (valid & ~np.isclose(before, after, 1e-6, 1e-8, equal_nan=True).all(axis=1)).any():
        return []
    past = graph.calendar.short(start)
    return [
        f"`{scenario.name}` changes the timing of something that acts before {past}, by "
        f"{quoted([each.name for each in moves])}, but the past stays as it was: for its whole effect, "
        "give an earlier --from, or leave it out"
    ]


def _timings(graph: FlowGraph) -> Iterator[Expr]:
    """Events' times, comparisons with anything that uses `t`, and functions of the clock, as a phase is."""
    roots = [*graph.fluxes, *(each.value for each in graph.observables)]
    for event in graph.events:
        roots += map(amount, event.actions)
        if isinstance(when := event.trigger, Schedule):
            yield from filter(None, (when.start, when.period, when.end))
        else:
            roots.append(when)
    timed, clocks = {TIME}, {TIME}
    for each in walk([graph.inline(root) for root in roots]):
        if timed.isdisjoint(each.args):
            continue
        timed.add(each)
        on_clock = not clocks.isdisjoint(each.args)
        if on_clock and each.op in _STILL_A_CLOCK:
            clocks.add(each)
        if each.op in COMPARISONS or (on_clock and each.op not in (*_ARITHMETIC, "cumulative")):
            yield each


def _state(design: Design, time: float) -> Array:
    """(runs, compartments and observables)."""
    outputs = {f"#{place}": each.value for place, each in enumerate(design.graph.observables)}
    chunks = trajectories(design, [0, time], outputs, Horizon(), Execution(workers=1))
    return np.concatenate([each.values[:, -1].copy() for each in chunks])
