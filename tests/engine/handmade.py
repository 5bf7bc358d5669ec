"""Flow graphs built without the parser, from expressions in Python's syntax."""

import ast

from syndemic.expr import nodes
from syndemic.graph.flowgraph import (
    Assignment,
    Compartment,
    Event,
    Flow,
    FlowGraph,
    Parameter,
    Schedule,
    Transfer,
)

_OPS = {
    ast.Add: "add", ast.Mult: "mul", ast.Div: "share", ast.Pow: "pow", ast.USub: "neg", ast.And: "and",
    ast.Or: "or", ast.Not: "not", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==",
}  # fmt: skip


def expr(source):
    if isinstance(source, nodes.Expr):
        return source
    match source if isinstance(source, ast.AST) else ast.parse(str(source), mode="eval").body:
        case ast.Constant(value):
            return nodes.num(value)
        case ast.Name(text):
            return nodes.name(text)
        case ast.BinOp(a, ast.Sub(), b):
            return nodes.sub(expr(a), expr(b))
        case ast.BinOp(a, op, b) | ast.Compare(a, [op], [b]) | ast.BoolOp(op, [a, b]):
            return nodes.apply(_OPS[type(op)], expr(a), expr(b))
        case ast.UnaryOp(op, a):
            return nodes.apply(_OPS[type(op)], expr(a))
        case ast.IfExp(test, then, otherwise):
            return nodes.choose(expr(test), expr(then), expr(otherwise))
        case ast.Call(function, args):
            return nodes.apply(function.id, *map(expr, args))
    raise ValueError(source)


def flow(text):
    source, rest = text.split("->")
    target, word, rate = rest.partition(" at " if " at " in rest else " total ")
    return Flow(source.strip() or None, target.strip() or None, expr(rate), word == " at ")


def action(text):
    if "->" in text:
        move = flow(text)
        return Transfer(move.source, move.target, move.rate)
    target, value = text.split(" = ")
    return Assignment(target, expr(value))


def every(period, start, end, *actions):
    times = [None if each is None else expr(each) for each in (start, period, end)]
    return Event(Schedule(*times), tuple(map(action, actions)))


def at(time, *actions):
    return every(None, time, None, *actions)


def when(condition, *actions):
    return Event(expr(condition), tuple(map(action, actions)))


def graph(initial, *parts, **parameters):
    """`parts` are flows, as text or objects, and events."""
    parts = [flow(each) if isinstance(each, str) else each for each in parts]
    return FlowGraph(
        tuple(Compartment(each, expr(value)) for each, value in initial.items()),
        tuple(Parameter(each, expr(value)) for each, value in parameters.items()),
        (),
        tuple(each for each in parts if isinstance(each, Flow)),
        events=tuple(each for each in parts if isinstance(each, Event)),
    )


def sir(*parts, beta=0.5, gamma=0.1):
    flows = "S -> I at beta * I / (S + I + R)", "I -> R at gamma"
    return graph({"S": 999, "I": 1, "R": 0}, *flows, *parts, beta=beta, gamma=gamma)
