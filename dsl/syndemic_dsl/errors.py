"""The exceptions that reach a user. Each one's text is the whole message."""

from collections.abc import Iterable
from numbers import Integral

from syndemic_dsl.diagnostics import Diagnostic, closest, diagnose
from syndemic_dsl.source import Span


class SyndemicError(Exception):
    """The base of every error that Syndemic raises on purpose."""


class ModelError(SyndemicError):
    """The model has faults, which `diagnostics` lists with any warnings."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


class UsageError(SyndemicError):
    """The call is wrong: an unknown name, a value out of range, a file that is not there."""


class AnalysisError(SyndemicError):
    """The quantity asked for does not exist for this model, or could not be found."""


class SimulationError(SyndemicError):
    """A run could not go on."""


class SyndemicWarning(UserWarning):
    """A result stands, but something about it needs a look."""


def refused(code: str, span: Span | None, /, suggestion: str | None = None, **details: object) -> ModelError:
    """The error for one fault in a model."""
    return ModelError([diagnose(code, span, suggestion, **details)])


def unknown(kind: str, word: str, known: Iterable[str]) -> UsageError:
    """The error for a name that the caller gave and the model lacks."""
    names = list(known)
    if entry := next((each for each in names if each.startswith(f"{word}[")), None):
        return UsageError(f"the {kind} `{word}` has strata: name one, such as `{entry}`")
    if near := closest(word, names):
        return UsageError(f"unknown {kind} `{word}`: did you mean `{near}`?")
    choices = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    return UsageError(
        f"unknown {kind} `{word}`: " + (f"choose from {choices}" if names else "there are none")
    )


def require_whole(what: str, given: object, least: int) -> None:
    if not (isinstance(given, Integral) and int(given) >= least):
        raise UsageError(f"`{what}` must be a whole number, {least} or more, not {given}")
