"""The `explain` command."""

from typing import Annotated

from typer import Argument

from syndemic.cli.output import emit
from syndemic.render.tables import aligned
from syndemic_dsl.catalogue import entries
from syndemic_dsl.diagnostics import closest
from syndemic_dsl.errors import UsageError


def command(
    code: Annotated[
        str | None, Argument(metavar="CODE", help="As in a message, such as E201. With none, all are listed.")
    ] = None,
) -> None:
    """Explain an error or a warning, with a wrong and a right example.

    Example: syndemic explain E201
    """
    from syndemic.explain import explanation

    known = entries()
    if code is None:
        emit(aligned([(each.code, each.title) for each in known.values()]), None)
        return
    word = code.upper()
    if word not in known:
        same_number = [each for each in known if each[1:] == word.lstrip("EW")]
        near = "` or `".join(same_number) or closest(word, known)
        hint = f"did you mean `{near}`? " if near else ""
        raise UsageError(f"unknown code `{code}`: {hint}`syndemic explain` lists them all")
    emit(explanation(known[word]), None)
