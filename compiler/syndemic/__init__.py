"""Syndemic: a language and compiler for epidemic models of one disease or several.

The names in `__all__`, and the methods and attributes of what they return, are the public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from syndemic.version import __version__ as __version__
from syndemic_dsl.errors import (
    AnalysisError,
    ModelError,
    SimulationError,
    SyndemicError,
    SyndemicWarning,
    UsageError,
)

if TYPE_CHECKING:
    from syndemic.loading import import_sbml, load, parse
    from syndemic.model import Model
else:
    # Imported on first use, so that the command line can prepare for the imports before they start.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'syndemic' has no attribute {name!r}")
        return getattr(import_module("syndemic.loading"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


__all__ = [
    "AnalysisError",
    "Model",
    "ModelError",
    "SimulationError",
    "SyndemicError",
    "SyndemicWarning",
    "UsageError",
    "import_sbml",
    "load",
    "parse",
]
