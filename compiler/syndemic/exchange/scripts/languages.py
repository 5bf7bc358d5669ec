"""The script for each language."""

from __future__ import annotations

from syndemic.analysis.observed import POINTS, UNTIL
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
    label = SafeNames([stem], Matlab.reserved())[stem]
    notes = (
        [] if label == stem else [f"MATLAB can't run it under the name `{stem}`: call the file `{label}.m`"]
    )
    return Matlab(model, *horizon, label).text(), notes
