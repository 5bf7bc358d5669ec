"""The `models` command."""

from typing import Annotated

from typer import Argument

from syndemic.bundled import bundled
from syndemic.cli.options import Json, Output
from syndemic.cli.output import emit
from syndemic.loading import load
from syndemic.render.tables import aligned, json_text
from syndemic_dsl.errors import unknown


def command(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="Give this model's text, to read or copy.")
    ] = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """List the bundled models, or copy one.

    Example: syndemic models sir -o mine.epi
    """
    paths = bundled()
    if name is not None and name not in paths:
        raise unknown("bundled model", name, paths)
    if name is not None and not as_json:
        emit(paths[name].read_text(encoding="utf-8"), output)
        return
    found = {each: load(path) for each, path in paths.items() if name in (None, each)}
    if as_json:
        listed = [
            {
                "name": each,
                "title": model.title,
                "compartments": model.compartments,
                "pathogens": model.pathogens,
                "scenarios": model.scenarios,
            }
            for each, model in found.items()
        ]
        emit(json_text({"models": listed}), output)
    else:
        rows = [(each, str(len(model.compartments)), model.title) for each, model in found.items()]
        emit(aligned([("name", "size", "title"), *rows]), output)
