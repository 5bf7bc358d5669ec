"""The `sensitivity` command."""

from syndemic.cli.options import At, Chosen, Json, Output, Plot
from syndemic.cli.output import emit_result


def command(
    model: Chosen,
    plot: Plot = None,
    at: At = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Rank the parameters by their effect on each reproduction number.

    Example: syndemic sensitivity hiv_tb --plot indices.png
    """
    result = model.open().sensitivity(at=at)
    if plot:
        result.plot(plot)
    emit_result(result, as_json, output)
