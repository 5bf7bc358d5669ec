"""An SBML model's unit of time."""

import math
from typing import Any

from syndemic.extras import require
from syndemic_dsl.units import HOURS


def time_unit(model: Any, notes: list[str]) -> str:
    """Empty if the model states none, or one that `.epi` lacks."""
    word = model.getTimeUnits() if model.getLevel() > 2 else "time"
    definition = model.getUnitDefinition(word)
    seconds = 1.0 if word == "second" else math.nan
    if definition is not None and definition.getNumUnits() == 1:
        unit = definition.getUnit(0)
        if unit.getKind() == require("libsbml", "Reading SBML").UNIT_KIND_SECOND:
            seconds = unit.getMultiplier() * 10.0 ** min(unit.getScale(), 300)
    for each, hours in HOURS.items():
        # Calendars differ on the length of a month or a year, and nothing is converted.
        if math.isclose(seconds, hours * 3600, rel_tol=0.02 if each in ("month", "year") else 1e-9):
            return each
    if not math.isnan(seconds):
        notes.append(f"The SBML's unit of time is {seconds:g} s.")
    return ""
