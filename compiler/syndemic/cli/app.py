"""The table of commands, grouped by task."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

from syndemic import __version__
from syndemic.cli import (
    authoring,
    branching,
    compiling,
    editing,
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
from syndemic.cli.help import Command, Commands
from syndemic.cli.options import Chosen, spare_inputs

app = typer.Typer(
    cls=Commands,
    rich_markup_mode=None,
    add_completion=False,
    invoke_without_command=True,
    subcommand_metavar="COMMAND ...",
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _add(task: str, commands: Mapping[str, Callable[..., None]]) -> None:
    for name, command in commands.items():
        takes_model = "model" in inspect.signature(command).parameters
        app.command(name, cls=Command, rich_help_panel=task)(
            _with_model_options(command) if takes_model else command
        )


def _with_model_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spreads a command's `model` into the argument and options that make up a `Chosen`."""
    shared = inspect.signature(Chosen, eval_str=True).parameters
    own = [
        each for each in inspect.signature(command, eval_str=True).parameters.values() if each.name != "model"
    ]

    def wrapped(**arguments: Any) -> None:
        output = arguments.get("output")
        for written in (output, arguments.get("plot")):
            spare_inputs(written, arguments["model"], arguments.get("data"))
        if output and output.suffix.lower() == ".json" and "as_json" in arguments:
            arguments["as_json"] = True
        command(Chosen(**{key: arguments.pop(key) for key in shared}), **arguments)

    first, *rest = shared.values()
    wrapped.__dict__["__signature__"] = inspect.Signature(
        [each.replace(kind=each.KEYWORD_ONLY) for each in (first, *own, *rest)]
    )
    wrapped.__doc__, wrapped.__annotations__ = command.__doc__, {}
    return wrapped


_add(
    "Write a model",
    {
        "new": authoring.new,
        "models": authoring.models,
        "check": compiling.check,
        "fmt": authoring.fmt,
        "explain": authoring.explain,
        "lsp": editing.lsp,
    },
)
_add(
    "Compile it",
    {
        "compile": compiling.compile_all,
        "odes": compiling.odes,
        "diagram": compiling.diagram,
        "r0": compiling.r0,
    },
)
_add(
    "Analyse it",
    {
        "equilibria": steady_states.equilibria,
        "stability": stability.stability,
        "invasion": steady_states.invasion,
        "bifurcation": branching.bifurcation,
        "sensitivity": thresholds.sensitivity,
        "threshold": thresholds.threshold,
        "test": thresholds.test,
    },
)
_add(
    "Simulate and fit it",
    {"run": running.run, "sweep": sweeping.sweep, "uncertainty": sampling.uncertainty, "fit": fitting.fit},
)
_add("Share it", {"report": reporting.report, "export": exporting.export, "import": importing.import_sbml})


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"syndemic {__version__}")
        raise typer.Exit


@app.callback()
def syndemic(
    context: typer.Context,
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Compile, analyse and simulate epidemic models of one disease or several."""
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())
        raise typer.Exit(2)
