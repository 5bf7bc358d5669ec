"""Tau-leaping, in the subset of Python that `translate.py` compiles.

The step and the critical channels follow Cao, Gillespie and Petzold (2006, J. Chem. Phys. 124, 044109).
Rates are taken at the estimated midpoint (Gillespie 2001), which removes the first-order bias of the mean.
"""

from math import inf

from syndemic.engine.stochastic import state
from syndemic.engine.stochastic.exact import (
    fail_on_rate,
    fire_once,
    open_window,
    pass_time,
    rates_at,
    tally,
    write_rows,
)
from syndemic.engine.stochastic.primitives import floor
from syndemic.engine.stochastic.state import State
from syndemic.engine.stochastic.variates import exponential, poisson, uniform

EPSILON = 0.03  # the share by which a rate may change in one leap
MOST_PEOPLE = 2.0**53  # past this a double can't count by ones
_ORDER = 2  # an infection's rate is a product of two counts
_FEW = 20  # a channel with enough for fewer jumps than this at any end is critical, and jumps one at a time
_WORTH_A_LEAP = 10  # jumps
_EXACT_STEPS = 100


def leap(s: State, stop: float) -> None:
    """Takes one leap towards `stop`, or asks for exact steps."""
    write_rows(s, s.t)
    total = rates_at(s, s.t)
    if not total < inf:
        fail_on_rate(s)
        return
    step = _longest_step(s)
    if step == 0 or step * total < _WORTH_A_LEAP:
        s.direct = _EXACT_STEPS
        return
    stop = min(min(stop, s.times[s.row]), s.t + step)
    if s.timed:
        stop = open_window(s, stop, True)
    bound = 0.0
    for channel in range(s.channels):
        if not s.timed:
            s.ceilings[channel] = abs(s.rates[channel])
        bound += s.critical[channel] * s.ceilings[channel]
    for i in range(s.compartments):
        s.before[i] = s.y[i]
    while not _try_leap(s, stop, bound):
        stop = s.t + (stop - s.t) / 2


def _longest_step(s: State) -> float:
    """Also marks the critical channels. Gives 0 if no other can fire."""
    for i in range(s.compartments):
        s.gains[i] = 0.0
        s.losses[i] = 0.0
        s.bursts[i] = 0.0
    for channel in range(s.channels):
        s.critical[channel] = 0.0
        for entry in range(s.parties[channel], s.parties[channel + 1]):
            size = abs(s.amounts[entry]) + s.kept[entry]
            tallied = size < 1 and s.rates[channel] * s.amounts[entry] >= 0  # which may stay at 0 for ever
            if not tallied and s.y[s.party[entry]] < _FEW * max(size, 1.0):
                s.critical[channel] = 1.0
        if s.critical[channel] == 0:
            for entry in range(s.parties[channel], s.parties[channel + 1]):
                flux = s.rates[channel] * s.amounts[entry]
                s.gains[s.party[entry]] += max(flux, 0.0)
                s.losses[s.party[entry]] += max(-flux, 0.0)
                s.bursts[s.party[entry]] += abs(flux) * max(abs(s.amounts[entry]) - 1, 0.0)
    pace = 0.0
    for i in range(s.compartments):
        allowed = max(EPSILON * s.y[i] / _ORDER, 1.0)
        pace = max(pace, abs(s.gains[i] - s.losses[i]) / allowed)
        pace = max(pace, (s.gains[i] + s.losses[i] + s.bursts[i]) / (allowed * allowed))
        # Where gains balance losses, those two allow steps so long that they would inflate the variance.
        pace = max(pace, s.losses[i] / (_ORDER * allowed))
    return 1 / pace if pace > 0 else 0.0


def _try_leap(s: State, stop: float, bound: float) -> bool:
    """False, with nothing changed, if a count would fall below zero."""
    candidate = s.t + exponential(s) / bound if bound > 0 else inf
    time = min(candidate, stop)
    step = time - s.t
    for i in range(s.compartments):
        s.y[i] = s.before[i] + step / 2 * (s.gains[i] - s.losses[i])
        s.change[i] = 0.0
    if not rates_at(s, s.t + step / 2) * step < inf:
        fail_on_rate(s)
        return True
    for channel in range(s.channels):
        s.firings[channel] = 0.0
        if s.critical[channel] == 0 and s.rates[channel] != 0:
            _fire_many(s, channel, s.rates[channel] * step)
    for i in range(s.compartments):
        if s.before[i] + s.change[i] < 0:
            return False
    pass_time(s, time)
    for channel in range(s.channels):
        if s.firings[channel] != 0:
            tally(s, channel, s.firings[channel])
    chosen = _critical_channel(s, bound) if candidate < stop else s.channels
    for i in range(s.compartments):
        s.y[i] = s.before[i] + s.change[i]
        if s.y[i] >= MOST_PEOPLE:
            s.status = state.OVERFLOW
    if chosen < s.channels:
        fire_once(s, chosen, s.rates[chosen])
    return True


def _fire_many(s: State, channel: int, expected: float) -> None:
    """Jumps whose draws would round the amounts alike are counted together, as one Poisson number."""
    first = s.parties[channel]
    last = s.parties[channel + 1]
    low = 0.0
    while low < 1:
        high = _next_rounding(s, first, last, low) if s.rounds[channel] else 1.0
        count = poisson(s, abs(expected) * (high - low))
        count = count if expected > 0 else -count
        s.firings[channel] += count
        carried = (low + high) / 2
        for entry in range(first, last):
            carried += s.amounts[entry]
            s.change[s.party[entry]] += count * floor(carried)
            carried -= floor(carried)
        low = high


def _next_rounding(s: State, first: int, last: int, low: float) -> float:
    """The least draw above `low` that rounds some amount otherwise, or 1."""
    high = 1.0
    carried = 0.0
    for entry in range(first, last):
        carried += s.amounts[entry]
        carried -= floor(carried)
        if 1 - carried > low:
            high = min(high, 1 - carried)
    return high


def _critical_channel(s: State, bound: float) -> int:
    """The one that fires now, or one past the last if the candidate is thinned out."""
    for i in range(s.compartments):
        s.y[i] = s.before[i]  # the counts for which `bound` holds
    rates_at(s, s.t)
    left = uniform(s) * bound
    for channel in range(s.channels):
        left -= s.critical[channel] * abs(s.rates[channel])
        if left < 0:
            return channel
    return s.channels
