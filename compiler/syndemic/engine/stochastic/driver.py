"""Runs from start to end, with their events, in the subset of Python that `translate.py` compiles."""

from math import inf

from syndemic.engine.layout import CROWDED, FORCED_STEPS, MAX_STREAK
from syndemic.engine.stochastic import state
from syndemic.engine.stochastic.exact import jump, write_rows
from syndemic.engine.stochastic.leaping import MOST_PEOPLE, leap
from syndemic.engine.stochastic.primitives import carry_out, floor
from syndemic.engine.stochastic.rejection import LEAST_PAUSE, WIDEST, stretch
from syndemic.engine.stochastic.state import State
from syndemic.engine.stochastic.variates import seed_stream, uniform

_LEAP_STEPS = 20  # what a leap costs
_HOPELESS = 1000  # times the limit: a pace that would take this much work is not waited for


def advance(s: State) -> int:
    """Gives 1 if the budget ran out first. The next call carries on."""
    budget = s.budget
    while budget > 0:
        budget -= max(s.direct_cost, s.least_cost)
        if s.status == state.IDLE:
            _start(s)
        elif s.status != state.RUNNING:
            _report(s)
            if s.status == state.TOO_LONG or s.run == s.runs:
                return 0
            s.status = state.IDLE
        elif s.t >= s.end:
            write_rows(s, inf)
            s.status = state.DONE
        else:
            before = s.work
            _step(s)
            budget -= s.work - before
    return 1


def _start(s: State) -> None:
    seed_stream(s, s.first + s.run)
    for i in range(s.variables):
        s.y[i] = s.initial[i]
    # One draw rounds them all, so that a whole total stays as it is (Madow 1949).
    carried = uniform(s)
    for i in range(s.compartments):
        whole = floor(s.y[i])
        carried += s.y[i] - whole
        s.y[i] = whole + floor(carried)
        carried -= floor(carried)
    s.status = state.RUNNING
    s.t = s.work = 0.0
    s.row = s.steps = s.streak = s.undefined = s.reversed = s.stalled = 0
    s.pause = LEAST_PAUSE
    s.direct = 0 if s.leaping else LEAST_PAUSE  # many runs are over by then
    s.reach = WIDEST
    s.window = s.end / FORCED_STEPS
    s.fired_at = -1.0
    s.w[state.NOW] = s.w[state.SHORT] = s.w[state.TOTAL] = 0.0
    s.w[state.NEXT] = inf
    carry_out(s, state.START)
    carry_out(s, state.REFRESH)
    if s.events:
        _settle(s)


def _step(s: State) -> None:
    stop = min(s.w[state.NEXT], s.end)
    cost = max(s.direct_cost, s.least_cost)
    if s.leaping and not s.direct:
        leap(s, stop)
        s.steps += _LEAP_STEPS
        s.work += _LEAP_STEPS * cost
    elif s.boxed and not s.direct:
        stretch(s, stop)
    else:
        jump(s, stop)
        s.steps += 1
        s.work += cost
        if s.direct:
            s.direct -= 1
    if s.status != state.RUNNING:
        return
    if s.events and (s.triggered or s.leaping or s.t >= stop):
        _settle(s)
    if s.work > s.limit / 64:
        foreseen = s.w[state.TOTAL] * (s.end - s.t) * s.work / max(s.steps, 1)
        if s.work > s.limit or (not s.leaping and foreseen > _HOPELESS * s.limit):
            s.status = state.TOO_LONG


def _settle(s: State) -> None:
    """Carries out the events that are due, and those that they set off."""
    s.w[state.NOW] = s.t
    carry_out(s, state.DETECT)
    while s.w[state.FIRING] != 0 and s.status == state.RUNNING:
        s.streak = s.streak + 1 if s.t - s.fired_at <= CROWDED * max(s.t, min(s.end, 1.0)) else 0
        s.fired_at = s.t
        for i in range(s.draws):
            s.uniforms[i] = uniform(s)
        carry_out(s, state.REACT)
        carry_out(s, state.REFRESH)
        carry_out(s, state.DETECT)
        if s.streak > MAX_STREAK:
            s.status = state.ENDLESS_EVENTS
        for i in range(s.compartments):
            if not s.y[i] < MOST_PEOPLE:
                s.status = state.BAD_AMOUNT
    if not s.w[state.NEXT] >= 0:
        s.status = state.BAD_SCHEDULE


def _report(s: State) -> None:
    place = s.run * state.REPORTED
    s.reports[place] = s.status
    s.reports[place + 1] = s.t
    s.reports[place + 2] = s.steps
    s.reports[place + 3] = s.undefined
    s.reports[place + 4] = s.reversed
    s.reports[place + 5] = s.stalled
    s.reports[place + 6] = s.w[state.SHORT]
    s.run += 1
