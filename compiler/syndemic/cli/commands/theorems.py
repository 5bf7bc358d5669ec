"""The `theorems` command."""

from syndemic.cli.options import Chosen, Json, Output
from syndemic.cli.output import emit_result


def command(model: Chosen, as_json: Json = False, output: Output = None) -> None:
    """State and prove the model's theorems, for all values of its parameters where that can be done.

    Example: syndemic theorems seir
    """
    emit_result(model.open().theorems(), as_json, output)
