"""Commands that turn a model into its classes, equations, diagram and reproduction numbers."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from syndemic.api.structure import Check
from syndemic.cli.options import At, Chosen, Json, Output
from syndemic.cli.output import emit, emit_result, report
from syndemic.render.tables import json_text
from syndemic_dsl.errors import ModelError


class Format(StrEnum):
    TEXT = "text"
    LATEX = "latex"


FormatOption = Annotated[
    Format | None, Option("--format", help="Plain text, or LaTeX to put in a paper (as with -o FILE.tex).")
]
Influences = Annotated[bool, Option("--influences", help="Show who infects whom, with dashed lines.")]
Vital = Annotated[bool, Option("--vital/--no-vital", help="Show births and deaths.")]


def _typeset(form: Format | None, output: Path | None) -> bool:
    return form is Format.LATEX if form else output is not None and output.suffix.lower() == ".tex"


def check(
    model: Chosen,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Find faults, and say who is infected and why.

    Example: syndemic check hiv_tb
    """
    try:
        result = model.open(quiet=as_json).check()
    except ModelError as error:
        if not as_json:
            raise
        result = Check(error.diagnostics)
    emit_result(result, as_json, output)
    raise Exit(0 if result.ok else 1)


def odes(
    model: Chosen,
    form: FormatOption = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Write out the differential equations.

    Example: syndemic odes seir --format latex
    """
    result = model.open().odes()
    if _typeset(form, output) and not as_json:
        emit(result.to_latex(), output)
    else:
        emit_result(result, as_json, output)


def r0(
    model: Chosen,
    matrices: Annotated[bool, Option("--matrices", help="Show F, V and F V^-1 too.")] = False,
    form: FormatOption = None,
    at: At = 0.0,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Give each pathogen's reproduction number, as a value and a formula.

    Example: syndemic r0 hiv_tb --set delta=0.5
    """
    result = model.open().r0(at=at)
    write = result.to_latex if _typeset(form, output) else result.to_text
    emit(json_text(result.to_dict()) if as_json else write(matrices=matrices), output)
    if problem := result.problem or next(filter(None, (each.problem for each in result.values())), None):
        report(f"error: there is no R0: {problem}")
        raise Exit(1)


def diagram(
    model: Chosen,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="A .svg, .png, .pdf or .dot file.")
    ],
    influences: Influences = False,
    vital: Vital = True,
    strata: Annotated[bool, Option("--strata", help="Draw a box for every stratum.")] = False,
) -> None:
    """Draw the flow diagram.

    Example: syndemic diagram hiv_tb -o flows.pdf
    """
    loaded = model.open()
    loaded.diagram(output, influences=influences, vital=vital, strata=strata)


def compile_all(
    model: Chosen,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    influences: Influences = False,
    vital: Vital = True,
    as_json: Json = False,
) -> None:
    """Write the classes, equations, diagram and reproduction numbers as files.

    Example: syndemic compile hiv_tb_malaria -o out
    """
    written = model.open().compile(output, influences=influences, vital=vital)
    paths = [str(each) for each in written]
    emit(json_text({"files": paths}) if as_json else "\n".join(paths), None)
