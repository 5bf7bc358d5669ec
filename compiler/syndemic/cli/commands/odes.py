"""The `odes` command."""

from syndemic.cli.options import Chosen, FormatOption, Json, Output, wants_latex
from syndemic.cli.output import emit, emit_result


def command(model: Chosen, form: FormatOption = None, as_json: Json = False, output: Output = None) -> None:
    """Write out the differential equations.

    Example: syndemic odes seir --format latex
    """
    result = model.open().odes()
    if wants_latex(form, output) and not as_json:
        emit(result.to_latex(), output)
    else:
        emit_result(result, as_json, output)
