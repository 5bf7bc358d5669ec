"""Machine code: one simulator for all models, and a small model's rates unrolled for it to call."""

from __future__ import annotations

import ctypes
import operator
from collections.abc import Iterator
from functools import cache, partial, reduce
from typing import Any

from syndemic.engine import jit
from syndemic.engine.assembler import OPERATIONS, Stream
from syndemic.engine.stochastic import state
from syndemic.engine.stochastic.tables import Tables

_UNROLLED = 12_000  # the most words of a program that repay compiling
_HOT = (state.RATES, state.BOUNDS, state.INTEGRANDS)


def prepare(tables: Tables) -> tuple[Any, list[int]]:
    """`driver.advance` in machine code, and the address of each program that has been unrolled."""
    with jit.lock:
        if tables.compiled is None:
            engines = [_unrolled(tables, program) for program in state.PROGRAMS]
            tables.compiled = (
                [each.get_function_address("program") if each else 0 for each in engines],
                engines,
            )
        return _simulator()[0], tables.compiled[0]


@cache
def _simulator() -> tuple[Any, Any]:
    def source() -> str:
        from syndemic.engine.stochastic.driver import advance
        from syndemic.engine.stochastic.translate import translate

        return translate(advance)

    engine = jit.link("stochastic", source, optimise=True)
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.POINTER(state.Packed))
    return signature(engine.get_function_address("advance")), engine


def _instructions(stream: Stream) -> Iterator[tuple[str, int, Stream]]:
    here = 0
    while here < len(stream):
        op, result, count = stream[here : here + 3]
        yield OPERATIONS[op], result, stream[here + 3 : here + 3 + count]
        here += 3 + count


def _unrolled(tables: Tables, program: int) -> Any:
    stream, one = tables.streams[program], tables.assembler.one
    if program not in _HOT or not 0 < len(stream) <= _UNROLLED:
        return None
    if any(op == "interpolate" for op, _, _ in _instructions(stream)):
        return None
    return jit.link(f"program {one} {stream}", partial(_source, stream, one))


def _source(stream: Stream, one: int) -> str:
    """The same operations in the same order as `programs.py`, and so the same bits."""
    from syndemic.engine.codegen import operate
    from syndemic.engine.lanes import Array, Code, Real

    code = Code(1)
    work, held = Array(code, 0), dict[int, Real]()

    def read(slot: int) -> Real:
        return held[slot] if slot in held else work[slot]

    def body() -> None:
        for op, result, slots in _instructions(stream):
            if op == "copy":
                work[result] = read(slots[0])
            elif op == "dot":
                pairs = zip(slots[::2], slots[1::2], strict=True)
                held[result] = reduce(
                    operator.add, [read(b) if a == one else read(a) * read(b) for a, b in pairs]
                )
            else:
                args = [read(each) for each in slots]
                held[result] = reduce(operator.mul, args) if op == "mul" else operate(code, op, args)

    code.function("program", body, export=True)
    return str(code.module)
