"""Runs a request on a compiled kernel."""

import ctypes

import numpy as np

from syndemic.engine import stopping
from syndemic.engine.jit import host_width, kernel_for
from syndemic.engine.layout import DENSE_TERMS, Job, Pause, Status
from syndemic.engine.outcome import Outcome, Request
from syndemic.engine.system import System
from syndemic.expr.tape import Array

_STEPS_A_CALL = 4000  # some milliseconds, after which Python can see Ctrl-C
_WORDS_A_CALL = 2_000_000  # the same for a table-driven kernel, whose steps can be long
_CACHE_LINE = 64


def run(system: System, request: Request, method: str, max_steps: int, tabled: bool) -> Outcome:
    width, times = request.width or host_width(), request.times
    kernel, outcome = kernel_for(system, method, width, tabled), request.room(len(system.columns))
    arrays = request.parameters, request.initial, times, outcome.values, outcome.reports
    numbers = len(request.initial), len(times), times[-1], request.rtol, request.atol, max_steps
    job = Job(*[each.ctypes.data for each in arrays], *numbers, watch=request.watch)
    memory = (ctypes.c_double * (kernel.slots * width + _CACHE_LINE // 8))()
    padding = -ctypes.addressof(memory) % _CACHE_LINE
    work = np.frombuffer(memoryview(memory), offset=padding, count=kernel.slots * width)
    warned: set[int] = set()
    steps = _STEPS_A_CALL
    if kernel.words is not None:
        work.reshape(-1, width).T[:] = kernel.constants
        job.tables = kernel.words.ctypes.data
        steps = 1 + _WORDS_A_CALL // (len(kernel.words) + _STEPS_A_CALL)
    while True:
        stopping.check()
        job.budget = steps * width
        pause = kernel.advance(ctypes.addressof(memory) + padding, ctypes.addressof(job))
        if pause == Pause.FINISHED:
            break
        if pause == Pause.NEGATIVE:
            outcome.warnings += _negatives(system, work, warned)
    if request.watch and outcome.reports["status"][0] != Status.DONE:
        outcome.failed_at = _variables(system, work)
    return outcome


def _variables(system: System, work: Array) -> dict[str, float]:
    return {each: float(work[place]) for each, place in system.places.items()}


def _negatives(system: System, work: Array, warned: set[int]) -> list[str]:
    from syndemic.engine.explain import negative

    slot = system.slot
    dense = work[slot["dense0"] : slot["peak"]].reshape(DENSE_TERMS, -1)
    start, step = float(work[slot["step_start"]]), float(work[slot["step"]])

    def path(times: Array, rows: int | slice) -> Array:
        return np.asarray(np.polynomial.polynomial.polyval((times - start) / step, dense[:, rows]))

    new = sorted(set(np.flatnonzero(work[slot["negative"] : slot["dense0"]]).tolist()) - warned)
    warned.update(new)
    values = _variables(system, work)
    return [negative(system, index, values, start, path) for index in new]
