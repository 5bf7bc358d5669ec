"""A document as LaTeX for pdflatex. It defines no commands, so any piece can be lifted out as it is."""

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
    Math,
    Matrix,
    Paragraph,
    Picture,
    Section,
    Table,
    Text,
    flat,
)
from syndemic.report.writers.breaking import across, parts
from syndemic.report.writers.sources import SOURCES

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath,array,booktabs,longtable,graphicx,adjustbox,float}
\usepackage[hidelinks]{hyperref}
\allowdisplaybreaks
\sloppy
\raggedbottom
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
\setlength{\LTcapwidth}{\textwidth}
"""
_LINE = 68  # letters of mathematics across the page, beside an equation's number
_PAGE = 453.0  # points
_LETTER, _SYMBOL, _GUTTER = 5.6, 6.8, 12.0  # points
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
        r"{\setlength{\parskip}{0pt}\setcounter{tocdepth}{1}\tableofcontents}",
        *(writer.block(each, 0) for each in document.sections),
    ]
    if document.sources:
        entries = "\n".join(rf"\bibitem{{{key}}} {escape(SOURCES[key][1])}" for key in document.sources)
        body += [r"\renewcommand{\refname}{Methods cited}", _environment("thebibliography", entries, "{9}")]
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


def _points(latex: str) -> float:
    return _SYMBOL * across(latex)


def _inline(each: Inline, room: float) -> str:
    match each:
        case Math(latex):
            latex = portable(latex)
            return _fitted(latex, r"0.9\linewidth") if _points(latex) > room else f"${latex}$"
        case Code(text):
            return rf"\texttt{{{_words(text)}}}"
        case Evidence():
            return rf"\emph{{({each.words})}}"
        case Cite(key):
            return escape(SOURCES[key][0])
    return _words(each)


def _text(text: Text, room: float = _PAGE / 2) -> str:
    return "".join(_inline(each, room) for each in flat(text))


def _formulas(block: Formulas) -> str:
    lefts = [portable(row.left) for row in block.rows]
    left = min(max(map(across, lefts)), _LINE / 3)
    room, rows = _LINE - left - 3, []
    for label, row in zip(lefts, block.rows, strict=True):
        lines = [""]
        for part in map(portable, parts(row, room)):
            if lines[-1] and across(lines[-1] + part) > room:
                in_product = part.startswith(" ") and not re.match(r" [-+=] ", part)
                lines.append(r"\quad {}\times " if in_product else r"\quad ")
            lines[-1] += part
        share = f"{0.9 * room / _LINE:.2f}\\linewidth"
        lines = [_fitted(r"\displaystyle {}" + e, share) if across(e) > room + 2 else e for e in lines]
        label = _fitted(r"\displaystyle " + label, r"0.26\linewidth") if across(label) > left else label
        rows.append(f"{label} &" + ((r" \notag" * block.numbered) + " \\\\\n  &").join(lines))
    return _environment("align" if block.numbered else "align*", " \\\\\n".join(rows))


def _matrix(block: Matrix) -> str:
    rows = " \\\\[2pt]\n".join(" & ".join(map(portable, row)) for row in block.cells)
    array = _environment("array", rows, f"{{{'c' * len(block.cells)}}}")
    return "\\[\n" + _fitted(rf"{block.label} = \left({array}\right)", r"\linewidth") + "\n\\]"


def _needs(cell: Text) -> tuple[float, float]:
    """The width of a cell's widest word, and of all of it, in points."""
    sizes = []
    for each in flat(cell):
        if isinstance(each, Math):
            sizes.append(min(_points(portable(each.latex)), _PAGE / 4))
        else:
            written = each.text if isinstance(each, Code) else each
            words = written if isinstance(written, str) else "(found numerically)"
            sizes += [_LETTER * (min(len(word), 24) + 1) for word in words.split()]
    return max(sizes, default=0) + 4, sum(sizes) + 4


def _column_widths(rows: Sequence[Sequence[Text]]) -> list[float]:
    needs = [[_needs(cell) for cell in column] for column in zip(*rows, strict=True)]
    least, most = ([max(cell[n] for cell in column) for column in needs] for n in (0, 1))
    room = _PAGE - _GUTTER * len(needs)
    if sum(least) >= room:
        return [each * room / sum(least) for each in least]
    # The columns that want least more are served first, so only the wordy ones wrap.
    spare = room - sum(least)
    for served, n in enumerate(sorted(range(len(needs)), key=lambda n: most[n] - least[n])):
        given = min(most[n] - least[n], spare / (len(needs) - served))
        least[n], spare = least[n] + given, spare - given
    return least


def _table(block: Table) -> str:
    widths = _column_widths([block.header, *block.rows])
    columns = "".join(
        rf">{{\ragged{'left' if side == 'r' else 'right'}\arraybackslash\hspace{{0pt}}}}"
        rf"p{{{each / _PAGE:.3f}\linewidth}}"
        for side, each in zip(block.align, widths, strict=True)
    )

    def line(cells: Sequence[Text]) -> str:
        text = " & ".join(_text(cell, each) for cell, each in zip(cells, widths, strict=True))
        return "{}" * text.startswith("*") + text + r" \\"

    head = rf"\toprule {line(block.header)} \midrule"
    lines = [rf"\caption{{{_text(block.caption)}}} \\", head + r" \endfirsthead", head + r" \endhead"]
    for place, row in enumerate(block.rows):
        near_an_end = place < 2 or place >= len(block.rows) - 2  # where the page must not break
        lines.append(line(row) + "*" * near_an_end)
    return _environment("longtable", "\n".join([*lines, r"\bottomrule"]), f"{{@{{}}{columns}@{{}}}}")


class _Writer:
    def __init__(self, stem: str) -> None:
        self.stem = stem
        self.figures: dict[str, bytes] = {}

    def block(self, block: Block, depth: int) -> str:
        match block:
            case Section(title, blocks):
                text = rf"\{'sub' * depth}section{{{_words(title)}}}"
                for before, each in zip([None, *blocks], blocks, strict=False):
                    # A blank line before a display would leave a gap.
                    joined = isinstance(each, _Display) and isinstance(before, Paragraph | _Display)
                    text += ("\n" if joined else "\n\n") + self.block(each, depth + 1)
                return text
            case Paragraph(words):
                return _text(words)
            case Items(items):
                lines = "\n".join(rf"\item {_text(each)}" for each in items)
                return _environment("itemize", lines, r"\setlength{\itemsep}{0pt}")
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
        lines = [r"\centering", rf"\adjustbox{{{size}}}{{\includegraphics[scale=0.8]{{{name}}}}}"]
        lines += [rf"\caption{{{_words(block.caption)}}}\label{{fig:{block.label}}}"]
        return _environment("figure", "\n".join(lines), "[H]")
