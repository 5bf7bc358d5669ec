"""A bifurcation analysis as text."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, count

from syndemic.algebra.notation import names_of
from syndemic.analysis.bifurcation.backward_condition import Condition
from syndemic.analysis.bifurcation.diagram import Diagram, Threshold
from syndemic.analysis.bifurcation.special_points import SpecialPoint
from syndemic.expr.text import to_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.model_unit import converts, shown_unit
from syndemic.render.tables import aligned, number
from syndemic.render.text import held_heading, named, where_lines
from syndemic.render.units import followed_by, value_text
from syndemic.results.bifurcation.cycles import cycles_text

_SCALING = "{1} sums to 1 over the infected compartments, and {0}.{1} = 1"
NORMALISATION = _SCALING.format("v", "w")
_STABILITY = {True: "stable", False: "unstable", None: "neutral"}
OTHER_GROUPS = "Where another group reaches its threshold first, the direction may differ."
MEANING = {
    "forward": "small endemic states lie where R0 > 1, and are stable",
    "backward": "small endemic states lie where R0 < 1, and are unstable",
}


def bifurcation_text(diagram: Diagram, conditions: Sequence[Condition | None], notes: Sequence[str]) -> str:
    graph, parameter, axis = diagram.family.graph, diagram.family.parameter, diagram.axis
    scale, unit = graph.parameter[parameter].scale, shown_unit(graph, parameter)

    def between(low: float, high: float) -> str:
        return f"{number(low / scale)} to {value_text(graph, parameter, high)}"

    def where(value: float) -> str:
        return f"{parameter} = {value_text(graph, parameter, value)}"

    parts = [f"{parameter} from {between(axis.low, axis.high)}"]
    parts += [_threshold(graph, where, *each) for each in zip(diagram.thresholds, conditions, strict=True)]
    if not diagram.thresholds and diagram.infectious:
        parts.append("No pathogen's R0 crosses 1 in this range.")
    if diagram.points:
        rows = [(where(e.value), event_words(e, parameter, diagram.infectious)) for e in diagram.points]
        parts.append("Special points\n" + aligned(rows, indent="  "))
    table = [
        (
            named(e.present, diagram.infectious, empty=not (diagram.infectious or e.curve)),
            _STABILITY[e.stable],
            between(e.values.min(), e.values.max()),
        )
        for e in diagram.branches
    ]
    parts.append(
        "Branches\n" + aligned(table, indent="  ") if table else "No branch of equilibria was found."
    )
    parts += [cycles_text(diagram, each, partial(value_text, graph, parameter)) for each in diagram.cycles]
    closing = [*notes]
    if diagram.cycles:
        closing.append(
            "Cycles are followed from these Hopf points, and within this range. There may be others."
        )
    letters = " and ".join(_apart(graph, "ab"))
    if any(each.coefficients.w is not None for each in diagram.thresholds):
        closing.append(f"In Castillo-Chavez and Song's {letters}, {_SCALING.format(*_apart(graph, 'vw'))}.")
    if converts(graph):
        closing.append(f"Formulas, periods, {letters} have time in {graph.time_unit}s, the model's unit.")
    if diagram.searched:
        tried = followed_by(", ".join(number(each / scale, 4) for each in diagram.searched), unit)
        starts = "from each threshold and invasion point, and " * diagram.infectious
        closing.append(
            f"Branches are found numerically: {starts}from a search for "
            f"equilibria at {parameter} = {tried}. "
            "One that joins no other and misses those values is not found."
        )
    return (
        held_heading(graph)
        + "\n\n".join([*parts, "\n".join(textwrap.fill(each, 100) for each in closing)]).rstrip()
    )


def _apart(graph: FlowGraph, letters: str) -> list[str]:
    """Castillo-Chavez and Song's letters, with their initials if the model has such a name itself."""
    marks = chain([""], ("_" * n + "CS" for n in count(1)))
    choices = ([each + mark for each in letters] for mark in marks)
    return next(filter(names_of(graph).isdisjoint, choices))


def _threshold(
    graph: FlowGraph, where: Callable[[float], str], threshold: Threshold, condition: Condition | None
) -> str:
    found = threshold.coefficients
    verdict = f"{found.direction} bifurcation" if found.direction else "direction undecided"
    values = zip(_apart(graph, "ab"), (found.a, found.b), strict=True)
    pairs = [f"{key} = {number(each)}" for key, each in values if each is not None]
    lines = [", ".join(pairs) + f": {MEANING[found.direction]}"] if found.direction else [", ".join(pairs)]
    if found.reason:
        lines.append(textwrap.fill(f"Undecided, because {found.reason}.", 98))
    if condition:
        held = f", with {' = '.join(condition.zeros)} = 0" if condition.zeros else ""
        held += f", while {' and '.join(condition.assumes)}" * bool(condition.assumes)
        if condition.backward_if and condition.sides:
            left, right = map(number, condition.sides)
            formula = to_text(condition.short or condition.backward_if)
            claim = f"Backward if {formula}{held}; forward if that is reversed."
            lines.append(textwrap.fill(claim, 98) if condition.assumes else claim)
            lines += where_lines(condition.where)
            lines.append(f"Here the two sides are {left} and {right}.")
        else:
            claim = f"{'It is' if condition.partial else 'Always'} {condition.always}"
            basis = "with the rates held fixed," if graph.held else "proved"
            lines.append(
                textwrap.fill(f"{claim}: {basis} for positive parameters within their bounds{held}.", 98)
            )
        lines += [OTHER_GROUPS] * condition.partial
    if threshold.others_above:
        others = " and ".join(threshold.others_above)
        lines.append(
            f"This holds with {others} absent. R0 > 1 for {others} here, so these states can be invaded."
        )
    head = f"R0({threshold.pathogen}) = 1 at {where(threshold.value)}: {verdict}"
    return head + "\n" + textwrap.indent("\n".join(filter(None, lines)), "  ")


def event_words(point: SpecialPoint, parameter: str, infectious: bool = True) -> str:
    branch, side = f"the {named(point.present, infectious)} branch", "higher" if point.above else "lower"
    if point.invader in point.present:
        return f"{point.invader} can reach a new group from {branch} at {side} {parameter}"
    if point.kind == "invasion":
        return f"{point.invader} can invade {branch} at {side} {parameter}"
    if point.period and point.frequency:
        turn = f"; stability is {point.stability} as {parameter} rises" if point.stability else ""
        sizes = f"period {number(point.period, 5)}, frequency {number(point.frequency, 5)}"
        return f"Hopf point on {branch}: oscillations of {sizes}{turn}"
    if point.period:
        words = f"Hopf point on {branch}: oscillations of period {number(point.period, 5)}"
        return f"{words}; {point.criticality or 'criticality undecided'}"
    return f"fold of {branch}" if point.kind == "fold" else f"a real eigenvalue crosses zero on {branch}"
