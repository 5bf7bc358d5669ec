"""The `check` command."""

from typer import Exit

from syndemic.cli.options import Chosen, Json, Output
from syndemic.cli.output import emit_result
from syndemic.results.check import Check
from syndemic_dsl.errors import ModelError


def command(model: Chosen, as_json: Json = False, output: Output = None) -> None:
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
