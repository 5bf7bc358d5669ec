"""What a report is made of. Every writer reads this, so all formats say the same.

A `str` is always plain text, which the writers escape. Mathematics is LaTeX from `render.latex`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from syndemic.expr.nodes import Expr

Kind = Literal["Theorem", "Proposition", "Corollary", "Counter-example", "Remark"]


@dataclass(frozen=True)
class Math:
    latex: str


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Evidence:
    basis: str  # proved, numerical or undecided

    @property
    def words(self) -> str:
        return "found numerically" if self.basis == "numerical" else self.basis


@dataclass(frozen=True)
class Cite:
    key: str  # of `sources.SOURCES`
    bracketed: bool = False  # (Nagumo 1942), in place of Nagumo (1942)
    place: str = ""  # in the source, as "Theorem 2"


@dataclass(frozen=True)
class Ref:
    """The number of a `Statement`. All kinds share one count."""

    kind: Kind
    number: int


@dataclass(frozen=True)
class Lead:
    """The words that head a paragraph."""

    text: str


Inline = str | Math | Code | Evidence | Cite | Ref | Lead
Text = Inline | Sequence["Text"]


def flat(text: Text) -> list[Inline]:
    return [text] if isinstance(text, Inline) else [each for part in text for each in flat(part)]


@dataclass(frozen=True)
class Paragraph:
    text: Text


@dataclass(frozen=True)
class Items:
    items: Sequence[Text]


@dataclass(frozen=True)
class Row:
    """left = formula = value, of which either of the last two may be missing.

    A formula that is a comparison needs no `left` and no `relation`.
    """

    left: str
    formula: Expr | None = None
    value: str = ""
    relation: str = "="


@dataclass(frozen=True)
class Formulas:
    rows: Sequence[Row]
    numbered: bool = False


@dataclass(frozen=True)
class Matrix:
    label: str
    cells: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Table:
    caption: Text
    header: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    align: str  # for each column: `l`, `r`, or `n` for left with no wrapping


@dataclass(frozen=True)
class Picture:
    label: str  # in ASCII, and unlike any other's
    caption: str
    content: bytes  # SVG for a page, PDF for LaTeX, PNG for Word


@dataclass(frozen=True)
class Statement:
    """Its body starts with a paragraph, and its proof starts with one too."""

    ref: Ref
    title: str
    body: Sequence[Paragraph | Formulas]
    proof: Sequence[Paragraph | Formulas] = ()


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


Block = Paragraph | Items | Formulas | Matrix | Table | Picture | Statement | Section


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    summary: Section
    sections: Sequence[Section]
    sources: Sequence[str]  # the keys that are cited
