"""Models written for other tools."""

from __future__ import annotations

import os
from pathlib import Path


def import_sbml(path: str | os.PathLike[str]) -> str:
    """The `.epi` text of an SBML file of level 2 or 3. What can't be expressed raises `UsageError`."""
    from syndemic.exchange.sbml_in.text import epi_text

    return epi_text(Path(path))
