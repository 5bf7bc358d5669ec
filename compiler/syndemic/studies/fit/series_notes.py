"""What a fit says where a column and its output could be read in another way."""

import re
from collections.abc import Iterable

import numpy as np

from syndemic.expr.tape import Array, Indices
from syndemic.studies.fit.clock import Clock
from syndemic.studies.fit.output import Output
from syndemic_dsl.tables import Table

# Headings of things that happen. `New York` is none.
_EVENTS = r"(?i)\b(new(ly)? (case|death|infect|diagnos|report|confirm|hosp)|inciden|admission|notif|onset)"


def halves(values: Array) -> bool:
    return bool(len(values) and (np.maximum.accumulate(values) - values).max() > values.max() / 2 > 0)


def guess_doubt(output: Output, table: Table, column: str) -> str:
    """A warning, if a level may be meant as counts over intervals, or the reverse."""
    text = output.text
    if output.guessed and output.increase:
        return (
            f"`{text}` has the rate of a flow, so it was counted over each interval. For a number of people "
            f"at each instant, match `level({text})`; `increase({text})` says that this is right."
        )
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", table.described(column))
    counts = output.unsaid and not output.fills and re.search(_EVENTS, heading)
    if output.accrues or not (output.guessed or counts):
        return ""
    cause = f"`{column}` holds counts, by its heading, but `{text}` is no flow"
    return (
        f"{f'`{text}` is like a flow but is none' if output.guessed else cause}, so it was read at each "
        f"instant. For counts over each interval, match a flow or `increase(cumulative({text}))`; "
        f"`level({text})` says that this is right."
    )


def incomplete(table: Table, rows: Iterable[int]) -> list[str]:
    """A warning, if UKHSA marks some of these rows as still being reported."""
    if not (flag := next((each for each in table.header if re.search(r"(?i)reporting.delay", each)), "")):
        return []
    cells = table.texts(flag)
    if not (late := [cells[row] for row in rows if cells[row].lower() in ("true", "1")]):
        return []
    return [
        f"`{flag}` marks {len(late)} of the rows as incomplete, but they were fitted as they stand. "
        f"`--where {flag}={0 if late[0] == '1' else 'false'}` leaves them out."
    ]


def publishers_doubts(output: Output, table: Table, column: str, clock: Clock, rows: Indices) -> list[str]:
    """What a table says of the counts in these `rows`, and the reading does not heed."""
    words, doubts = table.described(column), incomplete(table, rows.tolist())
    if re.search(r"(?i)previous.day|yesterday", words) and clock.stamps.spans and clock.daily:
        doubts.append(
            f"`{column}` is for the day before its date, by its heading, but was read as that date's. "
            "`--time-as instant` makes each count end as its date begins."
        )
    unscaled = output.scales is not None and re.fullmatch(r"\w+(?:\(\w*\))?", output.text)
    if re.search(r"(?i)(?<!mode)rates?\b", words) and not re.search(r"(?i)per|100", words) and unscaled:
        doubts.append(
            f"`{words}` is a rate by its heading, but `{output.text}` is a count. If it is for each 100,000 "
            f"people, match 100000 times `{output.text}` over the population."
        )
    return doubts


def instant_rate(output: Output, lengths: Array) -> str:
    """What is no flow, such as a baseline or a ratio of flows, would be added up over the interval too."""
    length, whole, caveat = f"{np.median(lengths):.4g}", output.text, ""
    if not all(flows for _, flows in output.terms):
        whole = "".join(term + f" / {length}" * (not flows and length != "1") for term, flows in output.terms)
        caveat = f" The {length} is the length of an interval, so that what is no flow keeps its size."
    elif "+" in whole:
        caveat = f" In it, divide any term that is no flow by the length of an interval, {length}."
    return (
        f"`{output.text}` is a rate, and was read at each instant. For counts over each interval, "
        f"match `increase(cumulative({whole}))`." + caveat * (length != "1")
    )


def unplaced(output: Output, column: str, period: str, point: str) -> str:
    plain = re.sub(r"\blevel\s*\(([\w\[\], ]+|\w+\([\w\[\], ]+\))\)", r"\1", output.text)
    other = "`--time-as end` a closing one" if point == "start" else "`--time-as start` an opening one"
    whole = f" If it is a flow over the whole {period}, as incidence is, match `{plain}`."
    return (
        f"`{column}` was read at the {point} of each {period}. `--time-as middle` suits an average or a "
        f"mid-{period} figure, {other}, and `--time-as {point}` says that this is right."
    ) + whole * (not output.sampled and plain != output.text and not re.search(r"\blevel\b", plain))
