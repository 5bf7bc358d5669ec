"""What follows from a model's structure alone: its classes, equations and diagram."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from syndemic.analysis.odes import Equations, odes
from syndemic.api.base import ModelBase
from syndemic.expr.text import to_text
from syndemic.render.classes import classes_text
from syndemic_dsl.diagnostics import Diagnostic


@dataclass(frozen=True)
class PathogenClasses:
    carriers: tuple[str, ...]
    infectious: tuple[str, ...]


@dataclass(frozen=True)
class Check:
    """A model's diagnostics, and each compartment's class with the reason."""

    diagnostics: tuple[Diagnostic, ...]
    compartments: tuple[str, ...] = ()
    infected: tuple[str, ...] = ()
    uninfected: tuple[str, ...] = ()
    pathogens: Mapping[str, PathogenClasses] = field(default_factory=dict)
    reasons: Mapping[str, str] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return all(each.severity != "error" for each in self.diagnostics)

    def to_dict(self) -> dict[str, Any]:
        keys = ("code", "severity", "message", "line", "column", "hint")
        return {
            "ok": self.ok,
            "diagnostics": [
                {key: getattr(each, key) for key in keys} | {"file": each.span and each.span.source.name}
                for each in self.diagnostics
            ],
            "compartments": list(self.compartments),
            "infected": list(self.infected),
            "uninfected": list(self.uninfected),
            "pathogens": {
                name: {"carriers": list(each.carriers), "infectious": list(each.infectious)}
                for name, each in self.pathogens.items()
            },
            "reasons": dict(self.reasons),
        }

    def __str__(self) -> str:
        carriers = {name: (each.carriers, each.infectious) for name, each in self.pathogens.items()}
        return classes_text(self.reasons, set(self.infected), carriers)


@dataclass(frozen=True)
class Odes:
    """The ODE system. Formulas are strings in `.epi` syntax."""

    _system: Equations = field(repr=False)

    @property
    def equations(self) -> dict[str, str]:
        return {name: to_text(value) for name, value in self._system.equations.items()}

    @property
    def definitions(self) -> dict[str, str]:
        return {name: to_text(value) for name, value in self._system.definitions.items()}

    def to_dict(self) -> dict[str, Any]:
        return {"equations": self.equations, "definitions": self.definitions}

    def to_latex(self) -> str:
        from syndemic.render.odes import odes_latex

        return odes_latex(self._system)

    def __str__(self) -> str:
        from syndemic.render.odes import odes_text

        return odes_text(self._system)


class Structure(ModelBase):
    __slots__ = ()

    def check(self) -> Check:
        classes = self._classes
        pathogens = {
            key: PathogenClasses(each.carriers, each.infectious) for key, each in classes.pathogens.items()
        }
        return Check(
            self._warnings,
            self._graph.names,
            classes.infected,
            classes.uninfected,
            pathogens,
            classes.reasons,
        )

    def odes(self) -> Odes:
        return Odes(odes(self._graph))

    def diagram(
        self,
        path: str | os.PathLike[str],
        *,
        influences: bool = False,
        vital: bool = True,
        strata: bool = False,
    ) -> None:
        """Write the flow diagram as `.svg`, `.png`, `.pdf` or `.dot`.

        `influences` shows who infects whom, `vital` births and deaths, and `strata` a box for each stratum.
        """
        from syndemic.render.diagram import save_diagram

        save_diagram(self._graph, self._classes, path, influences=influences, vital=vital, strata=strata)
