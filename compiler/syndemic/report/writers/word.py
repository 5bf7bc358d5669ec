"""A document for Word. Pandoc gets it as a syntax tree, so a user's words are never read as markup."""

import io
import json
import os
import re
import struct
import subprocess
import zipfile
from base64 import b64encode
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from typing import Any

from syndemic import extras
from syndemic.render.style import printable
from syndemic.report.document import (
    Block,
    Cite,
    Code,
    Document,
    Evidence,
    Formulas,
    Inline,
    Items,
    Lead,
    Math,
    Matrix,
    Paragraph,
    Picture,
    Ref,
    Row,
    Section,
    Statement,
    Table,
    Text,
    flat,
)
from syndemic.report.sources import SOURCES, cited
from syndemic.report.writers.breaking import across, lines
from syndemic.report.writers.columns import column_shares
from syndemic_dsl.errors import UsageError

Node = dict[str, Any]
_PURPOSE = "a report in Word (the `docx` extra)"
_LINE = 58  # letters of mathematics across the page, beside an equation's number
_WIDEST, _TALLEST, _PIXELS = (
    6.2,
    7.5,
    250,
)  # inches; and pixels to the inch, which shrinks a figure as LaTeX does
_ALIGN = {"l": "AlignLeft", "n": "AlignLeft", "r": "AlignRight", "c": "AlignDefault"}
# A bracket with its size, or else a name, whose own brackets are left alone.
_BRACKET = re.compile(r"(?:\\left|\\right|\\Big[lr])?([()])|\\mathrm\{(?:\\.|[^{}]|\{[^{}]*\})*\}")
_A4 = (
    '<w:pgSz w:w="11906" w:h="16838"/><w:pgMar w:top="1418" w:right="1418" w:bottom="1418" w:left="1418" '
    'w:header="709" w:footer="709" w:gutter="0"/>'
)


def pandoc() -> str:
    """The program's path, or an error that says how to install it."""
    try:
        return str(extras.require("pypandoc", _PURPOSE).get_pandoc_path())
    except OSError as error:  # pypandoc is there without its program
        raise extras.missing("pypandoc", _PURPOSE) from error


def word_file(document: Document) -> bytes:
    writer = _Writer()
    blocks = [_heading(document.summary.title), *writer.blocks(document.summary.blocks, 1)]
    blocks += writer.blocks(document.sections, 0)
    if document.sources:
        entries = (_node("Para", _marked(key, _text(SOURCES[key].reference))) for key in document.sources)
        blocks += [_heading("References"), _styled("Bibliography", entries)]
    titles = {"title": document.title, "subtitle": document.subtitle}
    meta = {key: _node("MetaInlines", _text(each)) for key, each in titles.items()}
    tree = json.dumps({"pandoc-api-version": [1, 23], "meta": meta, "blocks": blocks}).encode()
    command = [pandoc(), "--from=json", "--to=docx", "--number-sections", "--output=-"]
    undated = os.environ | {"SOURCE_DATE_EPOCH": "946684800"}  # so that a model always gives the same bytes
    done = subprocess.run(command, input=tree, capture_output=True, env=undated, check=False)
    if done.returncode:
        raise UsageError(f"pandoc could not write the report: {done.stderr.decode(errors='replace').strip()}")
    return _restyled(done.stdout)


def _restyled(package: bytes) -> bytes:
    """With our styles in place of pandoc's of the same names, on A4 paper."""
    ours = files(__package__).joinpath("word_styles.xml").read_text("utf-8")
    names = "|".join(re.findall(r'w:styleId="(\w+)"', ours))
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(package)) as old, zipfile.ZipFile(buffer, "w") as new:
        for entry in old.infolist():
            content = old.read(entry)
            if entry.filename == "word/styles.xml":
                theirs = rf'<w:style [^>]*w:styleId="(?:{names})".*?</w:style>'
                rest = re.sub(theirs, "", content.decode(), flags=re.S)
                content = rest.replace("</w:styles>", ours + "</w:styles>").encode()
            elif entry.filename == "word/document.xml":
                last = r"<w:sectPr\s*/>|<w:sectPr>.*</w:sectPr>"
                content = re.sub(last, f"<w:sectPr>{_A4}</w:sectPr>", content.decode(), flags=re.S).encode()
                content = re.sub(rb"<w:tblW [^>]*>", rb'\g<0><w:jc w:val="center"/>', content)
            new.writestr(entry, content)
    return buffer.getvalue()


def _node(kind: str, content: Any = None) -> Node:
    return {"t": kind} if content is None else {"t": kind, "c": content}


def _attributes(label: str = "", classes: Sequence[str] = (), **pairs: str) -> list[Any]:
    return [label, classes, [[key.replace("_", "-"), each] for key, each in pairs.items()]]


def _styled(style: str, blocks: Iterable[Node]) -> Node:
    return _node("Div", [_attributes(custom_style=style), list(blocks)])


def _marked(label: str, words: list[Node]) -> list[Node]:
    return [_node("Span", [_attributes(label), words])]


def _heading(title: str, level: int = 0) -> Node:
    """One of level 0 has no number."""
    return _node("Header", [level or 1, _attributes("", ["unnumbered"] * (not level)), _text(title)])


def _math(kind: str, latex: str) -> Node:
    """Stars and words are set as text, or LibreOffice would read `*` and `_` as operators.

    It also needs something before a relation that starts a line.
    """
    latex = re.sub(r"\^\{(\*+)\}", lambda found: rf"^{{\text{{{'∗' * len(found[1])}}}}}", latex)
    latex = re.sub(r"\\mathrm(\{(?:\w|\\_)+\})", r"\\text\1", latex)
    return _node("Math", [_node(kind), latex.replace(r"\quad {}", "\\text{\N{EM SPACE}}")])


def _paired(line: str) -> str:
    """A pair of brackets is one object in Word, so one whose pair spans lines gets an unseen partner."""
    depths = [0]

    def bracket(found: re.Match[str]) -> str:
        if found[1]:
            depths.append(depths[-1] + (1 if found[1] == "(" else -1))
        return {"(": r"\left(", ")": r"\right)"}.get(found[1], found[0])

    line = _BRACKET.sub(bracket, line)
    return r"\left. " * -min(depths) + line + r" \right." * (depths[-1] - min(depths))


def _inline(each: Inline) -> Node:
    match each:
        case Math(latex) if re.fullmatch(r"[-+]?[\d.]+", latex):
            return _node("Str", latex.replace("-", "\N{MINUS SIGN}"))
        case Math(latex):
            return _math("InlineMath", _paired(latex))
        case Code(text):
            return _node("Code", [_attributes(), printable(text)])
        case Evidence():
            return _node("Emph", _text(f"({each.words})"))
        case Cite(key):
            return _node("Link", [_attributes(), _text(cited(each)), [f"#{key}", ""]])
        case Ref(kind, number):
            return _node("Link", [_attributes(), _text(f"{kind} {number}"), [f"#result{number}", ""]])
        case Lead(text):
            return _node("Strong", _text(text))
    return _node("Str", printable(each))


def _text(text: Text) -> list[Node]:
    return [_inline(each) for each in flat(text) if each != ""]


def _display(latex: str) -> Node:
    return _styled("Equation", [_node("Para", [_math("DisplayMath", latex)])])


def _equation(row: Row) -> Node:
    first, *rest = lines(row, _LINE - min(across(row.left), _LINE / 3))
    whole = r" \\ ".join(map(_paired, [f"{row.left} {first}", *rest]))
    return _display(rf"\begin{{gathered}}{whole}\end{{gathered}}" if rest else whole)


def _grid(style: str, align: str, shares: Sequence[float], head: list[Any], body: list[Any]) -> Node:
    """A row is a list of cells, each of which is one block."""

    def rows(cells: list[Any]) -> list[Any]:
        plain, default = _attributes(), _node("AlignDefault")
        return [[plain, [[plain, default, 1, 1, [each]] for each in row]] for row in cells]

    columns = [[_node(_ALIGN[side]), _node("ColWidth", e)] for side, e in zip(align, shares, strict=True)]
    parts = [_attributes(), rows(head)], [[_attributes(), 0, [], rows(body)]], [_attributes(), []]
    return _node("Table", [_attributes(custom_style=style), [None, []], columns, *parts])


class _Writer:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()

    def _next(self, kind: str) -> int:
        self._counts[kind] += 1
        return self._counts[kind]

    def blocks(self, blocks: Sequence[Block], depth: int) -> Iterator[Node]:
        for block, following in zip(blocks, [*blocks[1:], None], strict=False):
            match block:
                case Section(title, inner):
                    yield from (_heading(title, depth + 1), *self.blocks(inner, depth + 1))
                case Paragraph(text) if depth and isinstance(following, Formulas | Matrix):
                    yield _styled("Before Equation", [_node("Para", _text(text))])
                case Paragraph(text):
                    yield _node("Para", _text(text))
                case Items(items):
                    yield _node("BulletList", [[_node("Para", _text(each))] for each in items])
                case Formulas(rows, numbered):
                    yield from [self._numbered(rows)] if numbered else map(_equation, rows)
                case Matrix(label, cells):
                    entries = r" \\ ".join(" & ".join(map(_paired, row)) for row in cells)
                    yield _display(rf"{label} = \begin{{pmatrix}}{entries}\end{{pmatrix}}")
                case Statement():
                    yield from self._statement(block)
                case Table():
                    yield from self._table(block)
                case Picture():
                    yield from self._picture(block)

    def _numbered(self, rows: Sequence[Row]) -> Node:
        """In a table without rules, which is how Word sets a number beside a displayed equation."""
        body = [[_equation(each), _node("Plain", _text(f"({self._next('equation')})"))] for each in rows]
        return _grid("Equations", "cr", (0.92, 0.08), [], body)

    def _statement(self, block: Statement) -> Iterator[Node]:
        kind, number = block.ref.kind, block.ref.number
        title = f" ({block.title})" * bool(block.title) + ". "
        head = _marked(f"result{number}", _text([Lead(f"{kind} {number}"), title]))
        body, proof = list(self.blocks(block.body, 0)), list(self.blocks(block.proof, 0))
        for each in body if kind != "Remark" else ():
            if each["t"] == "Para":
                each["c"] = [_node("Emph", each["c"])]
        body[0]["c"][:0] = head
        yield _styled("Remark" if kind == "Remark" else "Theorem", body)
        if proof:
            proof[0]["c"].insert(0, _node("Emph", _text("Proof. ")))
            proof += [_node("Para", [])] * (proof[-1]["t"] != "Para")
            proof[-1]["c"] += _text("\N{NO-BREAK SPACE}\N{WHITE SQUARE}")
            yield _styled("Proof", proof)

    def _caption(self, kind: str, style: str, words: Text) -> Node:
        return _styled(style, [_node("Para", _text([Lead(f"{kind} {self._next(kind)}."), " ", words]))])

    def _table(self, block: Table) -> Iterator[Node]:
        head, *body = ([_node("Plain", _text(e)) for e in row] for row in (block.header, *block.rows))
        yield self._caption("Table", "Table Caption", block.caption)
        yield _grid("Table", block.align, column_shares([block.header, *block.rows]), [head], body)

    def _picture(self, block: Picture) -> Iterator[Node]:
        width, height = struct.unpack(">II", block.content[16:24])  # where a PNG keeps them
        inches = min(width / _PIXELS, _WIDEST, _TALLEST * width / height)
        source = f"data:image/png;base64,{b64encode(block.content).decode()}"
        image = _node("Image", [_attributes(width=f"{inches:.2f}in"), _text(block.caption), [source, ""]])
        yield _styled("Captioned Figure", [_node("Para", [image])])
        yield self._caption("Figure", "Image Caption", block.caption)
