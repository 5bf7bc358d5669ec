"""Carries out the instructions of `assembler.py`, in the subset of Python that `translate.py` compiles."""

from math import nan

from syndemic.engine.assembler import OPERATIONS
from syndemic.engine.stochastic.arithmetic import call_compiled, cos, exp, floor, log, power, sin, sqrt, tanh
from syndemic.engine.stochastic.state import State

_END, _DOT, _MUL, _COPY, _IF = map(OPERATIONS.index, ("end", "dot", "mul", "copy", "if"))
_DIV, _SHARE, _POW, _MIN, _MAX = map(OPERATIONS.index, ("div", "share", "pow", "min", "max"))
_AND, _OR, _NOT, _SERIES, _ABS = map(OPERATIONS.index, ("and", "or", "not", "interpolate", "abs"))
_EXP, _LOG, _SQRT, _SIN, _COS, _FLOOR = map(OPERATIONS.index, ("exp", "log", "sqrt", "sin", "cos", "floor"))
_BELOW, _AT_MOST, _EQUAL, _AT_LEAST, _ABOVE = map(OPERATIONS.index, ("<", "<=", "==", ">=", ">"))


def carry_out(s: State, program: int) -> None:
    if s.compiled[program]:
        call_compiled(s, s.compiled[program])
    else:
        _interpret(s, s.words[program])


def _interpret(s: State, here: int) -> None:
    w = s.w
    words = s.words
    while words[here] != _END:
        op = words[here]
        first = here + 3
        last = first + words[here + 2]
        value = w[words[first]]
        if op == _DOT:
            value *= w[words[first + 1]]
            for k in range(first + 2, last, 2):
                value += w[words[k]] * w[words[k + 1]]
        elif op == _MUL:
            for k in range(first + 1, last):
                value *= w[words[k]]
        elif op == _IF:
            value = w[words[first + 1]] if value != 0 else w[words[first + 2]]
        elif op == _SERIES:
            value = _look_up(s, value, first)
        elif last - first == 2:
            value = _binary(op, value, w[words[first + 1]])
        elif op != _COPY:
            value = _unary(op, value)
        w[words[here + 1]] = value
        here = last


def _look_up(s: State, time: float, operands: int) -> float:
    starts = s.words[operands + 2]
    low = 0
    high = int(s.w[s.words[operands + 1]])
    while high - low > 1:
        middle = (low + high) >> 1
        if s.w[starts + middle] <= time:
            low = middle
        else:
            high = middle
    return s.w[s.words[operands + 3] + low] + s.w[s.words[operands + 4] + low] * (time - s.w[starts + low])


def _unary(op: int, x: float) -> float:
    if op == _ABS:
        return abs(x)
    if op == _NOT:
        return float(x == 0)
    if op == _FLOOR:
        return floor(x)
    if op == _EXP:
        return exp(x)
    if op == _LOG:
        return log(x)
    if op == _SQRT:
        return sqrt(x)
    if op == _SIN:
        return sin(x)
    return cos(x) if op == _COS else tanh(x)


def _binary(op: int, a: float, b: float) -> float:
    if op in (_DIV, _SHARE):
        if b != 0:
            return a / b
        return 0.0 if op == _SHARE and a == 0 else nan
    if op == _MIN:
        return a if a < b or a != a else b
    if op == _MAX:
        return a if a > b or a != a else b
    return power(a, b) if op == _POW else float(_holds(op, a, b))


def _holds(op: int, a: float, b: float) -> bool:
    if op == _AND:
        return a != 0 and b != 0
    if op == _OR:
        return a != 0 or b != 0
    if op == _BELOW:
        return a < b
    if op == _AT_MOST:
        return a <= b
    if op == _AT_LEAST:
        return a >= b
    if op == _ABOVE:
        return a > b
    return a == b if op == _EQUAL else a != b
