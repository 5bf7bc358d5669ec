"""Machine code: one simulator for all models, and a small model's rates unrolled for it to call."""

import ctypes
from functools import cache, partial
from typing import Any

from syndemic.engine import jit
from syndemic.engine.assembler import Stream, instructions
from syndemic.engine.stochastic import state
from syndemic.engine.stochastic.tables import Tables


def prepare(tables: Tables) -> tuple[Any, list[int]]:
    """`driver.advance` in machine code, and the address of each program that has been unrolled."""
    with jit.lock:
        if tables.compiled is None:
            engines = {program: _unrolled(tables, program) for program in tables.unrolled}
            addresses = [0] * len(tables.streams)
            for program, engine in engines.items():
                addresses[program] = engine.get_function_address("program")
            tables.compiled = addresses, engines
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


def _unrolled(tables: Tables, program: int) -> Any:
    recipe = tables.streams[program], tables.assembler.one, program == state.BOX
    return jit.link(f"program {recipe}", partial(_source, *recipe))


def _source(stream: Stream, one: int, keep: bool) -> str:
    """The same operations in the same order as `programs.py`, and so the same bits.

    With `keep` it stores every result, for the slices that start from them.
    """
    from syndemic.engine.lanes import Code
    from syndemic.engine.unrolled import in_order, unroll

    code, kept = (
        Code(1),
        {each.result: each.result for each in instructions(stream) if keep or each.op == "copy"},
    )
    code.function("program", partial(unroll, code, stream, {one: 1}, kept, in_order), export=True)
    return str(code.module)
