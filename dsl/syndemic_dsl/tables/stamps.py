"""The times of a table's rows, and what a heading says of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from syndemic_dsl.tables.spans import (
    Span,
    later,
)

WEEK_ENDING = {6: "iso-week", 5: "cdc-week"}  # by the weekday of its last day
_HEADINGS = {
    "week": r"week|\b(?:y(?:ea)?r?|epi|iso|mmwr)?wks?\b|woche|\bkw\b|semaine|semana|settimana|\buke\b|vecka",
    "month": r"month|\bmon\b|\bmm\b|\bmes\b|\bmês\b|\bmese\b|\bmois\b|monat|maand",
    "quarter": r"quarter|\bqtr\b|\bq\b|trimestre|quartal",
    "year": r"year|\byrs?\b|\byyyy\b|jahr|\bjaar\b|\bann[ée]e\b|\ba[ñn]n?o\b",
    "day": r"\bdays?\b|\bdd\b|\btag\b|\bjour\b|\bd[ií]a\b",
    "date": r"date|datum|fecha",
    "first": r"start|begin|commenc|\bweek of\b|\bfrom\b|\bfirst\b|^w c\b",
    "last": r"\bend|(?:week|wk|month|quarter|year|period)end|\blast\b|^w e\b|\buntil\b|\bthrough\b",
    "t": r"^ ?t ?$|elapsed|since|\bhours?\b",
    "cdc-week": r"mmwr|\bcdc|\bepi ?w(?:ee)?k",
    "iso-week": r"\biso|\bkw\b|woche",
}


@dataclass(frozen=True)
class Stamps:
    """The time of each row. Years have both `numbers` and `dates`, and anything else has one of the two."""

    heading: str
    texts: Sequence[str]
    numbers: Sequence[float] = ()
    dates: Sequence[datetime] = ()  # of a period, its first day, unless `spans` has that
    period: str = ""  # day, iso-week, cdc-week, week (from a given day), month, quarter or year
    assumed: str = ""  # a sentence that says what was taken on trust
    risky: bool = False  # whether something speaks against that, or much hangs on it
    doubt: str = ""  # the period that plain dates may stand for
    spans: Sequence[Span] = ()  # what each row covers, where that is not just the period that its date starts
    closing: str = ""  # the period, or `interval`, whose last days the dates seem to be, unasked
    turned: bool = False  # whether they were a wide table's headings
    pinned: bool = False  # whether the caller's point said where in its period each date lies

    @property
    def place(self) -> str:
        """Where they are in the file, for a message."""
        return "the headings" if self.turned and "," not in self.heading else f"`{self.heading}`"

    @property
    def covered(self) -> Sequence[Span]:
        """Nothing, if the times are instants."""
        return self.spans or [(each, later(each, self.period)) for each in self.dates if self.period]


def says(heading: str, what: str) -> bool:
    words = re.sub(r"[\W_\d]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).lower()
    return bool(re.search(_HEADINGS[what], words))
