"""Where a long formula may be cut into lines."""

import re

from syndemic.expr.nodes import ONE, Expr, Substitution, mul, node, num, walk
from syndemic.render.latex import cut_before, pieces, to_latex, width
from syndemic.report.document import Row

_MOST_PIECES = 200
_BETWEEN_FACTORS = r"(?<=[\w})]) (?=[\w(\\])"
_RELATION = r" (?:[<>=]|\\leq|\\geq) "


def across(latex: str) -> float:
    """A rough width in letters, in which capitals and the widest letters count for more."""
    letters = re.sub(r"\\[A-Za-z]+", "", latex)
    return width(latex) + 0.25 * sum(map(str.isupper, letters)) + 0.5 * sum(map(letters.count, "MWmw"))


def parts(row: Row, room: float) -> list[str]:
    """The right-hand side from its relation on, in parts between which a line may end."""
    found = _cut(_opened(row.formula, room), room) if row.formula else []
    if len(found) > _MOST_PIECES:
        found[_MOST_PIECES // 8 :] = [r"\ \cdots\ \mathrm{(too\ long\ to\ print)}"]
    if found:
        found[0] = f"{row.relation} {found[0]}".lstrip()
    return found + [f" = {row.value}"] * (bool(row.value) and found != [f"= {row.value}"])


def lines(row: Row, room: float) -> list[str]:
    """The right-hand side, with as many parts on each line as there is `room` for."""
    found = [""]
    for part in parts(row, room):
        if found[-1] and across(found[-1] + part) > room:
            in_product = part.startswith(" ") and not re.match(rf" [-+] |{_RELATION}", part)
            found.append(r"\quad {}\times " if in_product else r"\quad {}")
        found[-1] += part
    return found


def _opened(formula: Expr, room: float) -> str:
    """A fraction or root can't be broken, so one that is too wide becomes a product or a power."""
    if across(latex := to_latex(formula)) <= room:
        return latex
    replace = Substitution()
    for each in walk((formula,)):
        if each.op not in ("div", "share", "sqrt"):
            continue
        args = [replace(arg) for arg in each.args]
        wide = [across(to_latex(arg)) > room - 4 for arg in args]
        if each.op == "sqrt":
            if wide[0]:
                replace.bind(each, node("pow", (args[0], node("div", (ONE, num(2))))))
        elif wide[1]:
            replace.bind(each, mul(args[0], node("pow", (args[1], num(-1)))))
        elif wide[0]:
            replace.bind(each, mul(node(each.op, (ONE, args[1])), args[0]))
    return to_latex(replace(formula))


def _cut(latex: str, room: float) -> list[str]:
    found = []
    sides = cut_before(latex, _RELATION, "{}()")
    for term in (each for side in sides for each in pieces(side, in_brackets=False)):
        if across(term) <= room and term.count(r"\left") == term.count(r"\right"):
            found.append(term)
            continue
        loose = term.replace(r"\left", r"\Bigl").replace(r"\right", r"\Bigr")
        for piece in pieces(loose, in_brackets=True):
            found += [piece] if across(piece) <= room else cut_before(piece, _BETWEEN_FACTORS, "{}")
    return found
