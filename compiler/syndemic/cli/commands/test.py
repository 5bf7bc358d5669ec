"""The `test` command."""

from typing import Annotated

from typer import Exit, Option

from syndemic.cli.options import At, Chosen, Json, Output
from syndemic.cli.output import emit_result


def command(
    model: Chosen,
    until: Annotated[
        str | None,
        Option(metavar="T", help="Where `final` and `peak` end their run.", show_default="at rest"),
    ] = None,
    at: At = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Check the model's `expect` lines.

    Example: syndemic test tb_hiv_vertical
    """
    result = model.open().test(until=until, at=at)
    emit_result(result, as_json, output)
    raise Exit(1 if result.failed else 0)
