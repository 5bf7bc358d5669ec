"""From a written flow to those of the graph: one for each source, or the legs of one that joins or splits."""

from collections.abc import Mapping
from dataclasses import replace

from syndemic.expr.nodes import Expr
from syndemic.graph.flowgraph import Flow, Jump, Side
from syndemic.graph.jumps import legs, side
from syndemic.passes.lowering.expressions import lower
from syndemic.passes.lowering.quantities import check_unit
from syndemic.passes.lowering.scope import Scope
from syndemic_dsl import syntax
from syndemic_dsl.limits import MOST_IN_JUMP
from syndemic_dsl.names import Symbol


def lower_flow(written: syntax.Flow, symbols: Mapping[str, Symbol], scope: Scope) -> list[Flow]:
    rate = lower(written.rate, scope)
    check_unit(rate, f"per {scope.time_unit}", written.rate, scope)
    joined, split = _side(written.joined, scope), _side(written.split, scope)
    if not scope.require_ends(written) or joined is None or split is None:
        return []
    target = written.target.text if written.target else None
    sources: list[str] = []
    for each in written.sources:
        if scope.kinds[each.text] == "population":  # `N -> S` moves everyone who is not there already
            sources += [member for member in symbols[each.text].uses if member != target]
        else:
            sources.append(each.text)
    if joined or split:
        gives = ((target, 1),) if target else split
        jumps = [Jump(((each, 1),), gives) for each in sources] or [Jump(joined, gives)]
        return [] if _repeats(sources, written, scope) else _legs(written, rate, jumps, scope)
    if target in sources or not (written.sources or target):
        scope.report("E212", written.span)
    elif written.per_capita and not written.sources:
        scope.report("E213", written.span, target=target, rate=written.rate.written)
    elif not _repeats(sources, written, scope):
        label = written.name.text if written.name else None
        return [
            Flow(source, target, rate, written.per_capita, label, written.as_transition, written.span)
            for source in (sources if written.sources else [None])
        ]
    return []


def _repeats(sources: list[str], written: syntax.Flow, scope: Scope) -> bool:
    if repeated := len(set(sources)) < len(sources):
        scope.report("E216", written.span, name=next(each for each in sources if sources.count(each) > 1))
    return repeated


def _legs(written: syntax.Flow, rate: Expr, jumps: list[Jump], scope: Scope) -> list[Flow]:
    """Sources with commas between them, and the members of a population, each have a jump of their own."""
    found, taken = [], sum(count for _, count in jumps[0].takes)
    if any(dict(each.takes) == dict(each.gives) for each in jumps):
        scope.report("E212", written.span)
    elif written.per_capita and not taken:
        targets = " + ".join(each.written for each in written.split)
        scope.report("E213", written.span, target=targets, rate=written.rate.written)
    elif written.per_capita and taken > 1:
        scope.report("E231", written.span, sources=" + ".join(each.written for each in written.joined))
    else:
        for jump in jumps:
            made = legs(jump, rate, written.per_capita, scope.population)
            made[0] = replace(made[0], label=written.name.text if written.name else None)
            found += [replace(each, as_transition=written.as_transition, span=written.span) for each in made]
    return found


def _side(parties: tuple[syntax.Party, ...], scope: Scope) -> Side | None:
    """None if it has a fault."""
    if not parties:  # as for nearly every flow of a large model
        return ()
    found = []
    for each in parties:
        if each.operator:
            scope.report("E233", each.span, sign=each.operator)
        elif not (each.count.is_integer() and 1 <= each.count <= MOST_IN_JUMP):
            scope.report("E232", each.span, written=each.written)
        elif scope.require(each.name, ["compartment"]):
            found.append((each.name.text, int(each.count)))
    return side(found) if len(found) == len(parties) else None
