"""All that a batch of stochastic runs holds, laid out so that Python and native code both work on it."""

import ctypes
from typing import Any, Protocol, get_type_hints

from syndemic.engine.layout import LOOKUP

# The programs of a model, which its slices follow. `REFRESH` works out what changes only at events.
# `BOUNDS` holds over a window of time, and `BOX` over ranges of the counts as well.
REFRESH, RATES, BOUNDS, BOX, INTEGRANDS, OUTPUTS, START, DETECT, REACT = PROGRAMS = range(9)
# The first slots of `w`, after the interpreter's own. Programs read the first three, and write the others.
REGISTERS = range(len(LOOKUP), len(LOOKUP) + 13)
NOW, SINCE, LATER, TOTAL, STALLED, UPPER, LOWER, DRIFT, DOUBT, ROUGH, FIRING, NEXT, SHORT = REGISTERS
IDLE, RUNNING, DONE, BAD_RATE, BAD_AMOUNT, BAD_SCHEDULE, ENDLESS_EVENTS, OVERFLOW, TOO_LONG = range(9)
# A run's report. The last four are 0, or the number (from 1) of a channel or an event that met the trouble.
REPORT = ("status", "t", "steps", "undefined", "reversed", "stalled", "short")
REPORTED = len(REPORT)


class Reals(Protocol):
    def __getitem__(self, index: int, /) -> float: ...
    def __setitem__(self, index: int, value: float, /) -> None: ...


class Integers(Protocol):
    def __getitem__(self, index: int, /) -> int: ...


class Addresses(Integers, Protocol):
    """Of 64 bits. Other integers have 32, so that more of a large model stays in the processor's cache."""


class State:
    """A channel is a flow, or a part of one. Its parties are the compartments that it changes or needs."""

    # The model
    compartments: int
    channels: int
    block: int  # channels in each partial sum of the rates
    blocks: int
    integrals: int
    observed: int
    variables: int
    draws: int
    events: int
    counted: int  # whether any jump is tallied
    triggered: int  # whether any event has a condition
    timed: int  # whether anything but a schedule or an output uses `t`
    words: Integers  # where each program starts, then the programs
    compiled: Addresses  # for each program, the address of its machine code or of the interpreter
    job: int  # the address of a `layout.Job`, in which the interpreter finds `words`
    parties: Integers  # for each channel, where its entries in `party`, `kept` and `amounts` start
    party: Integers
    kept: Integers  # how many a jump needs, and gives back
    rounds: Integers  # for each channel, whether its amounts may not be whole
    tallies: Integers  # for each channel, where its entries in `tallied` and `weights` start
    tallied: Integers
    initial: Reals
    # For the rejection method
    boxed: int  # whether it may be used
    fan: int  # children of each node of the tree
    branches: int  # nodes that have children. The leaves follow them
    rate_programs: Integers  # for each channel, a program that gives its rate, amounts and weights
    box_programs: Integers  # for each compartment, one that works out all the bounds that use its range
    stale_starts: Integers  # for each compartment, where its entries in `stale` start
    stale: Integers  # the nodes above the ceilings that this program changes, lowest first
    costs: Integers  # of each program
    direct_cost: float  # of the programs in a direct step
    low: Reals
    high: Reals
    floors: Reals
    tree: Reals  # each node is the sum of its children, and the leaves are the ceilings
    elder: Reals  # for each node, the sum of its siblings to the left
    # The workspace, and its parts
    w: Reals
    y: Reals  # the compartments, then the other variables
    totals: Reals  # of each `cumulative`
    uniforms: Reals  # for events to round with
    rates: Reals  # below zero where a flow runs backwards
    amounts: Reals  # that a jump adds
    sums: Reals
    weights: Reals
    ceilings: Reals
    integrands: Reals
    outputs: Reals
    # For a leap
    before: Reals
    change: Reals
    gains: Reals
    losses: Reals
    bursts: Reals  # the variance that jumps of several individuals add
    critical: Reals
    firings: Reals
    # The job
    times: Reals
    values: Reals
    reports: Reals
    points: int
    end: float
    first: int
    runs: int
    leaping: int
    least_cost: float  # that a step counts for
    limit: float  # of a run's work
    budget: float  # of work before Python may look for Ctrl-C
    key0: int
    key1: int
    key2: int
    # The run in hand
    run: int
    status: int
    t: float
    row: int
    steps: int
    window: float
    work: float  # the cost of its steps
    direct: int  # steps to take before trying a leap or a stretch again
    pause: int  # the next value of `direct`
    reach: float
    candidate: float  # its time
    channel: int  # that it falls to
    height: float  # of the candidate, under that channel's ceiling
    spent: float  # on programs, in this stretch
    misses: int  # candidates turned down, in this stretch
    streak: int
    fired_at: float
    undefined: int
    reversed: int
    stalled: int
    a: int
    b: int
    c: int
    counter: int


KINDS = get_type_hints(State)
CTYPES: dict[object, Any] = {
    int: ctypes.c_uint64,
    float: ctypes.c_double,
    Reals: ctypes.POINTER(ctypes.c_double),
    Integers: ctypes.POINTER(ctypes.c_int32),
    Addresses: ctypes.POINTER(ctypes.c_int64),
}


class Packed(ctypes.Structure):
    """A `State` in memory. Each field has eight bytes, and no whole number in it is ever negative."""

    _fields_ = [(field, CTYPES[kind]) for field, kind in KINDS.items()]
