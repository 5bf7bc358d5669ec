"""What all figures share: fonts that ship with matplotlib, typeset names, and the formats."""

from __future__ import annotations

import os
import re
import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from syndemic.render.latex import name_to_latex
from syndemic.render.palette import INK
from syndemic.render.symbols import declared
from syndemic_dsl.errors import UsageError

FORMATS = ("png", "svg", "pdf")
FONTS = ["STIXGeneral", "DejaVu Sans"]

_SETTINGS: dict[Any, Any] = {
    "font.family": FONTS,
    "font.size": 11,
    "mathtext.fontset": "stix",
    "text.usetex": False,
    "text.parse_math": True,
    "text.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "grid.color": "#ebebeb",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "xtick.labelsize": 10,
    "ytick.labelsize": 10,
    "savefig.bbox": "standard",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "path",
    "svg.hashsalt": "syndemic",  # the same figure gives the same file
}


def styled() -> AbstractContextManager[None]:
    """Build a figure inside this. The caller's own matplotlib settings come back afterwards."""
    from matplotlib import rc_context

    return rc_context(_SETTINGS)


@declared()
def typeset(name: str) -> str:
    """A model's name as a matplotlib label."""
    return f"${name_to_latex(name)}$"


def label_of(text: str) -> str:
    """A name, or an expression that a user typed, as a matplotlib label."""
    if text != "R0" and not re.search(r"[-+*/^() ]", re.sub(r"\[.*\]$| & ", "", text)):
        return typeset(text)
    return re.sub(r"\bR0\b", "$R_0$", textwrap.fill(plain(text), 40))


def plain(text: str) -> str:
    """A user's words as a matplotlib label, never read as mathematics."""
    return printable(text).replace("$", r"\$")


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)


def one_line(words: str) -> str:
    """Text with nothing in it that ends a comment or that XML forbids."""
    return " ".join(printable(words).split())


def format_of(path: str | os.PathLike[str], formats: Sequence[str] = FORMATS) -> str:
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in formats:
        endings = ", ".join(f".{each}" for each in formats[:-1])
        raise UsageError(f"can't write `{os.fspath(path)}`: the name must end in {endings} or .{formats[-1]}")
    return ending
