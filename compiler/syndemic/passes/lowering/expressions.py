"""From an expression as written to its nodes."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Literal

from syndemic.expr import nodes
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import BROKEN, FUNCTIONS, TIME, Expr, node, num
from syndemic.graph.collapse import stem
from syndemic.graph.placing import placed
from syndemic.passes.lowering.calendar import doubt_year, lower_date, unquoted_date
from syndemic.passes.lowering.delays import lower_lag
from syndemic.passes.lowering.reductions import written_out
from syndemic.passes.lowering.scope import Scope, broken
from syndemic.passes.series import read_series
from syndemic.passes.strata.values import from_table
from syndemic_dsl import syntax
from syndemic_dsl.errors import ModelError
from syndemic_dsl.missing import feature_called, missing, not_a_function, unknown_function
from syndemic_dsl.names import KIND_IN_WORDS
from syndemic_dsl.source import Span
from syndemic_dsl.units import singular

Place = Literal["model", "observe", "expect"]
_PI = ("pi", "π")
_LONGEST_CHAIN = 8

# What each question takes (`?` may be left out, `*` may repeat), and how a message shows it.
OF_A_RUN = {
    "carriers": (("pathogen", "population?"), "carriers(PATHOGEN) or carriers(PATHOGEN, POPULATION)"),
    "incidence": (("pathogen",), "incidence(PATHOGEN)"),
    "Rt": (("pathogen",), "Rt(PATHOGEN)"),
    "cumulative": (("expression",), "cumulative(EXPRESSION)"),
}
QUESTIONS = OF_A_RUN | {
    "R0": (("pathogen?",), "R0 or R0(PATHOGEN)"),
    "growth": (("pathogen?",), "growth or growth(PATHOGEN)"),
    "doubling": (("pathogen?",), "doubling or doubling(PATHOGEN)"),
    "invasion": (("pathogen", "pathogen", "pathogen*"), "invasion(INVADER, RESIDENT, ...)"),
    "sensitivity": (("pathogen", "parameter"), "sensitivity(PATHOGEN, PARAMETER)"),
    "threshold": (("pathogen", "parameter"), "threshold(PATHOGEN, PARAMETER)"),
    "disease_free": (("expression",), "disease_free(EXPRESSION)"),
    "equilibrium": (("expression", "pathogen", "pathogen*"), "equilibrium(EXPRESSION, PATHOGEN, ...)"),
    "value": (("expression", "expression"), "value(EXPRESSION, TIME)"),
    "final": (("expression",), "final(EXPRESSION)"),
    "peak": (("expression",), "peak(EXPRESSION)"),
    "peak_time": (("expression",), "peak_time(EXPRESSION)"),
}
BARE = ("R0", "growth", "doubling")  # these need no brackets, unless the model has the name for its own


def lower(written: syntax.Expression, scope: Scope, place: Place = "model") -> Expr:
    found = scope.lowered.get(written) if place == "model" else None
    if found is None:
        copies = scope.copies
        found = _lower(written, scope, place)
        if scope.copies > copies:
            found = scope.bounded(found, written.span)
        if place == "model":
            scope.lowered[written] = found
    return found


def _lower(written: syntax.Expression, scope: Scope, place: Place) -> Expr:
    if isinstance(written, syntax.Operation):
        return _operation(written, scope, place)
    match written:
        case syntax.Name():
            return _name(written, scope, place)
        case syntax.Number(text=text):
            if math.isinf(float(text)):
                return scope.report("E305", written.span, what="this", cause="a number too large to hold")
            return num(float(text))
        case syntax.Group(inner=inner):
            return lower(inner, scope, place)
        case syntax.Conditional():
            parts = (written.condition, written.then, written.otherwise)
            return nodes.choose(*[lower(part, scope, place) for part in parts])
        case syntax.Call():
            return _call(written, scope, place)
        case syntax.Text(text=text) if text[:1].isdigit() and not text.replace(".", "", 1).isdigit():
            return lower_date(written, scope)
        case syntax.Reduction() if scope.from_caller and scope.indexes:
            return lower(written_out(written, scope.indexes), scope, place)
        case syntax.List():
            return scope.report("E620", written.span, found="a list", wanted="one value")
    return scope.report("E630", written.span, written=written.written)


def _operation(written: syntax.Operation, scope: Scope, place: Place) -> Expr:
    operator = written.operators[0]
    if len(written.operators) == 2 and (day := unquoted_date(written, scope)):
        return day
    operands = [lower(operand, scope, place) for operand in written.operands]
    if len(operands) == 1:
        return operands[0] if operator == "+" else nodes.apply("neg" if operator == "-" else "not", *operands)
    if written.operators == ("*",) and "share" not in (operands[0].op, operands[1].op):
        return nodes.mul(*operands)
    if operator in ("+", "-"):
        signed = zip(("+", *written.operators), operands, strict=True)
        return nodes.add(*[term if sign == "+" else nodes.neg(term) for sign, term in signed])
    if operator in ("*", "/"):
        return _product(("*", *written.operators), operands, scope)
    return _joined("pow" if operator == "^" else operator, operands)


def _joined(op: str, operands: list[Expr]) -> Expr:
    """A long `min`, `max`, `and` or `or` is taken by halves, so that it does not nest deeply."""
    if len(operands) > _LONGEST_CHAIN:
        half = len(operands) // 2
        operands = [_joined(op, operands[:half]), _joined(op, operands[half:])]
    return reduce(lambda a, b: nodes.apply(op, a, b), operands)


def constant(written: syntax.Expression, scope: Scope) -> float | None:
    """The value of an expression of numbers alone. None, and a report, if it has none."""
    for word in syntax.names_in(written):
        if word.text not in _PI or word.text in scope.kinds:
            scope.used.add(word.text)
            scope.report("E309", word.span, name=word.text)
            return None
    value = lower(written, scope)
    return None if broken(value) else evaluated(value, {}, written.span, scope)


def evaluated(value: Expr, given: Mapping[str, float], span: Span, scope: Scope) -> float | None:
    """None, and a report, if it has no value."""
    evaluate = Evaluator(given)
    if cause := evaluate.fault(value):
        scope.report("E305", span, what="this", cause=cause)
        return None
    return evaluate(value)


def _product(operators: tuple[str, ...], operands: list[Expr], scope: Scope) -> Expr:
    """Division by compartments comes last, so that `beta / N * I` is 0/0 when N is empty, and not beta/0."""
    factors: list[Expr] = []
    divisors: list[Expr] = []
    for operator, operand in zip(operators, operands, strict=True):
        if operator == "*" and operand.op == "share" and not scope.on_compartments(operand.args[0]):
            factors.append(operand.args[0])
            divisors.append(operand.args[1])
        elif operator == "*":
            factors.append(operand)
        elif scope.on_compartments(operand):
            divisors.append(operand)
        else:
            factors = [nodes.div(nodes.mul(*factors), operand)]
    return nodes.share(nodes.mul(*factors), nodes.mul(*divisors))


def _name(word: syntax.Name, scope: Scope, place: Place) -> Expr:
    text = flat_name(word) if word.subscripts else word.text
    if text in scope.kinds:
        scope.used.add(text)
        if text == "R0" and place == "expect":
            _report_hidden(word, "the reproduction number", scope)
        if scope.kinds[text] == "observe" and (place == "model" or _adds_itself(text, scope)):
            return _output_in_model(word, text, scope)
        scope.copies += scope.kinds[text] in ("observe", "label")
        return scope.meanings.get(text, BROKEN)
    if word.subscripts:
        return scope.unknown(syntax.Name(word.span, text), scope.kinds)
    if total := scope.total(word):
        return total
    if text == "t":
        return scope.calendar.clock
    if text in scope.unread:
        return BROKEN
    if text in _PI:
        return _pi(scope)
    if text in BARE and place == "expect":
        return node("query", (), (text,))
    if text in FUNCTIONS:
        return scope.report("E207", word.span, function=text, usage=usage_of(text))
    if text == "e" or singular(text):  # as in `e^x` and `0.1 / day`
        meant = "exp(...)" if text == "e" else f"per {singular(text)}"
        return scope.report("E201", word.span, name=text, suggestion=meant)
    if text in OF_A_RUN and place != "model":
        return scope.report("E207", word.span, function=text, usage=QUESTIONS[text][1])
    differential = text == "dt" or (
        text[0] == "d" and feature_called(text) == "noise" and text[1:] not in scope.kinds
    )
    if differential:
        scope.problems.append(missing("derivative" if text == "dt" else "noise", word.span))
        return BROKEN
    return scope.unknown(word, () if text in QUESTIONS else scope.kinds)


def _adds_itself(output: str, scope: Scope) -> bool:
    """An output is met before it is lowered if what a total adds up depends on that total."""
    return output not in scope.meanings and output in scope.outputs and scope.holds_total(output)


def _output_in_model(word: syntax.Name, text: str, scope: Scope) -> Expr:
    """The model may read an output that holds a running total."""
    if text not in scope.outputs or not scope.holds_total(text):
        return scope.report("E209", word.span, name=text)
    written = scope.outputs[text]
    if written not in scope.lowered:
        scope.lowered[written] = BROKEN  # should it come round to itself, which is reported as a circle
        scope.lowered[written] = _lower(written, scope, "model")
    scope.copies += 1
    return scope.lowered[written]


def _pi(scope: Scope) -> Expr:
    """Printers write the constant by name. Where that is taken, its neighbour makes them write digits."""
    return num(math.nextafter(math.pi, 4) if any(each in scope.kinds for each in _PI) else math.pi)


def _report_hidden(word: syntax.Name, meaning: str, scope: Scope) -> None:
    kind = KIND_IN_WORDS[scope.kinds[word.text]]
    scope.report("W221", word.span, name=word.text, kind=kind, meaning=meaning)


def _check_angle(angle: syntax.Expression, scope: Scope) -> None:
    """Many papers call a recruitment rate pi, and then write a season as cos(2 * pi * t)."""
    for word in syntax.names_in(angle):
        if word.text in _PI and word.text in scope.kinds and word.text not in scope.like_pi:
            _report_hidden(word, "the number 3.14159...", scope)


def flat_name(word: syntax.Name) -> str:
    """The name of one stratum, as a caller writes it: `S[child]`, `I["0-4"]` or `I[0-4]`."""
    labels = [getattr(each, "text", None) or each.written for each in word.subscripts]
    return f"{word.text}[{','.join(labels)}]" if labels else word.text


def _series(call: syntax.Call, scope: Scope) -> Expr:
    try:
        series = read_series(call, scope.calendar, scope.problems)
        time = nodes.within_period(TIME, nodes.num(series.period)) if series.period else TIME
        return node("interpolate", (time,), placed(series, scope.calendar))
    except ModelError as error:
        scope.problems += error.diagnostics
        return BROKEN


def _cell(call: syntax.Call, scope: Scope, place: Place) -> Expr:
    """The one value that `where` leaves of a column."""
    try:
        return lower(from_table(call, (), scope.problems)[()], scope, place)
    except ModelError as error:
        scope.problems += error.diagnostics
        return BROKEN


def usage_of(function: str) -> str:
    return f"{function}(a, b, ...)" if function in ("min", "max") else f"{function}(x)"


def _call(call: syntax.Call, scope: Scope, place: Place) -> Expr:
    function = call.function.text
    if (terms := call.beside_t) is not None and _is_declared(call.function, scope):
        subject = _name(call.function, scope, place)
        return lower_lag(call, subject, [(sign, lower(each, scope, place)) for sign, each in terms], scope)
    if function in FUNCTIONS:
        arguments = [lower(argument, scope, place) for argument in call.arguments]
        several = function in ("min", "max")
        if not arguments or several != (len(arguments) > 1):
            other = ", or log(x) / log(BASE)" * (function == "log" and len(arguments) == 2)
            return scope.report("E207", call.span, function=function, usage=usage_of(function) + other)
        if function in ("sin", "cos"):
            _check_angle(call.arguments[0], scope)
        if several:
            return _joined(function, arguments)
        return nodes.apply(function, *arguments)
    if function in _PI and not call.arguments:
        return _pi(scope)
    if function == "interpolate":
        return _series(call, scope)
    if function == "csv":
        return _cell(call, scope, place)
    if function == "cumulative" and place == "model" and not scope.from_caller:
        if len(call.arguments) == 1:
            return scope.running_total(call)
        return scope.report("E207", call.span, function=function, usage=OF_A_RUN[function][1])
    allowed = {"model": {}, "observe": OF_A_RUN, "expect": QUESTIONS}[place]
    if function in allowed:
        return _question(call, scope, place)
    scope.used.update(word.text for word in syntax.names_in(call))
    scope.used.add(function)
    if function in QUESTIONS and (function not in scope.kinds or _asks(call)):
        where = "`observe` and `expect`" if function in OF_A_RUN else "`expect`"
        return scope.report("E208", call.function.span, function=function, where=where)
    stems = {stem(text): kind for text, kind in scope.kinds.items()}
    if function in stems or function in ("t", *_PI):
        scope.problems.append(not_a_function(call, stems.get(function, "parameter")))
    elif function not in scope.unread:
        scope.problems.append(unknown_function(call.function, [*FUNCTIONS, *allowed], FUNCTIONS))
    return BROKEN


def _is_declared(word: syntax.Name, scope: Scope) -> bool:
    """As it stands, or as the total of some strata."""
    return word.text in scope.kinds or any(stem(each) == word.text for each in scope.kinds)


def _asks(call: syntax.Call) -> bool:
    """With a parameter `peak`, `peak(I)` is still the question, but `peak(1 - p)` lacks a `*`."""
    return all(isinstance(each, syntax.Name) and each.text != "t" for each in call.arguments)


def _question(call: syntax.Call, scope: Scope, place: Place) -> Expr:
    function, given = call.function.text, call.arguments
    takes, usage = QUESTIONS[function]
    least = sum(kind[-1] not in "?*" for kind in takes)
    if len(given) < least or (len(given) > len(takes) and not takes[-1].endswith("*")):
        return scope.report("E207", call.span, function=function, usage=usage)
    arguments: list[Expr] = []
    names: list[str] = []
    for index, argument in enumerate(given):
        kind = takes[min(index, len(takes) - 1)].rstrip("?*")
        if kind == "expression":
            arguments.append(lower(argument, scope, "observe" if function == "cumulative" else place))
        elif not isinstance(argument, syntax.Name):
            return scope.report("E207", argument.span, function=function, usage=usage)
        elif kind == "pathogen" or scope.require(syntax.Name(argument.span, flat_name(argument)), [kind]):
            names.append(flat_name(argument))  # pathogens are known only after classification
        else:
            return BROKEN
    if function == "cumulative":
        return node("cumulative", tuple(arguments))
    if function == "value":
        doubt_year(call.arguments[1], scope)
        arguments[1] = scope.calendar.since_start(arguments[1])
    answer = node("query", tuple(arguments), (function, *names))
    return nodes.add(answer, num(scope.calendar.start or 0)) if function == "peak_time" else answer
