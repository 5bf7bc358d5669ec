"""Runs a request on a compiled kernel."""

import ctypes

import numpy as np

from syndemic.engine import stopping
from syndemic.engine.jit import kernel_for
from syndemic.engine.layout import DENSE_TERMS, REPORT, Job, Pause, Status
from syndemic.engine.outcome import Array, Outcome, Request
from syndemic.engine.system import System

_STEPS_A_CALL = 4000  # some milliseconds, after which Python can see Ctrl-C
_WORDS_A_CALL = 2_000_000  # the same for a table-driven kernel, whose steps can be long
_CACHE_LINE = 64


def run(
    system: System, request: Request, method: str, max_steps: int, width: int, watch: bool, tabled: bool
) -> Outcome:
    """With `watch`, which needs one run in one lane, the outcome also holds what explains its faults."""
    kernel = kernel_for(system, method, width, tabled)
    parameters, initial, times, rtol, atol, _ = request
    runs, points = len(initial), len(times)
    outcome = Outcome(request.room(len(system.columns)), np.empty((runs, len(REPORT))))
    arrays = (parameters, initial, times, outcome.values, outcome.reports)
    job = Job(
        *[each.ctypes.data for each in arrays], runs, points, times[-1], rtol, atol, max_steps, 0, watch
    )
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
    if watch and outcome.reports[0, 0] != Status.DONE:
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
