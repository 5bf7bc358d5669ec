"""What is shown of the name under the pointer, as Markdown."""

import re

from syndemic.editor.analysis import Fact, Facts
from syndemic.editor.functions import USAGES
from syndemic.editor.outline import VALUES, Declared, Outline
from syndemic.editor.statements import Statement
from syndemic_dsl.names import KIND_IN_WORDS

_MOST_ENTRIES = 8
_MOST_SHOWN = 400  # characters of a declaration
IN_WORDS = KIND_IN_WORDS | {
    "scenario": "a scenario",
    "index": "an index",
    "stratum": "a stratum",
    "variable": "an index variable",
    "pathogen": "a pathogen",
    "part": "a part",
    "data": "a table of data",
}


def hover(outline: Outline, statement: Statement, at: int, facts: Facts, *, current: bool) -> str | None:
    """Unless they are `current`, the facts are those of an earlier text, and are said to be."""
    name = statement.text(at)
    if statement.text(at + 1) == "(" and name in USAGES:
        return _code(USAGES[name])
    declared = outline.meaning(statement, at)
    name = declared.name if declared and declared.home is outline else name
    fact = _fact(statement, at, name, declared, facts) if statement.is_word(at) else None
    if not (known := declared or fact):
        return None
    description = _escaped(known.description)
    name = declared.name if declared else name
    blocks = [f"**{_escaped(name)}**, {IN_WORDS[known.kind]}" + (f": {description}" if description else "")]
    if fact:
        subscripts = tuple(" ".join(map(outline.word, each)) for each in statement.subscripts(at))
        blocks.append(_entries(fact, subscripts))
        if not current:
            blocks.append("*As the model was when it last compiled.*")
    if declared:
        blocks.append(_code(_written(declared)))
        if declared.home is not outline and (path := declared.home.text.source.path):
            blocks.append(f"From {_escaped(path.name)}")
    return "\n\n".join(blocks)


def _fact(statement: Statement, at: int, name: str, declared: Declared | None, facts: Facts) -> Fact | None:
    if declared is None:  # a name that the compiler made
        return facts.get((name, False)) or facts.get((name, True))
    names = [name]
    if statement.text(at - 1) == ".":
        # A part's class is spread over many compartments, so the one of the same name does not stand for it.
        part = statement.text(at - 2)
        names = [f"{part}.{name}"] if declared.kind == "compartment" else [f"{part}_{name}", name]
    if declared.kind not in (*VALUES, "pathogen"):
        return None
    found = (facts.get((each, declared.kind == "pathogen")) for each in names)
    return next((each for each in found if each and each.kind == declared.kind), None)


def _entries(fact: Fact, subscripts: tuple[str, ...]) -> str:
    entries = (
        {subscripts: fact.entries[subscripts]} if subscripts and subscripts in fact.entries else fact.entries
    )
    if list(entries) == [()]:
        return _prose(entries[()])
    shown = list(entries.items())[:_MOST_ENTRIES]
    lines = [f"{', '.join(labels) or 'in all'}: {words}" for labels, words in shown]
    lines += [f"and {len(entries) - len(shown)} more"] if len(entries) > len(shown) else []
    return "\n".join(f"- {_prose(line)}" for line in lines)


def _written(declared: Declared) -> str:
    pieces = declared.statement.pieces[: -1 if declared.description else None]
    text = re.sub(r" {2,}", " ", declared.home.text.source.text[pieces[0].start : pieces[-1].end])
    return text if len(text) <= _MOST_SHOWN else f"{text[:_MOST_SHOWN]} ..."


def _code(text: str) -> str:
    fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence}epi\n{text}\n{fence}"


def _prose(text: str) -> str:
    """The compiler's words, in which backticks mark code."""
    return "".join(each if at % 2 else _escaped(each) for at, each in enumerate(re.split("(`[^`]+`)", text)))


def _escaped(text: str) -> str:
    """An underscore within a word is no mark-up, and is left for editors that show the text as it is."""
    return re.sub(r"[\\`*\[\]<>&~|$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
