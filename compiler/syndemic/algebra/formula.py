"""A closed form, with named abbreviations where it is long."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from syndemic.expr.nodes import Expr, names_in
from syndemic.expr.text import to_text

MOST_ROWS = 40  # of F and V
ONE_LINE = 64  # characters


@dataclass(frozen=True)
class Part:
    """A named number with a meaning of its own."""

    name: str
    kind: Literal["route", "factor", "offspring"]
    formula: Expr  # in terms of its `Formula`'s `where`
    value: float
    compartments: tuple[str, ...]  # that a route passes through; a factor's from and to; those that breed
    words: str


class Line(NamedTuple):
    """A name's definition. Only a part has a value and words."""

    name: str
    formula: Expr
    value: float | None = None
    words: str = ""


@dataclass(frozen=True)
class Formula:
    whole: Expr
    short: Expr  # the same, in terms of `where`
    where: Mapping[str, Expr]  # each uses only those before it
    in_parts: Expr | None = None  # the same again, in the names of routes and factors
    parts: tuple[Part, ...] = ()  # an offspring number is in `where` too
    numerical: tuple[str, ...] = ()  # those of `where` that are just their present values

    @property
    def sides(self) -> list[Expr]:
        """What a paper would set the number equal to, in turn. A sum of routes is not said twice."""
        if self.in_parts is None:
            return [self.short]
        is_cycle = self.in_parts.op in ("sqrt", "pow") and self.in_parts.args[0].op == "mul"
        return [self.in_parts, *[self.short] * (is_cycle and len(to_text(self.short)) <= ONE_LINE)]

    @property
    def lines(self) -> list[Line]:
        """The definitions that `sides` need: routes and factors first."""
        parts = {each.name: Line(each.name, each.formula, each.value, each.words) for each in self.parts}
        first = [line for key, line in parts.items() if key not in self.where]
        rest = needed(self.where, *self.sides, *(each.formula for each in first))
        return [*first, *(parts.get(key) or Line(key, each) for key, each in rest.items())]


def needed(where: Mapping[str, Expr], *formulas: Expr) -> dict[str, Expr]:
    """Those of `where` that the formulas use, themselves or through others, each after those that it uses."""
    found: dict[str, Expr] = {}

    def take(wanted: Collection[str]) -> None:
        for key in (each for each in where if each in wanted and each not in found):
            take(names_in(where[key]))
            found[key] = where[key]

    def place(key: str) -> tuple[int, int]:
        """Rates of exit come first, by number."""
        numbered = re.fullmatch(r"[kK]_(\d+)(\[.*)?", key)
        return (0, int(numbered[1])) if numbered and where.keys().isdisjoint(names_in(where[key])) else (1, 0)

    take(set(names_in(*formulas)))
    return {key: found[key] for key in sorted(found, key=place)}


@dataclass(frozen=True)
class Assumption:
    words: str  # to follow "while"; none for what the model's own definitions ensure
    parameters: frozenset[str]  # those whose change could end it


def provisos(assumed: Iterable[Assumption]) -> list[str]:
    return list(dict.fromkeys(each.words for each in assumed if each.words))


def proviso(assumed: Iterable[Assumption], subject: str = "It holds") -> str:
    """A sentence, or nothing if nothing was assumed."""
    words = provisos(assumed)
    return f"{subject} while {' and '.join(words)}." if words else ""


@dataclass(frozen=True)
class ClosedForm:
    formula: Formula | None
    remark: str = ""  # why there is none, or what in it has no closed form
    assumed: tuple[Assumption, ...] = ()

    @property
    def note(self) -> str:
        return f"{self.remark} {proviso(self.assumed)}".strip()
