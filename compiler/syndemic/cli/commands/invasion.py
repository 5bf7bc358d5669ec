"""The `invasion` command."""

from syndemic.cli.options import At, Chosen, FormatOption, Json, Output, wants_latex
from syndemic.cli.output import emit, emit_result


def command(
    model: Chosen, form: FormatOption = None, at: At = None, as_json: Json = False, output: Output = None
) -> None:
    """Say whether each pathogen can invade each equilibrium of the others.

    Example: syndemic invasion hiv_tb --scenario high_tb
    """
    result = model.open().invasion(at=at)
    if wants_latex(form, output) and not as_json:
        emit(result.to_latex(), output)
    else:
        emit_result(result, as_json, output)
