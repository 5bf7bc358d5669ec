"""One jump at a time, in the subset of Python that `translate.py` compiles.

The direct method (Gillespie 1977). Rates that vary with time are thinned (Lewis and Shedler 1979) under
bounds that hold throughout a window.
"""

from math import inf, sqrt

from syndemic.engine.layout import FORCED_STEPS, SAME_TIME
from syndemic.engine.stochastic import state
from syndemic.engine.stochastic.primitives import carry_out, floor
from syndemic.engine.stochastic.state import State
from syndemic.engine.stochastic.variates import exponential, uniform

_GAUSS = sqrt(0.15)  # the outer nodes of the three-point rule, from the middle of a unit interval
_ULP = 2.0**-52
_FINEST = 1e-5  # of the run: the shortest window that a smooth integrand may ask for
_MISPLACED = 1e-3  # jumps that a leap may expect from a rate that changes much within it


def jump(s: State, stop: float) -> None:
    """Goes on to the next jump, to a candidate that is thinned out, or to `stop`."""
    if s.timed:
        stop = open_window(s, stop, False)
        bound = s.w[state.UPPER]
    else:
        bound = rates_at(s, s.t)
    if not bound < inf:
        fail_on_rate(s)
        return
    time = s.t + exponential(s) / bound if bound > 0 else inf
    if time >= stop:
        pass_time(s, stop)
        return
    pass_time(s, time)
    if s.timed and not rates_at(s, time) < inf:
        fail_on_rate(s)
        return
    left = uniform(s) * bound
    block = 0
    while block < s.blocks and left >= s.sums[block]:
        left -= s.sums[block]
        block += 1
    channel = block * s.block
    while channel < s.channels and left >= abs(s.rates[channel]):
        left -= abs(s.rates[channel])
        channel += 1
    if channel < s.channels:
        fire_once(s, channel, s.rates[channel])


def rates_at(s: State, time: float) -> float:
    s.w[state.NOW] = time
    carry_out(s, state.RATES)
    if s.w[state.STALLED] > 0:
        s.stalled = int(s.w[state.STALLED])
    return s.w[state.TOTAL]


def fail_on_rate(s: State) -> None:
    s.status = state.BAD_RATE
    for channel in range(s.channels):
        if not s.undefined and not abs(s.rates[channel]) < inf:
            s.undefined = channel + 1


def fire_once(s: State, channel: int, rate: float) -> None:
    count = 1.0 if rate > 0 else -1.0
    first = s.parties[channel]
    last = s.parties[channel + 1]
    if s.rounds[channel]:
        _round_amounts(s, first, last)
    for entry in range(first, last):
        if s.y[s.party[entry]] + min(count * s.amounts[entry], 0.0) < s.kept[entry]:
            return
    for entry in range(first, last):
        s.y[s.party[entry]] += count * s.amounts[entry]
    tally(s, channel, count)


def _round_amounts(s: State, first: int, last: int) -> None:
    """One draw rounds them all, so that shares `p` and `1 - p` take turns. `rates_at` restores them."""
    carried = uniform(s)
    for entry in range(first, last):
        carried += s.amounts[entry]
        s.amounts[entry] = floor(carried)
        carried -= s.amounts[entry]


def tally(s: State, channel: int, count: float) -> None:
    if count < 0:
        s.reversed = channel + 1
    for entry in range(s.tallies[channel], s.tallies[channel + 1]):
        s.totals[s.tallied[entry]] += count * s.weights[entry]


def open_window(s: State, stop: float, leaping: bool) -> float:
    """The end of a time from now in which the rates' bounds are close and no condition can turn."""
    narrowest = _ULP * max(s.t, _ULP * s.end) * 0.75  # which still moves the clock, by its least step
    while True:
        width = max(min(s.window, stop - s.t), narrowest)
        later = min(s.t + width, stop)
        s.w[state.NOW] = s.t
        s.w[state.LATER] = later
        carry_out(s, state.BOUNDS)
        slack = (
            s.w[state.DRIFT] * width / _MISPLACED
            if leaping
            else (s.w[state.UPPER] - 1.25 * s.w[state.LOWER]) * width
        )
        rough = s.w[state.ROUGH] != 0 and width > _FINEST * s.end
        if slack <= 1 and s.w[state.UPPER] < inf and s.w[state.DOUBT] == 0 and not rough:
            if slack < 0.25:
                s.window = min(2 * s.window, s.end / FORCED_STEPS)
            return later
        if width <= narrowest:  # no time lies between the two ends
            s.w[state.UPPER] = rates_at(s, s.t)
            for channel in range(s.channels):
                s.ceilings[channel] = abs(s.rates[channel])
            s.window = 2 * narrowest
            return later
        s.window = width / 2


def pass_time(s: State, time: float) -> None:
    """An output at `time` itself waits for the events of that instant."""
    if s.times[s.row] < time * (1 - SAME_TIME):
        write_rows(s, time * (1 - SAME_TIME))
    if s.integrals:
        _integrate(s, time)
    s.t = time


def write_rows(s: State, until: float) -> None:
    while s.row < s.points and s.times[s.row] <= until:
        if s.times[s.row] > s.t:
            _integrate(s, s.times[s.row])
            s.t = s.times[s.row]
        s.w[state.NOW] = s.times[s.row]
        carry_out(s, state.OUTPUTS)
        place = (s.run * s.points + s.row) * (s.compartments + s.observed)
        for i in range(s.compartments):
            s.values[place + i] = s.y[i]
        for i in range(s.observed):
            s.values[place + s.compartments + i] = s.outputs[i]
        s.row += 1


def _integrate(s: State, time: float) -> None:
    width = time - s.t
    if s.timed and s.integrals:
        _add_node(s, s.t + width * (0.5 - _GAUSS), width * 5 / 18)
        _add_node(s, s.t + width * 0.5, width * 8 / 18)
        _add_node(s, s.t + width * (0.5 + _GAUSS), width * 5 / 18)
    elif s.integrals:
        _add_node(s, s.t, width)


def _add_node(s: State, time: float, weight: float) -> None:
    s.w[state.NOW] = time
    carry_out(s, state.INTEGRANDS)
    for i in range(s.integrals):
        s.totals[i] += weight * s.integrands[i]
