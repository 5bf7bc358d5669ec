"""The `threshold` command."""

from typing import Annotated

from typer import Option

from syndemic.cli.options import At, Chosen, Json, Output
from syndemic.cli.output import emit_result


def command(
    model: Chosen,
    vary: Annotated[str, Option(metavar="PARAMETER", help="The parameter to solve for.")],
    pathogen: Annotated[
        str | None, Option(metavar="NAME", help="Whose number.", show_default="the whole model's")
    ] = None,
    start: Annotated[float | None, Option("--from", metavar="A", help="The least value to try.")] = None,
    stop: Annotated[float | None, Option("--to", metavar="B", help="The greatest value to try.")] = None,
    at: At = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Find the values of a parameter at which a reproduction number is 1.

    Example: syndemic threshold hiv_tb --vary delta --pathogen hiv
    """
    loaded = model.open()
    emit_result(loaded.threshold(vary, pathogen, start=start, stop=stop, at=at), as_json, output)
