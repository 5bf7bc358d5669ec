"""A model as lines of words, each word with the space that goes before it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from unicodedata import category, east_asian_width

from lark import Token, Tree

from syndemic_dsl.layout import Layout
from syndemic_dsl.parser import lark_parser
from syndemic_dsl.source import Source

Branch = Tree[Token]


def width(text: str) -> int:
    """How many columns of a terminal the text takes."""
    if text.isascii():
        return len(text)
    return sum(
        1 + (east_asian_width(each) in ("W", "F")) for each in text if category(each) not in ("Mn", "Cf")
    )


@dataclass(eq=False)
class Word:
    token: Token
    rule: Branch  # the one that it is directly part of
    statement: Branch  # the innermost one that holds it
    block: Branch  # what holds that statement
    opens: bool = False  # it is its statement's first
    text: str = ""  # as written, where the token has the plain form of a typeset sign
    follows: str = ""
    bracketed: bool = False
    gap: int = 0


@dataclass(eq=False)
class Line:
    words: list[Word] = field(default_factory=list)
    comment: str = ""
    indent: int = 0

    @property
    def code(self) -> str:
        return " " * self.indent + "".join(" " * each.gap + each.text for each in self.words)

    @property
    def end(self) -> int:
        return width(self.code)

    def columns(self) -> Iterator[int]:
        column = self.indent
        for each in self.words:
            yield column + each.gap
            column += each.gap + width(each.text)


def read_lines(source: Source) -> list[Line]:
    """The lines of a model whose syntax is valid. Blank lines in a row count as one."""
    layout = Layout(source)
    lines = [Line() for _ in source.lines]
    for span in layout.comments:
        lines[span.line - 1].comment = source.lines[span.line - 1][span.column - 1 :].rstrip()
    tree = lark_parser().parse(layout.text, "file")
    started: set[int] = set()
    follows, depth = "", 0
    for word in _words(tree, tree, tree):
        start, end = word.token.start_pos or 0, word.token.end_pos or 0
        word.text, word.follows, word.bracketed = source.text[start:end], follows, depth > 0
        word.opens = id(word.statement) not in started
        started.add(id(word.statement))
        follows = word.token
        depth += (follows in ("(", "[")) - (follows in (")", "]"))
        words = lines[layout.span(start, end).line - 1].words
        word.gap = 1 if words and not _touch(words[-1], word) else 0
        words.append(word)
    kept: list[Line] = []
    for line, before in zip(lines, [Line(), *lines], strict=False):
        if line.words or line.comment:
            kept.extend([before, line] if kept and not (before.words or before.comment) else [line])
    return kept


def _words(rule: Branch, statement: Branch, block: Branch) -> Iterator[Word]:
    among_statements = rule.data == "file"
    for child in rule.children:
        if isinstance(child, Tree):
            yield from _words(child, child, rule) if among_statements else _words(child, statement, block)
        elif child != "\n":
            among_statements |= child == "{"
            yield Word(child, rule, statement, block)


def _touch(left: Word, right: Word) -> bool:
    if left.token in ("(", "[") or right.token in (")", "]", ",", ";", ":"):
        return True
    if right.token in ("(", "[") and right.rule.data in ("call", "reduction", "subscripts", "column"):
        return True
    if ".." in (left.token, right.token):
        return not (left.token.endswith(".") and right.token.startswith("."))
    if right.token.type in ("SUPERSCRIPT", "PRIME"):
        return True
    return (left.token.type == "SIGN" and left.rule.data == "unary") or _binds(left) or _binds(right)


def _binds(word: Word) -> bool:
    """Whether it touches both neighbours, as in `hiv.I`, `x^2`, `dS/dt` and the fraction `1/7`."""
    if word.token == "/" and word.rule.data == "product":
        first, sign, second = word.rule.children[:3]
        return sign is word.token and all(getattr(each, "data", "") == "number" for each in (first, second))
    return (
        word.token == "."
        or word.token.type == "POWER"
        or (word.token.type, word.rule.data) == ("TIMES", "equation")
    )
