"""The one layout of a model. Only white space changes, and no line is broken or joined."""

from collections.abc import Iterator
from itertools import groupby

from syndemic_dsl import syntax
from syndemic_dsl.errors import ModelError, SyndemicError
from syndemic_dsl.formatter.columns import align
from syndemic_dsl.formatter.lines import Line, Word, read_lines
from syndemic_dsl.parser import parse
from syndemic_dsl.source import Source, Span

_STEP = 2
_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")


def format_text(source: Source) -> str:
    """The text, indented, spaced and aligned. Bad syntax raises `ModelError`; other faults don't matter."""
    before, problems = parse(source)
    if problems:
        raise ModelError(problems)
    lines = read_lines(source)
    # Columns depend on the indents of statements, and the further rows of a list on the columns.
    _indent(lines)
    align(lines)
    _indent(lines)
    text = "".join(f"{line}\n" for line in _with_comments(lines))
    if not _says_the_same(before, Source(text, source.name)):
        raise SyndemicError(
            f"`{source.name}` is left as it is, since formatting might change its meaning. "
            "Please report this with the model."
        )
    return text


def _indent(lines: list[Line]) -> None:
    # For each open bracket: the indent of what it holds, that of its closing one, and whether it ends a line.
    brackets: list[tuple[int, int, bool]] = []
    statement = 0
    for line in lines:
        if not line.words:
            continue
        first = line.words[0]
        inside, outside, hanging = brackets[-1] if brackets else (0, 0, True)
        if first.token in _CLOSING:
            line.indent = outside
        elif first.opens:
            line.indent = statement = inside
        elif first.token == "{":
            line.indent = statement
        else:
            line.indent = inside + _STEP * (hanging and not _is_item(first))
        for word, column in zip(line.words, line.columns(), strict=True):
            if word.token in _CLOSING:
                brackets.pop()
            elif word.token == "[" and word is not line.words[-1]:
                brackets.append((column + 1, column, False))
            elif word.token in _OPENING:
                base = statement if word.token == "{" else line.indent
                brackets.append((base + _STEP, base, word.token == "{" or word is line.words[-1]))


def _is_item(word: Word) -> bool:
    """Whether it starts what a bracket holds, or one of its items, and does not carry on a formula."""
    return word.bracketed and word.follows in ("(", "[", ",", ":")


def _with_comments(lines: list[Line]) -> Iterator[str]:
    """Each line's text. Comments on neighbouring lines share a column."""
    indent = 0
    for line in reversed(lines):
        if line.words:
            indent = line.indent + _STEP * (line.words[0].token in _CLOSING)
        elif line.comment:
            line.indent = indent
    for trailing, group in groupby(lines, lambda line: bool(line.words and line.comment)):
        run = list(group)
        column = max(each.end for each in run) + 2 if trailing else 0
        yield from (each.code + " " * (column - each.end) + each.comment for each in run)


def _says_the_same(before: syntax.File, source: Source) -> bool:
    try:
        after, problems = parse(source)
    except ModelError:
        return False
    return not problems and _content(before) == _content(after)


def _content(file: syntax.File) -> list[object]:
    """The tree without its places, and the comments."""
    found: list[object] = [
        each.source.lines[each.line - 1][each.column - 1 :].rstrip() for each in file.comments
    ]
    for node in syntax.walk(file.declarations):
        found += [type(node), *map(_shape, vars(node).values())]
    return found


def _shape(field: object) -> object:
    """A node's field, with no more than the kind of each node or place in it."""
    if isinstance(field, tuple):
        return tuple(map(_shape, field))
    return type(field) if isinstance(field, syntax.Node | Span) else field
