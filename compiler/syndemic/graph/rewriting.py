"""One change, made to every expression of a flow graph or of any part of one."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar, cast

from syndemic.expr.nodes import Expr
from syndemic.graph.flowgraph import DeclaredFit, FlowGraph, Jump
from syndemic_dsl.source import Span

T = TypeVar("T")


def rewritten(whole: T, change: Callable[[Expr], Expr]) -> T:
    def visit(part: Any) -> Any:
        if isinstance(part, Expr):
            return change(part)
        if isinstance(part, tuple):
            return tuple(map(visit, part))
        if not is_dataclass(part) or isinstance(
            part, Span | Jump | DeclaredFit | type
        ):  # a jump's legs share the one object
            return part
        new = {each.name: visit(getattr(part, each.name)) for each in fields(part)}
        return replace(part, **(new | {"structure": {}} if isinstance(part, FlowGraph) else new))

    return cast(T, visit(whole))
