"""A document as one HTML file, with no scripts and nothing to fetch."""

import re
from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from html import escape
from importlib.resources import files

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
    Ref,
    Section,
    Statement,
    Table,
    Text,
    flat,
)
from syndemic.report.sources import SOURCES, cited
from syndemic.report.writers.breaking import parts
from syndemic.report.writers.mathml import font_face, mathml

_ROOM = 64  # letters of mathematics in a part that can't be broken
_POLICY = "default-src 'none'; img-src data:; font-src data:; style-src 'unsafe-inline'"


def html_page(document: Document) -> str:
    writer = _Writer()
    summary = "\n".join(writer.block(each, "") for each in document.summary.blocks)
    body = writer.blocks(document.sections, "")
    contents = _contents(document.sections, "")
    if document.sources:
        entries = "".join(
            f'<li id="{key}">{_words(SOURCES[key].reference)}</li>\n' for key in document.sources
        )
        body += f'\n<section id="references"><h2>References</h2>\n<ul>{entries}</ul></section>'
        contents += '<li><a href="#references">References</a></li>'
    title, style = _words(document.title), files(__package__).joinpath("page.css").read_text("utf-8")
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{title}</title>
<style>
{font_face(summary + body)}{style}</style>
</head>
<body>
<header><h1>{title}</h1><p>{_words(document.subtitle)}</p></header>
<section id="summary"><h2>{document.summary.title}</h2>
{summary}
</section>
<nav aria-label="Contents"><h2>Contents</h2><ol>{contents}</ol></nav>
<main>
{body}
</main>
</body>
</html>
"""


def _contents(blocks: Sequence[Block], prefix: str) -> str:
    entries = []
    for place, each in enumerate((each for each in blocks if isinstance(each, Section)), 1):
        inner = _contents(each.blocks, f"{prefix}{place}.")
        link = f'<a href="#s{prefix}{place}"><span>{prefix}{place}</span> {_words(each.title)}</a>'
        entries.append(f"<li>{link}{inner and f'<ol>{inner}</ol>'}</li>\n")
    return "".join(entries)


def _words(text: str) -> str:
    return escape(printable(text))


def _inline(each: Inline) -> str:
    match each:
        case Math(latex):
            return mathml(latex)
        case Code(text):
            return f"<code>{_words(text)}</code>"
        case Evidence(basis):
            return f'<span class="evidence {basis}">({each.words})</span>'
        case Cite(key):
            return f'<a href="#{key}">{_words(cited(each))}</a>'
        case Ref(kind, number):
            return f'<a href="#result{number}">{kind}&nbsp;{number}</a>'
        case Lead(text):
            return f"<b>{text}</b>"
    return _words(each)


def _text(text: Text) -> str:
    # A browser would let a line start with the full stop after a formula.
    markup = "".join(map(_inline, flat(text)))
    return re.sub(r"<math>(?:(?!</math>).)*</math>[.,:;]", r'<span class="n">\g<0></span>', markup)


class _Writer:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()

    def _next(self, kind: str) -> int:
        self._counts[kind] += 1
        return self._counts[kind]

    def blocks(self, blocks: Sequence[Block], prefix: str) -> str:
        return "\n".join(self.block(each, prefix) for each in blocks)

    def block(self, block: Block, prefix: str) -> str:
        match block:
            case Section(title, blocks):
                number, tag = f"{prefix}{self._next('section ' + prefix)}", "h3" if prefix else "h2"
                heading = f"<{tag}><span>{number}</span> {_words(title)}</{tag}>"
                return f'<section id="s{number}">{heading}\n{self.blocks(blocks, number + ".")}\n</section>'
            case Statement():
                return self._statement(block)
            case Paragraph(text):
                return f"<p>{_text(text)}</p>"
            case Items(items):
                return "<ul>" + "".join(f"<li>{_text(each)}</li>\n" for each in items) + "</ul>"
            case Formulas():
                return self._formulas(block)
            case Matrix(label, cells):
                rows = "".join(
                    "<mtr>" + "".join(f"<mtd>{mathml(e)[6:-7]}</mtd>" for e in row) + "</mtr>"
                    for row in cells
                )
                matrix = f"<mrow><mo>(</mo><mtable>{rows}</mtable><mo>)</mo></mrow>"
                size = " large" * (len(cells) > 8)
                return f'<div class="matrix{size}"><math>{mathml(label)[6:-7]}<mo>=</mo>{matrix}</math></div>'
            case Table():
                return self._table(block)
        source = f"data:image/svg+xml;base64,{b64encode(block.content).decode()}"
        caption = _words(block.caption)
        label = f"<figcaption><b>Figure {self._next('figure')}.</b> {caption}</figcaption>"
        return f'<figure><img alt="{caption}" src="{source}">{label}</figure>'

    def _statement(self, block: Statement) -> str:
        kind, number = block.ref.kind, block.ref.number
        head = f"<p><span><b>{kind} {number}</b>{f' ({_words(block.title)})' * bool(block.title)}.</span> "
        body = self.blocks(block.body, "").replace("<p>", head, 1)
        stated = f'<div class="statement {kind.lower()}" id="result{number}">{body}</div>'
        proof = self.blocks(block.proof, "").replace("<p>", "<p><i>Proof.</i> ", 1)
        return stated + f'\n<div class="proof">{proof}</div>' * bool(proof)

    def _formulas(self, block: Formulas) -> str:
        """Browsers don't break MathML, so each part is a formula of its own, and they flow like words."""
        rows = []
        for row in block.rows:
            # An empty operand keeps a leading sign spaced as one between two terms.
            right = "<wbr>".join(mathml(r"\hspace{0em}" + each, display=True) for each in parts(row, _ROOM))
            left = row.left and mathml(row.left, display=True)
            number = f"({self._next('equation')})" if block.numbered else ""
            rows.append(f"<div>{left}</div><div>{right}</div><div>{number}</div>\n")
        return f'<div class="formulas">{"".join(rows)}</div>'

    def _table(self, block: Table) -> str:
        def line(cells: Sequence[Text], tag: str) -> str:
            pairs = zip(cells, block.align, strict=True)
            row = "".join(f'<{tag} class="{side}">{_text(cell)}</{tag}>' for cell, side in pairs)
            return f"<tr>{row}</tr>\n"

        caption = f"<figcaption><b>Table {self._next('table')}.</b> {_text(block.caption)}</figcaption>"
        body = "".join(line(row, "td") for row in block.rows)
        table = f"<table><thead>{line(block.header, 'th')}</thead><tbody>{body}</tbody></table>"
        return f'<figure class="table">{caption}<div>{table}</div></figure>'
