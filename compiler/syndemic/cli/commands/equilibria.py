"""The `equilibria` command."""

from syndemic.cli.options import At, Chosen, Json, Output
from syndemic.cli.output import emit_result


def command(model: Chosen, at: At = None, as_json: Json = False, output: Output = None) -> None:
    """Find every equilibrium, stable or not, and say how complete the search is.

    Example: syndemic equilibria hiv_tb --scenario bistable
    """
    emit_result(model.open().equilibria(at=at), as_json, output)
