"""Coded faults in a model, and how they are shown."""

from collections.abc import Iterable
from dataclasses import dataclass

from syndemic_dsl.catalogue import entries
from syndemic_dsl.source import Span

_WIDEST = 240  # of a longer line, only the part at fault is shown
_CONTROLS = dict.fromkeys([*range(32), *range(127, 160)], " ")  # a terminal would obey them


@dataclass(frozen=True)
class Diagnostic:
    code: str
    message: str
    hint: str
    span: Span | None

    @property
    def severity(self) -> str:
        return "error" if self.code.startswith("E") else "warning"

    @property
    def line(self) -> int | None:
        return self.span.line if self.span else None

    @property
    def column(self) -> int | None:
        return self.span.column if self.span else None

    def __str__(self) -> str:
        head = f"{self.severity}[{self.code}]: {self.message}"
        if self.span is None:
            return f"{head}\n   = {self.hint}"
        span = self.span
        text = span.source.lines[span.line - 1].translate(_CONTROLS)
        end = span.end_column if span.end_line == span.line else len(text) + 1
        margin = " " * len(str(span.line))
        column = span.column
        if len(text) > _WIDEST:
            skipped = max(0, column - _WIDEST // 4)
            before, after = "..." * bool(skipped), "..." * (skipped + _WIDEST // 2 < len(text))
            text = before + text[skipped : skipped + _WIDEST // 2] + after
            column, end = column - skipped + len(before), min(end - skipped + len(before), len(text) + 1)
        carets = " " * (column - 1) + "^" * max(1, end - column)
        return (
            f"{head}\n{margin}--> {span}\n{margin} |\n{span.line} | {text}\n{margin} | {carets} {self.hint}"
        )


def diagnose(code: str, span: Span | None, /, suggestion: str | None = None, **details: object) -> Diagnostic:
    """The catalogue's entry, filled in. A suggested name takes the place of the entry's own hint."""
    entry = entries()[code]
    hint = f"did you mean `{suggestion}`?" if suggestion else entry.hint.format(**details)
    return Diagnostic(code, entry.message.format(**details), hint, span)


def errors_in(problems: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [each for each in problems if each.severity == "error"]


def closest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known name that `word` is most likely a slip for."""
    from difflib import get_close_matches

    names = list(known)
    same_letters = [name for name in names if name.casefold() == word.casefold()]
    return next(iter(same_letters or get_close_matches(word, names, n=1, cutoff=likeness)), None)
