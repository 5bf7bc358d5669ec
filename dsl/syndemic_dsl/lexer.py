"""The `epi` lexer for Pygments, which finds it by its entry point."""

from collections.abc import Iterable
from typing import Any, ClassVar

from pygments.lexer import RegexLexer, bygroups
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Text

from syndemic_dsl.highlighting import ANYWHERE, BLOCK, TOP, Rule

TOKENS = {
    "": Text.Whitespace,
    "comment.line.number-sign": Comment.Single,
    "constant.numeric": Number,
    "entity.name.tag": Name.Label,
    "keyword.control": Keyword,
    "keyword.operator": Operator,
    "keyword.other.declaration": Keyword.Declaration,
    "punctuation.section": Punctuation,
    "string.quoted.double": String.Double,
    "support.function": Name.Function,
    "support.type.unit": Keyword.Type,
    "variable.other": Name,
}


def _state(rules: Iterable[Rule]) -> list[Any]:
    coloured = [(pattern, bygroups(*map(TOKENS.get, scopes))) for pattern, scopes in (*rules, *ANYWHERE)]
    return [*coloured, (r"\{", Punctuation, "block"), (r"\}", Punctuation, "#pop"), (r"\s", Text.Whitespace)]


class EpiLexer(RegexLexer):  # type: ignore[misc]
    name = "Syndemic"
    aliases: ClassVar = ["epi", "syndemic"]
    filenames: ClassVar = ["*.epi"]
    tokens: ClassVar = {"root": _state(TOP), "block": _state(BLOCK)}
