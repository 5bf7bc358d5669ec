"""The `invasion` command."""

from syndemic.cli.options import At, Chosen, Json, Output
from syndemic.cli.output import emit_result


def command(model: Chosen, at: At = 0.0, as_json: Json = False, output: Output = None) -> None:
    """Say whether each pathogen can invade each equilibrium of the others.

    Example: syndemic invasion hiv_tb --scenario high_tb
    """
    emit_result(model.open().invasion(at=at), as_json, output)
