"""Opens an SBML file, and collects what can't be imported from it."""

import codecs
import re
from pathlib import Path
from typing import Any

from syndemic.extras import require
from syndemic_dsl.errors import UsageError
from syndemic_dsl.limits import MOST_TABLE_BYTES
from syndemic_dsl.reading import read_bytes

_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_PACKAGE = re.compile(r"sbml\.org/sbml/level3/version\d+/(\w+)/version")
# libSBML's codes for faults that change no equation.
_HARMLESS = (
    (10307, 10308, 10309, 10311),  # the spelling of metaids, ontology terms and units
    range(10400, 10600),  # annotations and units
    range(10700, 10900),  # ontology terms and notes
    range(99400, 99600),
    (20203, 21103, 21123),  # empty lists
    (99107, 99108),  # packages that libSBML lacks, which are judged by their use
)
_DRAWING = ("layout", "render", "groups")
# Faults that share their code with graver ones.
_BESIDE_THE_POINT = re.compile(
    r"The L3 package '\w+' cannot be used in this document"
    r"|Attribute '([\w.-]+:[\w.-]+|name|metaid|sboTerm|\w*[uU]nits|charge)' is not part of the definition"
    r"|The required attribute '(reversible|fast)' is missing"
    r"|The required attribute 'constant' is missing from the <(speciesReference|parameter|compartment)>"
    rf'|/({"|".join(_DRAWING)})/version\d+" in <\w+> element is an invalid namespace'
)
_MOST_SHOWN = 40


class Refusals:
    """Every obstacle is reported in one go, each with its line in the file."""

    def __init__(self, file: str) -> None:
        self.file = file
        self._found: dict[tuple[int, str], None] = {}

    def add(self, line: int, message: str) -> None:
        self._found[line, message] = None

    def settle(self, verdict: str = "can't import `{}`") -> None:
        if not self._found:
            return
        lines = [f"  line {line}: {text}" if line else f"  {text}" for line, text in sorted(self._found)]
        if len(lines) > _MOST_SHOWN and "valid" in verdict:  # one slip in the XML can set off hundreds
            lines[_MOST_SHOWN:] = [f"  and {len(lines) - _MOST_SHOWN} more"]
        raise UsageError("\n".join([verdict.format(self.file) + ":", *lines]))


def open_document(path: Path, refusals: Refusals) -> Any:
    """The libSBML document, which has a model."""
    libsbml = require("libsbml", "Reading SBML")
    text = _text(path)
    if not re.search(r"<(\w+:)?sbml[\s>]", text):
        archive = ": it is an archive, so unpack it first" if text.startswith(("PK", "\x1f")) else ""
        raise UsageError(f"`{path}` is not an SBML file{archive or ': it has no <sbml> element'}")
    if declared := _DECLARATION.match(text):
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and not _is_harmless(error):
            detail = error.getMessage().strip().splitlines()[-1].strip()
            refusals.add(error.getLine(), error.getShortMessage() if detail.startswith("Ref") else detail)
    refusals.settle("`{}` is not valid SBML")
    if document.getLevel() < 2:
        raise UsageError(f"`{path}` is SBML level 1: save it as level 2 or 3")
    if document.getModel() is None:
        raise UsageError(f"`{path}` holds no model")
    _refuse_packages(document, text, refusals)
    return document


def _is_harmless(error: Any) -> bool:
    return (
        any(error.getErrorId() in codes for codes in _HARMLESS)
        or error.getPackage() in _DRAWING
        or _BESIDE_THE_POINT.search(error.getMessage()) is not None
    )


def _text(path: Path) -> str:
    data = read_bytes(path, MOST_TABLE_BYTES + 1)
    if len(data) > MOST_TABLE_BYTES:
        raise UsageError(f"can't read `{path}`: it is larger than {MOST_TABLE_BYTES // 10**6} MB")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _refuse_packages(document: Any, text: str, refusals: Refusals) -> None:
    """A package that is declared and never used, or that only draws the model, is no obstacle."""
    spaces = document.getNamespaces()
    for index in range(spaces.getLength()):
        uri, prefix = spaces.getURI(index), spaces.getPrefix(index)
        if (package := _PACKAGE.search(uri)) is None or package[1] in _DRAWING:
            continue
        if document.getPackageRequired(uri) or package[1] == "fbc" or document.getLevel() < 3:
            mark = re.escape(prefix)
            if use := re.search(rf"<{mark}:|\s{mark}:(?!required)\w+=", text):
                line = text.count("\n", 0, use.end()) + 1
                refusals.add(line, f"the model uses the SBML package `{package[1]}`")
