"""Everything that compiling gives, as files in one folder."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from syndemic.api.base import warn
from syndemic.api.exporting import exported
from syndemic.api.structure import Structure
from syndemic.api.thresholds import Thresholds
from syndemic.files import write_text
from syndemic.render.tables import json_text
from syndemic_dsl.errors import AnalysisError, UsageError


class Compiling(Structure, Thresholds):
    __slots__ = ()

    def compile(
        self, folder: str | os.PathLike[str], *, influences: bool = False, vital: bool = True
    ) -> list[Path]:
        """Write the classes, ODEs, numbers, expanded model, script and diagram, and give their paths."""
        from syndemic.render.diagram.formats import FORMATS
        from syndemic.render.epi import epi_files

        target = Path(folder)
        if target.exists() and not target.is_dir():
            raise UsageError(f"can't write into `{target}`: it is a file, not a folder")
        check, odes = self.check(), self.odes()
        texts = {
            "classes.txt": str(check),
            "classes.json": json_text(check.to_dict()),
            "odes.txt": str(odes),
            "odes.tex": odes.to_latex(),
            "odes.json": json_text(odes.to_dict()),
            **self._r0_files(),
            **epi_files(self._graph, self._classes, "expanded", "The whole model, written out flow by flow."),
            "model.py": exported(self._graph, "python"),
        }
        for name, text in texts.items():
            write_text(target / name, text.removesuffix("\n") + "\n")
        pictures = [target / f"diagram.{each}" for each in FORMATS]
        refusals = set()
        for path in list(pictures):
            try:
                self.diagram(path, influences=influences, vital=vital)
            except UsageError as error:
                refusals.add(str(error))
                pictures.remove(path)
                with suppress(OSError):
                    path.unlink()  # or an earlier model's picture would pass for this one's
        warn(refusals)
        return [*(target / name for name in texts), *pictures]

    def _r0_files(self) -> dict[str, str]:
        """Where there is no R0 the files say why, so that none is left over from an earlier model."""
        from syndemic.render.latex import escape

        try:
            r0 = self.r0()
        except AnalysisError as error:
            warn([str(error)])
            why = str(error)
            return {"r0.txt": why, "r0.tex": escape(why), "r0.json": json_text({"R0": None, "notes": [why]})}
        warn([f"there is no R0: {r0.problem}"] if r0.problem else [])
        return {
            "r0.txt": r0.to_text(matrices=True),
            "r0.tex": r0.to_latex(matrices=True),
            "r0.json": json_text(r0.to_dict()),
        }
