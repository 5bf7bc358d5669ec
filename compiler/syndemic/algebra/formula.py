"""A closed form, with named abbreviations where it is long."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import count

from syndemic.expr.nodes import Expr, Substitution, name, walk
from syndemic.expr.text import to_text

MOST_ROWS = 40  # of F and V
_ONE_LINE = 64  # characters


@dataclass(frozen=True)
class Formula:
    whole: Expr
    short: Expr  # the same, in terms of `where`
    where: Mapping[str, Expr]  # each uses only those before it


@dataclass(frozen=True)
class Assumption:
    words: str  # to follow "while"; none for what the model's own definitions ensure
    parameters: frozenset[str]  # those whose change could end it


def provisos(assumed: Iterable[Assumption]) -> list[str]:
    return list(dict.fromkeys(each.words for each in assumed if each.words))


def proviso(assumed: Iterable[Assumption], subject: str = "It holds") -> str:
    """A sentence, or nothing if nothing was assumed."""
    words = provisos(assumed)
    return f"{subject} while {' and '.join(words)}." if words else ""


@dataclass(frozen=True)
class ClosedForm:
    formula: Formula | None
    remark: str = ""  # why there is none, or what in it has no closed form
    assumed: tuple[Assumption, ...] = ()

    @property
    def note(self) -> str:
        return f"{self.remark} {proviso(self.assumed)}".strip()


def abbreviate(whole: Expr, taken: Collection[str]) -> Formula:
    """Names sums of rates `k_1`, `k_2`, ... and, if that is not enough, longer parts `D_1`, `D_2`, ..."""
    where: dict[str, Expr] = {}

    def shorten(root: Expr, letter: str, wanted: Callable[[Expr, int], bool]) -> Expr:
        if len(to_text(root)) <= _ONE_LINE:
            return root
        nodes = walk([root])
        uses = Counter(arg for each in nodes for arg in each.args)
        free = (label for number in count(1) if (label := f"{letter}_{number}") not in taken)
        replace = Substitution()
        for each in nodes[:-1]:
            value = Substitution({arg: replace(arg) for arg in each.args})(each)
            if wanted(value, uses[each]):
                label = next(free)
                where[label], value = value, name(label)
            replace.bind(each, value)
        return replace(root)

    def is_rate(each: Expr, uses: int) -> bool:
        plain = each.op == "add" and not any(n.op == "name" and n.value in where for n in walk([each]))
        return plain and all(arg.op != "num" for arg in each.args) and (len(each.args) > 2 or uses > 1)

    def is_long(each: Expr, uses: int) -> bool:
        length = len(to_text(each)) if each.op in ("add", "div") else 0
        return (uses > 1 and length > 12) or (each.op == "add" and length > _ONE_LINE // 2)

    letters = [each for each in "kQKa" if f"{each}_1" not in taken] or ["k"]
    return Formula(whole, shorten(shorten(whole, letters[0], is_rate), "D", is_long), where)
