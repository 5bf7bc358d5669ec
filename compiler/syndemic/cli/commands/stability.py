"""The `stability` command."""

from syndemic.cli.options import At, Chosen, Json, Output
from syndemic.cli.output import emit_result
from syndemic_dsl.errors import AnalysisError


def command(model: Chosen, at: At = None, as_json: Json = False, output: Output = None) -> None:
    """Judge well-posedness, and local and global stability of the disease-free state.

    Example: syndemic stability hiv_tb --scenario near_threshold
    """
    result = model.open().stability(at=at)
    emit_result(result, as_json, output)
    if result.problem:
        raise AnalysisError(result.problem)
