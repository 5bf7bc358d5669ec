"""Finds what only a file with `combine` may say, where there is no `combine`."""

import re
from collections.abc import Iterable

from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import Diagnostic, diagnose
from syndemic_dsl.source import Source

_PROSE = re.compile(r'"[^"\n]*"|#.*')
_SIGNS = re.compile(r"&|\. *[^\W\d]|\b(?:when|name|initial|interactions)\b")


def misplaced(source: Source, roots: Iterable[object]) -> list[Diagnostic]:
    if not _SIGNS.search(_PROSE.sub("", source.text)):  # far quicker than a walk, and nearly always enough
        return []
    found = []
    for each in syntax.walk(*roots):
        match each:
            case syntax.Name() if each.joined or "." in each.text:
                found.append(diagnose("E650", each.span, what=each.written))
            case syntax.Flow(when=syntax.Node(span=span)):
                found.append(diagnose("E650", span, what="when"))
            case syntax.Alias():
                found.append(diagnose("E650", each.span, what="name"))
            case syntax.Block(keyword="initial" | "interactions"):
                found.append(diagnose("E650", each.span, what=each.keyword))
    return found
