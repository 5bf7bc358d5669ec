"""The table of commands, grouped by task."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from syndemic import __version__
from syndemic.cli import (
    authoring,
    branching,
    compiling,
    exporting,
    fitting,
    importing,
    reporting,
    running,
    sampling,
    stability,
    steady_states,
    sweeping,
    thresholds,
)
from syndemic.cli.options import readable

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _add(task: str, **commands: Callable[..., None]) -> None:
    for name, command in commands.items():
        takes_model = inspect.signature(command).parameters.get("model") is not None
        app.command(name, rich_help_panel=task)(_with_allow_read(command) if takes_model else command)


def _with_allow_read(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command `--allow-read`, which only loading needs to know of."""
    option = typer.Option(metavar="FOLDER", help="Let the model read files in this folder too. Repeatable.")
    hint: Any = Annotated[list[Path] | None, option]

    def wrapped(allow_read: list[Path] | None = None, **arguments: object) -> None:
        readable.set(allow_read or ())
        command(**arguments)

    signature = inspect.signature(command, eval_str=True)
    added = inspect.Parameter("allow_read", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)
    wrapped.__dict__["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), added])
    wrapped.__doc__ = command.__doc__
    wrapped.__annotations__ = {}
    return wrapped


_add("Write a model", models=authoring.models, check=compiling.check)
_add(
    "Compile it",
    compile=compiling.compile_all,
    odes=compiling.odes,
    diagram=compiling.diagram,
    r0=compiling.r0,
)
_add("Simulate it", run=running.run)
_add("Analyse it", equilibria=steady_states.equilibria, invasion=steady_states.invasion)
_add("Analyse it", stability=stability.stability)
_add("Analyse it", bifurcation=branching.bifurcation)
_add("Analyse it", sensitivity=thresholds.sensitivity, threshold=thresholds.threshold, test=thresholds.test)
_add("Study it", sweep=sweeping.sweep)
_add("Study it", uncertainty=sampling.uncertainty)
_add("Study it", fit=fitting.fit)
_add("Share it", report=reporting.report)
_add("Share it", export=exporting.export)
_add("Share it", **{"import": importing.import_sbml})


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"syndemic {__version__}")
        raise typer.Exit


@app.callback()
def syndemic(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Compile, analyse and simulate epidemic models of one disease or several."""
