"""Whether rows can be added up: a total among its own parts, bands that overlap, and rates."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, combinations, islice
from typing import NamedTuple

from syndemic_dsl.tables.numbers import Reading

Labels = tuple[str, ...]  # of a row, in the columns that are summed over
Group = dict[Labels, Reading]  # the rows of one sum

_MOST_WHOLES, _MOST_PARTS, _MOST_STEPS, _PROBES = 40, 24, 2000, 6  # bound the search for subtotals
_BAND = re.compile(
    r"(?i)(?:age[sd]?[ _]?|y)?(?:(\d{1,3}) ?(?:[-–—_]|to) ?(\d{1,3})|(\d{1,3})|(?:<|under) ?(\d{1,3}))"
    r" ?(?:years?|yrs?|y)? ?(\+|plus|(?:and|or) (?:over|older))? ?(?:years?|yrs?)?"
)
_RATE = re.compile(
    r"(?i)%|(?<![a-z])(?:rates?|ratio|share|proportion|fraction|prevalence|positivity|coverage|pct|prct"
    r"|per.?cent\w*|per.?(?:capita|1[ ,_]?0|hundred|thousand|million)\w*|100k)(?![a-z])"
)


_WIDE = re.compile(
    r"(?i)^(?:all|any|both)\b|\b(?:totals?|totale|overall|combined|gesamt|insgesamt|nation(?:al|wide)|income|union)\b"
    r"|^(?:eu\b.*|(?:sub-saharan )?africa|asia|europe|oceania|(?:north |south )?americas?|united states|usa?"
    r"|united kingdom|uk|great britain|england)$"
)


class Overlap(NamedTuple):
    whole: Labels
    parts: Sequence[Labels]
    sure: bool  # it is the sum of all the others, but for rounding, too often for chance
    partial: bool = False  # it is only never less than the others together


def is_rate(heading: str) -> bool:
    return bool(_RATE.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def is_bound(label: str) -> bool:
    """Such as UNAIDS's `All ages lower estimate`, but not `Lower Saxony` or `Upper middle income`."""
    end = r"(?:lower|upper|low|high)[ _-]?(?:estimate|bound|limit|ci|ui|95)"
    return bool(re.search(rf"(?i)(?<![a-z]){end}(?![a-z])|^(?:lower|upper)$", label))


def overlapping_bands(labels: Sequence[str]) -> tuple[str, str] | None:
    """`0-5` and `5-10` only touch."""
    bands = {}
    for each in labels:
        if (found := _BAND.fullmatch(each)) and not (found[3] and not found[5]):
            last = math.inf if found[5] else int(found[2] or found[4])
            bands[each] = int(found[1] or found[3] or 0), last
    pairs = combinations(bands.items(), 2)
    return next(((a, b) for (a, x), (b, y) in pairs if max(x[0], y[0]) < min(x[1], y[1])), None)


def overlap_in(groups: Sequence[Group]) -> Overlap | None:
    """A label whose values are about the sum of the others', or of some of them."""
    groups = [each for each in groups if all(math.isfinite(e.value) for e in each.values())]
    sizes: dict[Labels, float] = {}
    for group in groups:
        for label, each in group.items():
            sizes[label] = sizes.get(label, 0) + each.value
    sizes = {label: size for label, size in sizes.items() if size > 0}
    return _sum_among(groups, sizes) or _cover_among(groups, sizes)


def _cover_among(groups: Sequence[Group], sizes: dict[Labels, float]) -> Overlap | None:
    """Beside only a few of its parts, a total shows itself by its name, or by outweighing them every time."""
    if len(sizes) < 2:
        return None
    whole, *others = sorted(sizes, key=lambda each: -sizes[each])
    shared = [each for each in groups if whole in each and len(each) > 1]
    named = [any(map(_WIDE.search, each)) for each in (whole, *others)]
    # Johns Hopkins leaves the mainland's name empty, and bands are checked by their ends.
    plain = all(whole) and not any(map(_BAND.fullmatch, whole))
    outweighs = all(2 * each[whole].value >= sum(e.value for e in each.values()) for each in shared)
    if (named[0] and not all(named)) or (plain and outweighs and others[1:] and shared[4:]):
        return Overlap(whole, others, False, True)
    return None


def _sum_among(groups: Sequence[Group], sizes: dict[Labels, float]) -> Overlap | None:
    if len(sizes) < 3:
        return None
    probes = sorted(groups, key=lambda group: -sum(each.value for each in group.values()))[:_PROBES]
    unit = _unit([each.value for group in probes for each in group.values()])
    ranked = sorted(sizes, key=lambda each: -sizes[each])
    whole, others = ranked[0], [each for each in sizes if each != ranked[0]]
    evidence = _evidence(groups, whole, others, unit)
    if evidence and (evidence.odds > 1.3 or (evidence.exact and evidence.times > 2)):
        return Overlap(whole, others, evidence.times > 2 and not _fixed_shares(probes, whole, unit))
    # A total may hold cases of unknown age too, or be rounded more than its parts are.
    if (evidence := _evidence(groups, whole, others, unit, 0.1)) and evidence.odds > 2.5:
        return Overlap(whole, others, False)
    for whole in ranked[:_MOST_WHOLES]:
        pool = [each for each in ranked if each != whole and sizes[each] < sizes[whole]][:_MOST_PARTS]
        tried = (*_neighbours(sizes, whole), *islice(_subsets(probes, whole, pool, unit), 3))
        for parts in tried:
            evidence = _evidence(groups, whole, parts, unit) if parts[1:] else None
            if evidence and evidence.odds > 2 + math.log10(len(sizes) * 2 ** len(pool)):
                return Overlap(whole, parts, False)
    return None


def _fixed_shares(probes: Sequence[Group], whole: Labels, unit: float) -> bool:
    """As in made-up data with shares of 0.2, 0.3 and 0.5, where many rows are only one coincidence."""
    first, *later = [each for each in probes if whole in each and each[whole].value] or [{}]
    if not first or first[whole].value < 50 * unit:  # rounding would hide any drift
        return False
    return all(
        abs(each.value - first[label].value * group[whole].value / first[whole].value)
        <= 2 * unit + 2e-3 * each.value
        for group in later
        for label, each in group.items()
        if label in first
    )


class _Evidence(NamedTuple):
    odds: float  # against so close an agreement by chance, as a power of ten
    times: int  # at which there was something to add up
    exact: bool


def _evidence(
    groups: Sequence[Group], whole: Labels, parts: Sequence[Labels], unit: float, rest: float = 0
) -> _Evidence | None:
    """None if they ever disagree. The whole may exceed its parts by the share `rest`."""
    odds, times, exact, seen = 0.0, 0, True, set()
    for group in groups:
        if whole not in group:
            continue
        total, own = group[whole].value, [group[each] for each in parts if each in group]
        hidden = sum(min(e.high - e.low, 2 * e.value) for e in (*own, group[whole]) if e.low < e.high)
        slack = hidden + unit * math.sqrt(len(own) + 1) + (2e-3 + rest / 4) * abs(total)
        gap = total - sum(each.value for each in own)
        if not -slack <= gap <= slack + rest * abs(total):
            return None
        exact &= abs(gap) <= 2e-3 * abs(total)
        if total > 0 and sum(each.value > 0 for each in own) > 1:
            times += 1
            # By chance the gap would be as wide as the noise of counts, and the drift of their shares.
            spread, width = 3 * math.sqrt(total * unit) + 0.3 * total, 2 * slack + rest * total
            odds += max(math.log10(spread / width), 0) * (total not in seen)
            seen.add(total)
    return _Evidence(odds, times, exact)


def _unit(values: Sequence[float]) -> float:
    """The last decimal place that they are given to."""
    places = (10.0**-power for power in range(7))
    return next((e for e in places if all(abs(v / e - round(v / e)) < 1e-6 for v in values)), 0.0)


def _neighbours(sizes: dict[Labels, float], whole: Labels) -> Iterator[list[Labels]]:
    """The likeliest parts: those that differ in one column alone, and the rows just before or after."""
    labels, size = list(sizes), sizes[whole]
    for place in range(len(whole)):
        rest = whole[:place] + whole[place + 1 :]
        yield [e for e in labels if e != whole and e[:place] + e[place + 1 :] == rest]
    at = labels.index(whole)
    for run in (labels[at + 1 :], labels[:at][::-1]):
        if gaps := [abs(each - size) for each in accumulate(sizes[each] for each in run)]:
            yield run[: gaps.index(min(gaps)) + 1]


def _subsets(
    probes: Sequence[Group], whole: Labels, pool: list[Labels], unit: float
) -> Iterator[list[Labels]]:
    """Those of `pool`, which has the largest first, that add up to `whole` in these few groups."""
    probes = [each for each in probes if whole in each]
    values = [[each[label].value if label in each else 0 for each in probes] for label in pool]
    totals = [each[whole].value for each in probes]
    slack = [2 * unit + 2e-3 * abs(each) for each in totals]
    beyond = [*accumulate(map(sum, reversed(values)), initial=sum(slack))][::-1]
    stack: list[tuple[int, list[float], list[Labels]]] = [(0, totals, [])]
    for _ in range(_MOST_STEPS):
        if not stack:
            return
        at, left, chosen = stack.pop()
        if chosen[1:] and all(abs(a) <= b for a, b in zip(left, slack, strict=True)):
            yield chosen
        elif at < len(pool) and sum(left) <= beyond[at]:
            stack.append((at + 1, left, chosen))
            less = [a - b for a, b in zip(left, values[at], strict=True)]
            if all(a >= -b for a, b in zip(less, slack, strict=True)):
                stack.append((at + 1, less, [*chosen, pool[at]]))
