"""The `r0` command."""

from typing import Annotated

from typer import Option

from syndemic.cli.options import At, Chosen, FormatOption, Json, Output, wants_latex
from syndemic.cli.output import emit
from syndemic.render.tables import json_text
from syndemic_dsl.errors import AnalysisError


def command(
    model: Chosen,
    matrices: Annotated[bool, Option("--matrices", help="Show F, V and F V^-1 too.")] = False,
    form: FormatOption = None,
    at: At = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Give each pathogen's reproduction number, as a value and a formula.

    Example: syndemic r0 hiv_tb --set delta=0.5
    """
    result = model.open().r0(at=at)
    write = result.to_latex if wants_latex(form, output) else result.to_text
    emit(json_text(result.to_dict()) if as_json else write(matrices=matrices), output)
    if problem := result.problem or next(filter(None, (each.problem for each in result.values())), None):
        raise AnalysisError(f"there is no R0: {problem}")
