"""The `compile` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

from syndemic.cli.options import Chosen, Influences, Json, Vital
from syndemic.cli.output import emit
from syndemic.render.tables import json_text


def command(
    model: Chosen,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    influences: Influences = False,
    vital: Vital = True,
    as_json: Json = False,
) -> None:
    """Write the classes, equations, diagram and reproduction numbers as files.

    Example: syndemic compile hiv_tb_malaria -o out
    """
    written = model.open().compile(output, influences=influences, vital=vital)
    paths = [str(each) for each in written]
    emit(json_text({"files": paths}) if as_json else "\n".join(paths), None)
