"""An expression's limit as some compartments empty."""

import math
from collections.abc import Sequence

from syndemic.expr.derivative import Differentiator
from syndemic.expr.evaluate import Evaluator, Generic
from syndemic.expr.nodes import ZERO, Expr, Substitution, div, name


class Emptying(Substitution):
    """Sets them to zero. `h/(exp(h/r) - 1)` becomes `r`, by l'Hôpital's rule, where that is one value."""

    def __init__(self, compartments: Sequence[str]) -> None:
        super().__init__({name(each): ZERO for each in compartments})
        self._compartments, self._evaluate = compartments, Evaluator(Generic())

    def _quotient(self, share: Expr, divisor: Expr) -> Expr | None:
        if self._evaluate(divisor) != 0 or self._evaluate(self(share.args[0])) != 0:
            return None
        above, below = map(Differentiator(self._compartments, self._compartments, self), share.args)
        if not below or above.keys() != below.keys():
            return None
        first, *others = (div(above[each], below[each]) for each in below)
        limit = self._evaluate(first)
        same = all(math.isclose(self._evaluate(each), limit) for each in others)
        return first if same and math.isfinite(limit) else None
