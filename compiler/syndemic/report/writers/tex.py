"""A document as LaTeX for pdflatex. It defines only theorem environments, so pieces can be lifted out."""

import re
from collections.abc import Sequence

from syndemic.render.latex import escape, portable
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
    Section,
    Statement,
    Table,
    Text,
    flat,
)
from syndemic.report.sources import SOURCES
from syndemic.report.writers.breaking import across, lines
from syndemic.report.writers.columns import PAGE, column_widths, points

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern}
\usepackage[margin=25mm]{geometry}
\usepackage{parskip}
\usepackage{amsmath,amsthm,array,booktabs,longtable,graphicx,adjustbox,float}
\usepackage[round]{natbib}
\setcitestyle{aysep={}}
\usepackage[hidelinks]{hyperref}
\newtheorem{theorem}{Theorem}
\newtheorem{proposition}[theorem]{Proposition}
\newtheorem{corollary}[theorem]{Corollary}
\newtheorem{counterexample}[theorem]{Counter-example}
\theoremstyle{definition}
\newtheorem{remark}[theorem]{Remark}
\allowdisplaybreaks
\sloppy
\raggedbottom
\setlength{\LTcapwidth}{\textwidth}
"""
_LINE = 68  # letters of mathematics across the page, beside an equation's number
_Display = Formulas | Matrix


def latex_files(document: Document, stem: str) -> tuple[str, dict[str, bytes]]:
    """The source, and the figures by file name. Their names start with `stem`, in letters safe for TeX."""
    writer = _Writer(
        re.sub(r"[^A-Za-z0-9]+", lambda found: "-" if found[0].isascii() else found[0].encode().hex(), stem)
    )
    body = [
        rf"\title{{{_words(document.title)}}}\author{{}}\date{{{_words(document.subtitle)}}}",
        "\\begin{document}\n\\maketitle",
        rf"\section*{{{document.summary.title}}}",
        *(writer.block(each, 1) for each in document.summary.blocks),
        *(writer.block(each, 0) for each in document.sections),
    ]
    if document.sources:
        entries = (
            rf"\bibitem[{{{escape(each.authors)}}}({each.year})]{{{key}}} {escape(each.reference)}"
            for key, each in ((key, SOURCES[key]) for key in document.sources)
        )
        body.append(_environment("thebibliography", "\n".join(entries), "{9}"))
    return _PREAMBLE + "\n\n".join([*body, "\\end{document}\n"]), writer.figures


def _environment(name: str, body: str, options: str = "") -> str:
    return f"\\begin{{{name}}}{options}\n{body}\n\\end{{{name}}}"


def _words(text: str) -> str:
    """A very long word may break anywhere."""
    return "".join(
        r"\allowbreak{}".join(escape(word[at : at + 4]) for at in range(0, len(word), 4))
        if place % 2
        else escape(word)
        for place, word in enumerate(re.split(r"(\S{25,}|[^\x00-\u2dff]{6,})", text))
    )


def _fitted(latex: str, room: str) -> str:
    return rf"\adjustbox{{max width={room}}}{{${latex}$}}"


def _inline(each: Inline, room: float) -> str:
    match each:
        case Math(latex):
            latex = portable(latex)
            return _fitted(latex, r"0.9\linewidth") if points(latex) > room else f"${latex}$"
        case Code(text):
            return rf"\texttt{{{_words(text)}}}"
        case Evidence():
            return rf"\emph{{({each.words})}}"
        case Cite(key, bracketed, place):
            return (r"\citep" if bracketed else r"\citet") + f"[{place}]" * bool(place) + f"{{{key}}}"
        case Ref(kind, number):
            return rf"{kind}~\ref{{result:{number}}}"
        case Lead(text):
            return rf"\textbf{{{text}}}"
    return _words(each)


def _text(text: Text, room: float = PAGE / 2) -> str:
    return "".join(_inline(each, room) for each in flat(text))


def _formulas(block: Formulas) -> str:
    lefts = [portable(row.left) for row in block.rows]
    left = min(max(map(across, lefts)), _LINE / 3)
    room, rows = _LINE - left - 3, []
    for label, row in zip(lefts, block.rows, strict=True):
        share = f"{0.9 * room / _LINE:.2f}\\linewidth"
        broken = map(portable, lines(row, room))
        fitted = [_fitted(r"\displaystyle {}" + e, share) if across(e) > room + 2 else e for e in broken]
        label = _fitted(r"\displaystyle " + label, r"0.26\linewidth") if across(label) > left else label
        rows.append(f"{label} &" + ((r" \notag" * block.numbered) + " \\\\\n  &").join(fitted))
    return _environment("align" if block.numbered else "align*", " \\\\\n".join(rows))


def _matrix(block: Matrix) -> str:
    rows = " \\\\[2pt]\n".join(" & ".join(map(portable, row)) for row in block.cells)
    array = _environment("array", rows, f"{{{'c' * len(block.cells)}}}")
    return "\\[\n" + _fitted(rf"{block.label} = \left({array}\right)", r"\linewidth") + "\n\\]"


def _table(block: Table) -> str:
    widths = column_widths([block.header, *block.rows])
    columns = "".join(
        rf">{{\ragged{'left' if side == 'r' else 'right'}\arraybackslash\hspace{{0pt}}}}"
        rf"p{{{each / PAGE:.3f}\linewidth}}"
        for side, each in zip(block.align, widths, strict=True)
    )

    def line(cells: Sequence[Text]) -> str:
        text = " & ".join(_text(cell, each) for cell, each in zip(cells, widths, strict=True))
        return "{}" * text.startswith("*") + text + r" \\"

    head = rf"\toprule {line(block.header)} \midrule"
    rows = [rf"\caption{{{_text(block.caption)}}} \\", head + r" \endfirsthead", head + r" \endhead"]
    for place, row in enumerate(block.rows):
        near_an_end = place < 2 or place >= len(block.rows) - 2  # where the page must not break
        rows.append(line(row) + "*" * near_an_end)
    return _environment("longtable", "\n".join([*rows, r"\bottomrule"]), f"{{@{{}}{columns}@{{}}}}")


class _Writer:
    def __init__(self, stem: str) -> None:
        self.stem = stem
        self.figures: dict[str, bytes] = {}

    def run(self, blocks: Sequence[Block], depth: int, is_proof: bool = False) -> str:
        text = ""
        for before, each in zip([None, *blocks], blocks, strict=False):
            # A blank line beside a display would leave a gap.
            joined = isinstance(each, _Display) and isinstance(before, Paragraph | _Display)
            joined |= isinstance(each, Paragraph) and isinstance(before, _Display)
            text += ("\n" if joined else "\n\n") + self.block(each, depth)
        if is_proof and isinstance(blocks[-1], Formulas):
            text = r" \qedhere".join([(halves := text.rpartition("\n"))[0], "\n" + halves[2]])
        return text.lstrip()

    def block(self, block: Block, depth: int) -> str:
        match block:
            case Section(title, blocks):
                return rf"\{'sub' * depth}section{{{_words(title)}}}" + "\n\n" + self.run(blocks, depth + 1)
            case Statement(ref, title, body, proof):
                options = f"[{{{_words(title)}}}]" * bool(title) + rf"\label{{result:{ref.number}}}"
                text = _environment(ref.kind.lower().replace("-", ""), self.run(body, depth), options)
                return text + ("\n" + _environment("proof", self.run(proof, depth, True)) if proof else "")
            case Paragraph(words):
                return _text(words)
            case Items(items):
                listed = "\n".join(rf"\item {_text(each)}" for each in items)
                return _environment("itemize", listed, r"\setlength{\itemsep}{0pt}")
            case Formulas():
                return _formulas(block)
            case Matrix():
                return _matrix(block)
            case Table():
                return _table(block)
        return self._picture(block)

    def _picture(self, block: Picture) -> str:
        name = f"{self.stem}-{block.label}.pdf"
        self.figures[name] = block.content
        size = r"max width=\linewidth, max totalheight=0.75\textheight"
        body = [r"\centering", rf"\adjustbox{{{size}}}{{\includegraphics[scale=0.8]{{{name}}}}}"]
        body += [rf"\caption{{{_words(block.caption)}}}\label{{fig:{block.label}}}"]
        return _environment("figure", "\n".join(body), "[H]")
