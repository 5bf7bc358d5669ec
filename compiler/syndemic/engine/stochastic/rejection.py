"""Exact jumps that seldom work out a rate, in the subset of Python that `translate.py` compiles.

The rejection-based algorithm, RSSA. Each count is given a range, and each rate a floor and
a ceiling that hold throughout this box. Candidates come at the ceilings' rate, from a tree of their sums. One
that falls under its floor is a jump, and only one between floor and ceiling needs the rate itself. A count
that leaves its range gets another, and only the bounds that use it are worked out again.
"""

from math import inf

from syndemic.engine.stochastic import state
from syndemic.engine.stochastic.exact import fail_on_rate, fire_once, open_window, pass_time, rates_at, tally
from syndemic.engine.stochastic.primitives import apart, carry_out, floor, inlined, sqrt
from syndemic.engine.stochastic.state import State
from syndemic.engine.stochastic.variates import exponential, uniform

WIDEST = 0.5  # a range's reach each way, in square roots of its count
LEAST_PAUSE, _LONGEST_PAUSE = 8, 1024  # direct steps, after a stretch that did not pay
_NARROWEST = 2.0**-10
# Costs are in words of a program interpreted, never in time, so that a seed gives the same run anywhere.
_CANDIDATE, _DETOUR, _DIRECT = 12, 45, 30
_SHORT_STRETCH, _OPENINGS = 400_000, 100  # a stretch may cost this much, and this many times its opening
_DUE, _UNSETTLED, _LEFT_BOX, _TIRED = range(4)  # why `_jump_freely` gave up


def stretch(s: State, stop: float) -> None:
    """Jumps towards `stop` for a while. Asks for direct steps if those would have cost less."""
    first = s.steps
    if not rates_at(s, s.t) < inf:
        fail_on_rate(s)
        return
    if s.timed:
        stop = open_window(s, stop, False)
    s.spent = s.direct_cost
    s.misses = 0
    if _open_box(s):
        _jump_in_box(s, stop)
    if _loss(s, first) > 0:
        s.direct = s.pause
        s.pause = min(2 * s.pause, _LONGEST_PAUSE)
    else:
        s.pause = LEAST_PAUSE
    s.work += max(s.spent, (s.steps - first) * s.least_cost)


def _loss(s: State, first: int) -> float:
    """What the steps since `first` have cost, above what the direct method would have."""
    steps = s.steps - first
    return s.spent + steps * _CANDIDATE - (steps - s.misses) * (s.direct_cost + _DIRECT)


def _open_box(s: State) -> bool:
    """Narrows the ranges until nothing is in doubt. False if even the counts themselves leave a doubt."""
    s.w[state.SINCE] = s.t
    s.reach = min(max(2 * s.reach, _NARROWEST), WIDEST)
    while True:
        for i in range(s.compartments):
            _centre(s, i)
        _bound_all(s)
        if _is_clear(s) or s.reach == 0:
            return _is_clear(s)
        s.reach = s.reach / 4 if s.reach > _NARROWEST else 0.0


def _is_clear(s: State) -> bool:
    """Whether, throughout the box, no condition turns and every rate is bounded."""
    return s.w[state.DOUBT] == 0 and s.tree[0] < inf


def _jump_in_box(s: State, stop: float) -> None:
    first = s.steps
    opening = s.spent
    allowance = _SHORT_STRETCH + _OPENINGS * opening
    while s.status == state.RUNNING and s.t < stop and _is_clear(s):
        if s.w[state.STALLED] > 0:
            s.stalled = int(s.w[state.STALLED])
        left = allowance - s.spent - (s.steps - first) * _CANDIDATE
        if left < _CANDIDATE or _loss(s, first) > 2 * opening:
            return
        reason = _jump_past_outputs(s, stop, s.steps + int(left / _CANDIDATE))
        if reason == _LEFT_BOX or (reason == _UNSETTLED and _try_candidate(s, s.channel)):
            _follow(s, s.channel)


def _jump_past_outputs(s: State, stop: float, last: int) -> int:
    """A candidate waits while an output is written, so the output times have no say in a run."""
    wait = 1 / s.tree[0] if s.tree[0] > 0 else inf
    _propose(s, wait)
    while s.candidate < stop:
        pass_time(s, s.candidate)
        reason = _jump_freely(s, wait, 0.0 if s.integrals else min(s.times[s.row], stop), last)
        if reason != _DUE:
            return reason
    pass_time(s, stop)
    s.steps += 1
    return _DUE


@apart
def _jump_freely(s: State, wait: float, due: float, last: int) -> int:
    """Takes the candidate at this time and those after it, while the floors settle each and the box holds.

    Nearly all of a large run is spent here. It hands `s` to no function that stays a call, so that the
    generator can live in registers.
    """
    while True:
        s.steps += 1
        s.t = s.candidate
        channel = s.channel
        if not s.height < s.floors[channel]:
            return _UNSETTLED
        _propose(s, wait)  # ahead of need, so that the processor can work on both at once
        if not _fire_within(s, channel):
            s.channel = channel
            return _LEFT_BOX
        if s.steps >= last:
            return _TIRED
        if s.candidate >= due:
            return _DUE


@inlined
def _propose(s: State, wait: float) -> None:
    height = uniform(s) * s.tree[0]
    s.candidate = s.t + exponential(s) * wait
    node = _child_at(s, 1, height)
    while node < s.branches:
        height -= s.elder[node]
        node = _child_at(s, node * s.fan + 1, height)
    s.channel = node - s.branches
    s.height = height - s.elder[node]


def _child_at(s: State, first: int, height: float) -> int:
    """Counts the siblings that lie below the height. A search would branch, and the processor guess wrong."""
    child = first + int(height >= s.elder[first + 1])
    for k in range(2, s.fan):
        child += int(height >= s.elder[first + k])
    return child


def _fire_within(s: State, channel: int) -> bool:
    """A floor above zero vouches for whole amounts and enough people. False if a count left its range."""
    inside = True
    for entry in range(s.parties[channel], s.parties[channel + 1]):
        i = s.party[entry]
        count = s.y[i] + s.amounts[entry]
        s.y[i] = count
        if count < s.low[i] or count > s.high[i]:
            inside = False
    if s.counted:
        tally(s, channel, 1.0)
    return inside


def _try_candidate(s: State, channel: int) -> bool:
    """Works out the channel's own rate, and tells whether it jumped."""
    if channel < s.channels:  # round-off can lead to a spare leaf
        s.w[state.NOW] = s.t
        _run(s, s.rate_programs[channel])
        if not abs(s.rates[channel]) < inf:
            carry_out(s, state.RATES)
            fail_on_rate(s)
        elif s.height < abs(s.rates[channel]):
            fire_once(s, channel, s.rates[channel])
            return True
    s.misses += 1
    return False


def _follow(s: State, channel: int) -> None:
    """Gives a new range to each party that has left its own."""
    for entry in range(s.parties[channel], s.parties[channel + 1]):
        i = s.party[entry]
        if s.y[i] < s.low[i] or s.y[i] > s.high[i]:
            _centre(s, i)
            if s.box_programs[i] == state.BOX:
                _bound_all(s)
            else:
                _bound_around(s, i)


def _centre(s: State, i: int) -> None:
    reach = floor(s.reach * sqrt(s.y[i]))  # so the range of a count above zero stays above zero
    s.low[i] = s.y[i] - reach
    s.high[i] = s.y[i] + reach


def _bound_all(s: State) -> None:
    _run(s, state.BOX)
    for k in range(s.branches):
        _add_up(s, s.branches - 1 - k)


def _bound_around(s: State, i: int) -> None:
    _run(s, s.box_programs[i])
    for entry in range(s.stale_starts[i], s.stale_starts[i + 1]):
        _add_up(s, s.stale[entry])
        s.spent += s.fan


def _add_up(s: State, node: int) -> None:
    """Each sum is made afresh from its parts, so none can drift."""
    total = 0.0
    for child in range(node * s.fan + 1, (node + 1) * s.fan + 1):
        s.elder[child] = total
        total += s.tree[child]
    s.tree[node] = total


def _run(s: State, program: int) -> None:
    carry_out(s, program)
    s.spent += _DETOUR + s.costs[program]
