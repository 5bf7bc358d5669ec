"""Events, with each transfer made in every state that it applies to."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from syndemic.passes.combine.flows import Flows, Move
from syndemic.passes.combine.parts import Part
from syndemic.passes.combine.trees import mapped, unsupported, without_factor
from syndemic_dsl import syntax
from syndemic_dsl.errors import ModelError, refused
from syndemic_dsl.syntax import chain


def rewritten_event(node: Any, part: Part | None, flows: Flows) -> Any:
    if isinstance(node, syntax.Loop):
        return replace(node, body=tuple(rewritten_event(each, part, flows) for each in node.body))
    trigger = mapped(replace(node, actions=()), lambda each: flows.rewrite(each, part))
    return replace(
        trigger, actions=tuple(new for each in node.actions for new in _actions(each, part, flows))
    )


def _actions(action: Any, part: Part | None, flows: Flows) -> Iterator[syntax.Node]:
    rewrite = flows.rewrite
    if isinstance(action, syntax.Loop):
        yield replace(action, body=tuple(new for each in action.body for new in _actions(each, part, flows)))
    elif isinstance(action, syntax.Assignment):
        if part and (home := flows.states.home.get((part, action.name.text))) and home[0].shared:
            raise _changes_shared(action)
        name = rewrite(action.name, part) if part else rewrite.exact(action.name)
        yield replace(action, name=name, quantity=rewrite(action.quantity, part))
    else:
        for sources in [(each,) for each in action.sources] or [()]:
            yield from _transfers(replace(action, sources=sources), part, flows)


def _transfers(flow: syntax.Flow, part: Part | None, flows: Flows) -> Iterator[syntax.Flow]:
    states = flows.states
    if part:
        homes = [states.home.get((part, each.text)) for each in (*flow.sources, flow.target) if each]
        if None in homes or (any(each and each[0].shared for each in homes) and len(homes) < 2):
            raise _changes_shared(flow)
    routes = list(flows.routes(Move(part, (), flow, ())))
    if not routes and not part:
        raise refused("E662", flow.span)
    share = None
    if routes[1:]:
        # Transfers are made in turn, so an amount that read other compartments would change on the way.
        share = without_factor(flow.rate, flow.sources[0])
        fixed = {text for text, each in states.own.items() if each.kind == "parameter"} | {"t"}
        fixed |= {
            text for it in states.parts.values() for text in it.symbols if it.kinds([text]) == {"parameter"}
        }
        if not share or {each.text for each in syntax.names_in(flows.rewrite(share, part))} - fixed:
            raise _changes_shared(flow)
    for _, _, source, target in routes:
        sources = tuple(syntax.Name(each.span, source or "", each.subscripts) for each in flow.sources)
        end = flow.target and syntax.Name(flow.target.span, target or "", flow.target.subscripts)
        amount = flows.rewrite(share or flow.rate, part)
        rate = chain("*", [amount, *sources], flow.rate.span) if share else amount
        yield replace(flow, sources=sources, target=end, rate=rate, when=None)


def _changes_shared(action: syntax.Node) -> ModelError:
    what = "an event that changes a shared class, other than by moving a fixed share of it to another"
    return unsupported(
        action.span, what, "write it in the combining file, for one compartment of the product"
    )
