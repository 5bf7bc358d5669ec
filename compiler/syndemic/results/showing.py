"""What lets a result be indexed, show itself in a notebook, or become a table or a figure."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar

from syndemic.expr.nodes import Expr
from syndemic.expr.text import to_text
from syndemic.extras import require
from syndemic.graph.calendar import Calendar
from syndemic_dsl.errors import UsageError, unknown

if TYPE_CHECKING:
    import matplotlib.figure

Figure: TypeAlias = "matplotlib.figure.Figure"  # by name, so that only a plot waits for matplotlib
T = TypeVar("T")


class Shown:
    """In a notebook, a result shows as its command prints it."""

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))


class Listing(Shown, Generic[T]):
    _items: Sequence[T]

    def __getitem__(self, place: int) -> T:
        return self._items[place]

    def __iter__(self) -> Iterator[T]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)


class UnknownKey(UsageError, KeyError):
    """A KeyError too, as indexing must raise, but with the plain text of our own errors."""

    def __str__(self) -> str:
        return str(self.args[0])


def lookup(kind: str, key: str, known: Mapping[str, T]) -> T:
    if key not in list(known):  # a list, since the key may not be hashable
        raise UnknownKey(str(unknown(kind, str(key), list(known))))
    return known[key]


class Formula(str):
    """A formula in `.epi` syntax. It is a string, which a notebook shows as mathematics.

    If it may hold names of ours, as `S_star`, then `own` has the model's. Otherwise they all are the model's.
    """

    _value: Expr
    _own: frozenset[str] | None

    def __new__(cls, value: Expr, own: frozenset[str] | None = None) -> Formula:
        made = super().__new__(cls, to_text(value))
        made._value, made._own = value, own
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self._value, self._own)

    def to_sympy(self) -> Any:
        """Each name is a plain `Symbol`."""
        from syndemic.algebra.to_sympy import to_sympy

        return to_sympy(self._value)

    def to_latex(self) -> str:
        from syndemic.render.latex import to_latex
        from syndemic.render.symbols import declared

        with declared(self._own):
            return to_latex(self._value)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.to_latex()}$"


def displayed(rows: Sequence[tuple[str, str]]) -> str:
    """Equations, given by their two sides in LaTeX, as one display."""
    return (
        "$$\\begin{aligned}\n"
        + " \\\\\n".join(f"{a} &= {b}" for a, b in rows).replace(r" \notag", "")
        + "\n\\end{aligned}$$"
    )


def frame(data: Any, columns: Sequence[str] | None = None) -> Any:
    return require("pandas", "`to_pandas`").DataFrame(data, columns=columns and list(columns))


def runs_frame(calendar: Calendar, elapsed: Any, columns: Sequence[str], values: Any, first: int = 0) -> Any:
    """A row for each run and time, from values of shape (runs, times, columns)."""
    table = frame(values.reshape(-1, len(columns)), columns)
    for place, (heading, cells) in enumerate(calendar.columns(elapsed, columns).items()):
        table.insert(place, heading, cells * len(values))
        if heading != "t":
            table[heading] = table[heading].astype("datetime64[s]")
    table.insert(0, "run", table.index // len(elapsed) + first, allow_duplicates=True)
    return table


def finished(figure: Figure, path: str | os.PathLike[str] | None = None) -> Figure:
    """The figure, written to `path` if there is one. A notebook shows it without the help of pyplot."""
    from syndemic.render.saving import figure_bytes, save_figure

    if path is not None:
        save_figure(figure, path)
    vars(figure)["_repr_png_"] = partial(figure_bytes, figure, "png", dpi=110)
    return figure
