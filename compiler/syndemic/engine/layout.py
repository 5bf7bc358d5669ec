"""What Python and a kernel agree on: the job, the statuses, the workspace and the limits of a run."""

from __future__ import annotations

import ctypes
from enum import IntEnum

# Times this close, relative to their size, are one instant: 3 * 0.1 is the 0.3 of an output grid.
SAME_TIME = 1e-13
# This many events in a row, each within CROWDED (relative) of the last, will never end.
MAX_STREAK, CROWDED = 200, 1e-9
# A model that depends on `t` takes at least this many steps, so that a smooth bump is not missed.
FORCED_STEPS = 200
# A condition is looked at down to this fraction of a step.
CONDITION_SAMPLES = 256
# A compartment counts as negative below -(NEGATIVE_ATOLS * atol + rtol * its peak so far).
NEGATIVE_ATOLS = 100
RESOLVED_ATOLS = 10  # clear of the noise that the tolerance allows
# The search for a switch in time takes this many tries at full resolution, then one part in COARSE.
FINE_TRIES, COARSE = 4000, 1e4
DIP_SAMPLES = 8  # points in a step at which a drained compartment's sign is checked
MAX_FORCED = 8  # shortest steps in a row that may miss the tolerance, to cross a jump in a rate
DENSE_TERMS = 5  # both native methods interpolate a step by a quartic


class Status(IntEnum):
    IDLE = 0
    RUNNING = 1
    DONE = 2
    STALLED = 3  # no step is short enough, or the state is not finite
    STEP_LIMIT = 4
    ENDLESS_EVENTS = 5
    BAD_SCHEDULE = 6


class Pause(IntEnum):
    """Why a kernel returned. All its state is in the workspace, so the next call carries on."""

    FINISHED = 0
    BUDGET = 1  # gives Python the chance to see Ctrl-C
    NEGATIVE = 2


POINTERS = ("parameters", "initial", "times", "values", "reports")
NUMBERS = ("runs", "points", "end", "rtol", "atol", "max_steps", "budget", "watch", "next_run")


class Job(ctypes.Structure):
    _fields_ = [(each, ctypes.c_void_p) for each in POINTERS] + [(each, ctypes.c_double) for each in NUMBERS]


# One row of `reports` a run. `negative_at` is NaN if no compartment went negative.
# `revived` is 1 if one fell from above RESOLVED_ATOLS * atol to below atol, and came back.
REPORT = ("status", "t", "accepted", "rejected", "negative_at", "revived")

# The workspace holds one number a lane for each register, then the system's variables, then a flag for
# each compartment that has gone negative, then the last step's polynomial, then the solver's own arrays.
REGISTERS = (
    *REPORT,
    *("step_start", "step", "h", "stop", "resume", "stopped", "fresh", "moved", "shrunk", "tries", "forced"),
    *("run", "row", "row_time", "horizon", "streak", "fired_at", "stage_time", "total", "went_negative"),
    *("before", "after", "width", "searching", "probes"),
)
