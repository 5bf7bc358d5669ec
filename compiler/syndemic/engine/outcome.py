"""What a back end is asked, and what it hands back."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Request(NamedTuple):
    parameters: Array  # (runs, base parameters); every array is contiguous
    initial: Array  # (runs, compartments)
    times: Array
    rtol: float
    atol: float
    into: Array | None = None  # where the values go, if the caller has a place for them

    def room(self, columns: int) -> Array:
        shape, into = (len(self.initial), len(self.times), columns), self.into
        if into is None:
            return np.empty(shape)
        if into.shape != shape or into.dtype != np.float64 or not into.flags.carray:
            raise ValueError(f"`into` must be a contiguous, writable array of doubles, of shape {shape}")
        return into


@dataclass
class Outcome:
    values: Array  # (runs, times, columns)
    reports: Array  # (runs, layout.REPORT)
    # These two are for a single run that is being watched.
    warnings: list[str] = field(default_factory=list)
    failed_at: dict[str, float] = field(default_factory=dict)  # `t` and the variables
