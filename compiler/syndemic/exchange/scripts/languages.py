"""The script for each language."""

import re

from syndemic.analysis.run.observed import POINTS, UNTIL
from syndemic.exchange.portable import Portable
from syndemic.exchange.safe_names import SafeNames
from syndemic.exchange.scripts.matlab import Matlab
from syndemic.exchange.scripts.python import Python
from syndemic.exchange.scripts.r import R


def script(
    model: Portable, language: str, until: float | None, points: int | None, stem: str
) -> tuple[str, list[str]]:
    """The text of a file called `stem`, and any warnings."""
    horizon = float(until or UNTIL), int(points or POINTS)
    if language != "matlab":
        return (Python if language == "python" else R)(model, *horizon).text(), []
    text = Matlab(model, *horizon).text()
    functions = re.findall(r"^function .*= (\w+)\(", text, flags=re.MULTILINE)
    label = SafeNames([stem], [*functions, *Matlab.KEYWORDS, "par", "results"])[stem]
    return text, [f"MATLAB can't run it under the name `{stem}`: call the file `{label}.m`"] * (label != stem)
