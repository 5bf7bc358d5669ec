"""Machine code: one simulator for all models, and a small model's rates unrolled for it to call."""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from syndemic.engine import jit
from syndemic.engine.assembler import instructions
from syndemic.engine.stochastic import state
from syndemic.engine.stochastic.tables import Tables

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.POINTER(state.Packed))


def prepare(tables: Tables) -> tuple[Any, list[int]]:
    """`driver.advance` in machine code, and the address of the code that runs each program."""
    with jit.lock:
        simulator, interpreter = _shared()
        if not tables.engines:
            tables.engines = {program: _unrolled(tables, program) for program in tables.unrolled}
        addresses = [interpreter.get_function_address("program")] * len(tables.streams)
        for program, engine in tables.engines.items():
            addresses[program] = engine.get_function_address("program")
        return _SIGNATURE(simulator.get_function_address("advance")), addresses


@cache
def _shared() -> tuple[Any, Any]:
    def simulator() -> str:
        from syndemic.engine.stochastic.driver import advance
        from syndemic.engine.stochastic.translate import translate

        return translate(advance)

    def interpreter() -> str:
        from syndemic.engine.interpreter import interpret

        return _module(interpret)

    return jit.link("stochastic", simulator, optimise=True), jit.link(
        "interpreter", interpreter, optimise=True
    )


def _unrolled(tables: Tables, program: int) -> Any:
    """The same operations in the same order as the interpreter, and so the same bits."""
    stream, ones = tables.streams[program], {tables.assembler.one: 1.0}
    # The slices of `BOX` start from its results.
    kept = {
        each.result: each.result for each in instructions(stream) if program == state.BOX or each.op == "copy"
    }

    def source() -> str:
        from syndemic.engine.unrolled import in_order, unroll

        return _module(lambda code, _: unroll(code, stream, ones, kept, in_order))

    return jit.link(f"program {stream} {ones} {program == state.BOX}", source)


def _module(body: Callable[..., None]) -> str:
    from syndemic.engine.lanes import Code

    code = Code(1)
    code.function("program", partial(body, code), export=True, indices=1)
    return str(code.module)
