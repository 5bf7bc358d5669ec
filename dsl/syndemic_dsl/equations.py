"""The compartments that equations declare."""

from dataclasses import replace

from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import Diagnostic, closest, diagnose
from syndemic_dsl.missing import other_equation
from syndemic_dsl.names import declare, once


def with_implied_compartments(file: syntax.File, problems: list[Diagnostic]) -> syntax.File:
    """The file with a declaration for each compartment that has only an equation."""
    equations = file.all(syntax.Equation)
    if not equations:
        return file
    problems += [
        other_equation(each.written, each.span) or diagnose("E501", each.span)
        for each in equations
        if each.compartment is None
    ]
    names = [each.compartment for each in equations if each.compartment]
    once(names, problems)
    changed = {each.text for each in names} | file.unread
    changed |= {end.text for flow in file.all(syntax.Flow) for end in flow.ends}
    idle = [each.name.text for each in file.all(syntax.Compartment) if each.name.text not in changed]
    declared = declare(file, [])
    implied = {each.text: each for each in names if each.text not in declared}
    for text, word in implied.items():
        if meant := closest(text, idle):
            problems.append(diagnose("E503", word.span, name=text, meant=meant))
    members = tuple(syntax.Compartment(word.span, word, None, "") for word in implied.values())
    block = syntax.Compartments(equations[0].span, None, members, "")
    return replace(file, declarations=(*file.declarations, block)) if members else file
