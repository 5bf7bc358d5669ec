"""The ODE system as plain text and as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Sequence

from syndemic.analysis.odes import Equations
from syndemic.expr.nodes import ONE, Expr, Substitution, mul, node, walk
from syndemic.expr.text import name_to_text, to_text
from syndemic.render.latex import derivative, name_to_latex, portable, to_latex

_LINE = 46  # in letters, as `width` counts them: what fits beside a derivative and a number in `article`


def odes_text(equations: Equations, transitions: Sequence[tuple[str, Expr]] = ()) -> str:
    """`transitions` are further gains, each with its compartment, which belong to V and not to F."""
    sides = {key: to_text(value) for key, value in equations.equations.items()}
    for key, gain in transitions:
        term = f"({to_text(gain)})" if gain.op in ("add", "if") else to_text(gain)
        sides[key] = f"{sides[key]} + {term} as transition".removeprefix("0 + ")
    derivatives = {f"d{name_to_text(key)}/dt": side for key, side in sides.items()}
    text = _aligned(derivatives, "")
    if equations.definitions:
        definitions = {name_to_text(key): to_text(value) for key, value in equations.definitions.items()}
        text += "\n\nwhere\n" + _aligned(definitions, "  ")
    return text


def _aligned(rows: dict[str, str], indent: str) -> str:
    width = max(map(len, rows), default=0)
    return "\n".join(f"{indent}{left:<{width}} = {right}" for left, right in rows.items())


def odes_latex(equations: Equations) -> str:
    """One `align` environment (amsmath), which may run over several pages."""
    rows = [_row(derivative(name_to_latex(key)), value) for key, value in equations.equations.items()]
    definitions = [_row(name_to_latex(key), value) for key, value in equations.definitions.items()]
    if definitions:
        definitions[0] = "\\intertext{where}\n" + definitions[0]
    return portable(
        "\\begin{align}\n" + " \\displaybreak[0] \\\\\n".join(rows + definitions) + "\n\\end{align}"
    )


def _row(left: str, right: Expr) -> str:
    latex = to_latex(right)
    if width(latex) > _LINE:
        # TeX breaks neither a fraction nor a \left ... \right pair.
        opened = {
            each: mul(node(each.op, (ONE, each.args[1])), each.args[0])
            for each in walk((right,))
            if each.op in ("div", "share") and width(to_latex(each.args[0])) > _LINE
        }
        latex = to_latex(Substitution(opened)(right)).replace(r"\left", r"\Bigl").replace(r"\right", r"\Bigr")
    return f"{left} &= " + " \\notag \\\\\n  &\\quad ".join(_lines(latex))


def width(latex: str) -> float:
    """A rough length in letters: scripts are small, signs wide, and a fraction as wide as its wider half."""
    group = r"\{([^{}]*)\}"
    latex = re.sub(r"\\(mathrm|left|right|Big[lr])", "", latex)
    latex = (
        re.sub(r"\\(?!frac)[A-Za-z]+", "x", latex).replace(" + ", "xx").replace(" - ", "xx").replace(" ", "")
    )
    while True:
        shorter = re.sub(rf"\\frac{group}{group}", lambda found: max(found.groups(), key=len) + "x", latex)
        shorter = re.sub(rf"[_^]{group}", lambda found: "x" * round(0.8 * len(found[1])), shorter)
        shorter = re.sub(rf"(?<!\\frac)(?<!\}})(?<![_^]){group}", r"\1", shorter)
        if shorter == latex:
            return len(latex)
        latex = shorter


def pieces(latex: str, *, in_brackets: bool) -> list[str]:
    """Cut before each plus and minus that is outside all braces and, unless asked, all brackets."""
    cuts, depth = [0], 0
    for found in re.finditer(r"[{}]| [+-] " if in_brackets else r"[{}()]| [+-] ", latex):
        depth += (found[0] in "{(") - (found[0] in "})")
        if depth == 0 and found[0].startswith(" "):
            cuts.append(found.start())
    return [latex[start:end] for start, end in zip(cuts, [*cuts[1:], len(latex)], strict=True)]


def _lines(latex: str) -> list[str]:
    lines = [""]
    for term in pieces(latex, in_brackets=False):
        if lines[-1] and width(lines[-1] + term) > _LINE:
            lines.append("")
        for piece in pieces(term, in_brackets=True):
            if lines[-1] and width(lines[-1] + piece) > _LINE:
                lines.append(r"\quad")
            lines[-1] += piece
    return [line.strip() for line in lines]
