"""Where in its period a value stands: at the start, the middle or the end."""

from syndemic_dsl.errors import UsageError, unknown
from syndemic_dsl.tables.periods import KINDS
from syndemic_dsl.tables.spans import DAY
from syndemic_dsl.tables.stamps import Stamps

POINTS = {"start": 0.0, "middle": 0.5, "end": 1.0}


def kind_and_point(time_as: str | None, option: str = "--time-as") -> tuple[str | None, str | None]:
    """The two parts of `month`, `end` or `month,end`."""
    words = [] if time_as is None else [each.strip() for each in str(time_as).split(",")]
    kinds, points = [e for e in words if e not in POINTS], [e for e in words if e in POINTS]
    if wrong := [each for each in kinds if each not in KINDS]:
        raise unknown("kind of time", wrong[0], (*KINDS, *POINTS))
    if kinds[1:] or points[1:]:
        raise UsageError(f"`{option}` takes one period and one point in it, as `month,end`, not `{time_as}`")
    return next(iter(kinds), None), next(iter(points), None)


def point_shown(stamps: Stamps) -> str | None:
    """Periods may be dated by their last days, or by their middles."""
    if stamps.period in ("", "day") or not stamps.spans:
        return None
    shares = [(day + DAY - a) / (b - a) for day, (a, b) in zip(stamps.dates, stamps.spans, strict=True)]
    return "end" if min(shares) == 1 else "middle" if all(0.4 < each < 0.6 for each in shares) else None
