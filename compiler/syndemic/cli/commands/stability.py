"""The `stability` command."""

from typer import Exit

from syndemic.cli.options import At, Chosen, Json, Output
from syndemic.cli.output import emit_result, report


def command(
    model: Chosen,
    at: At = 0.0,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Judge well-posedness, and local and global stability of the disease-free state.

    Example: syndemic stability hiv_tb --scenario near_threshold
    """
    result = model.open().stability(at=at)
    emit_result(result, as_json, output)
    if result.problem:
        report(f"error: {result.problem}")
        raise Exit(1)
