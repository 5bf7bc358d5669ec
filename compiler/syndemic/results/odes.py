"""The ODE system as a result, in plain text and in LaTeX."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from syndemic.analysis.odes import Equations
from syndemic.expr.nodes import ONE, Expr, Substitution, mul, names_in, node, walk
from syndemic.expr.text import name_to_text, to_text
from syndemic.graph.flowgraph import Definition, inliner
from syndemic.render.latex import derivative, name_to_latex, pieces, portable, to_latex, width
from syndemic.render.symbols import declared
from syndemic.results.showing import Formula, Shown, displayed, frame
from syndemic_dsl.ordering import dependency_order

_MOST_TYPESET = 100  # equations; a notebook is slow to set more
_LINE = 46  # in letters, as `width` counts them: what fits beside a derivative and a number in `article`


@dataclass(frozen=True)
class Odes(Shown):
    """The ODE system. Formulas are strings in `.epi` syntax, each with `to_sympy()`."""

    _system: Equations = field(repr=False)

    @property
    def equations(self) -> dict[str, Formula]:
        return {key: Formula(value) for key, value in self._system.equations.items()}

    @property
    def definitions(self) -> dict[str, Formula]:
        return {key: Formula(value) for key, value in self._system.definitions.items()}

    def to_dict(self) -> dict[str, Any]:
        return {"equations": self.equations, "definitions": self.definitions}

    @declared()
    def to_latex(self) -> str:
        """One `align` environment (amsmath), which may run over several pages."""
        rows = [_row(derivative(name_to_latex(key)), each) for key, each in self._system.equations.items()]
        definitions = [_row(name_to_latex(key), each) for key, each in self._system.definitions.items()]
        if definitions:
            definitions[0] = "\\intertext{where}\n" + definitions[0]
        return portable(
            "\\begin{align}\n" + " \\displaybreak[0] \\\\\n".join(rows + definitions) + "\n\\end{align}"
        )

    def to_sympy(self) -> dict[str, Any]:
        """Each derivative, over compartments and parameters alone."""
        defined = self._system.definitions
        order, _ = dependency_order(
            {key: [n for n in names_in(v) if n in defined] for key, v in defined.items()}
        )
        expand = inliner(Definition(each, defined[each]) for each in order)
        return {key: Formula(expand(each)).to_sympy() for key, each in self._system.equations.items()}

    def to_pandas(self) -> Any:
        return frame(list(self.equations.items()), ("compartment", "derivative")).set_index("compartment")

    @declared()
    def _repr_latex_(self) -> str | None:
        rows = [(derivative(name_to_latex(key)), each.to_latex()) for key, each in self.equations.items()]
        rows += [(name_to_latex(key), each.to_latex()) for key, each in self.definitions.items()]
        return displayed(rows) if len(rows) <= _MOST_TYPESET else None

    def __str__(self) -> str:
        """Gains that belong to V and not to F are marked, so that the text reads back as the same model."""
        sides = {key: to_text(value) for key, value in self._system.without_transitions.items()}
        for key, gain in self._system.transitions:
            term = f"({to_text(gain)})" if gain.op in ("add", "if") else to_text(gain)
            sides[key] = f"{sides[key]} + {term} as transition".removeprefix("0 + ")
        derivatives = {f"d{name_to_text(key)}/dt": side for key, side in sides.items()}
        text = _aligned(derivatives, "")
        if definitions := {name_to_text(key): each for key, each in self.definitions.items()}:
            text += "\n\nwhere\n" + _aligned(definitions, "  ")
        return text


def _aligned(rows: Mapping[str, str], indent: str) -> str:
    room = max(map(len, rows), default=0)
    return "\n".join(f"{indent}{left:<{room}} = {right}" for left, right in rows.items())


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
