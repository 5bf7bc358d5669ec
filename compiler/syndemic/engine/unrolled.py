"""Instructions as straight-line native code: the fastest to run, but slow to compile when long."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce

from syndemic.engine.assembler import Stream, instructions
from syndemic.engine.interpreter import look_up, operate
from syndemic.engine.lanes import Array, Code, Real

Dot = Callable[[list[tuple[Real, Real]]], Real]  # a way to sum products. Each rounds in its own way


def unroll(
    code: Code, program: Stream, constants: Mapping[int, float], kept: Mapping[int, int], dot: Dot
) -> None:
    """The `constants` go into the code, and only the slots in `kept` into the workspace, at its places."""
    work, held = Array(code, 0), dict[int, Real]()

    def read(slot: int) -> Real:
        if slot in constants:
            return code.real(constants[slot])
        return held[slot] if slot in held else work[kept.get(slot, slot)]

    last_write = {each.result: each.start for each in instructions(program)}
    for op, result, slots, start, _ in instructions(program):
        if op in ("interpolate", "slope"):
            time, count, *firsts = slots
            pieces = range(int(constants[count]))
            columns = [code.table(tuple(constants[first + k] for k in pieces)) for first in firsts]
            held[result] = look_up(op, read(time), read(count), *columns)
        elif op == "dot":
            held[result] = dot([(read(a), read(b)) for a, b in zip(slots[::2], slots[1::2], strict=True)])
        elif op == "mul":
            held[result] = reduce(operator.mul, map(read, slots))
        else:
            held[result] = operate(code, op, list(map(read, slots)))
        if result in kept and start == last_write[result]:
            work[kept[result]] = held[result]


def in_order(products: list[tuple[Real, Real]]) -> Real:
    """As the interpreter does."""
    return reduce(operator.add, [a * b for a, b in products])


def in_pairs(products: list[tuple[Real, Real]]) -> Real:
    """So that the additions of a long sum need not wait for one another."""
    level = [a * b for a, b in products]
    while len(level) > 1:
        level = [reduce(operator.add, level[k : k + 2]) for k in range(0, len(level), 2)]
    return level[0]
