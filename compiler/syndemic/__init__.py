"""Syndemic: a language and compiler for epidemic models of one disease or several.

The names in `__all__`, and the methods and attributes of what they return, are the public API.
"""

from syndemic.api.loading import load, parse
from syndemic.api.model import Model
from syndemic_dsl.errors import (
    AnalysisError,
    ModelError,
    SimulationError,
    SyndemicError,
    SyndemicWarning,
    UsageError,
)

__all__ = [
    "AnalysisError",
    "Model",
    "ModelError",
    "SimulationError",
    "SyndemicError",
    "SyndemicWarning",
    "UsageError",
    "load",
    "parse",
]
__version__ = "0.1.0"
