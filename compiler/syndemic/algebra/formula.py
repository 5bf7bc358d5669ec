"""A closed form, with named abbreviations where it is long."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from syndemic.expr.nodes import Expr

MOST_ROWS = 40  # of F and V
ONE_LINE = 64  # characters


@dataclass(frozen=True)
class Formula:
    whole: Expr
    short: Expr  # the same, in terms of `where`
    where: Mapping[str, Expr]  # each uses only those before it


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
