"""A script for MATLAB and Octave. Its functions can't see its variables, so they are passed a struct."""

import re
from collections.abc import Sequence

from syndemic.exchange.safe_names import SafeNames
from syndemic.exchange.scripts.formulas import Syntax
from syndemic.exchange.scripts.script import Row, Script, pieces

_CODE = r"""
== share
function out = share(part, whole)
  % Division in which 0/0 is 0: an empty population infects nobody.
  if part == 0, out = 0; else, out = part / whole; end
end
== if
function out = choose(holds, if_so, if_not)
  if holds, out = if_so; else, out = if_not; end
end
== interpolate
function out = interpolate(t, times, heights)
  row = max(1, sum(t >= times));
  out = heights(row);
  if t > times(1) && row < numel(times)
    out = out + (heights(row + 1) - out) * (t - times(row)) / (times(row + 1) - times(row));
  end
end
== reached
function out = reached(t, moment)
  out = 0 <= moment && moment <= t * (1 + 1e-13);
end
== repeats
function out = repeats(t, spacing, earliest, latest)
  % How many of a schedule's times lie between 0 and t.
  passed = floor((min(t, latest) * (1 + 1e-13) - earliest) / spacing) + 1;
  out = max(0, passed - max(0, ceil(-earliest / spacing - 1e-13)));
end
== always
function states = integrate(slopes, y, times, par)
  if exist('OCTAVE_VERSION', 'builtin')
    lsode_options('relative tolerance', 1e-12);
    lsode_options('absolute tolerance', 1e-14);
    lsode_options('maximum step size', par.UNTIL / 200);
    states = lsode(@(y, t) slopes(t, y), y, times);
  else
    options = odeset('RelTol', 1e-11, 'AbsTol', 1e-14, 'MaxStep', par.UNTIL / 200);
    [solved, states] = ode15s(slopes, times, y, options);
    if solved(end) < times(end), states = NaN(2, 1); end
    if numel(times) == 2, states = states([1, end], :); end
  end
  if ~all(isfinite(states(:))), error('the solver failed'); end
end
== no stops, simulate
function out = simulate(par)
  % A row for each time, with the columns of HEADER.
  times = (0:par.POINTS - 1) * par.UNTIL / (par.POINTS - 1);
  states = integrate(@(t, y) rates(t, y, par), par.initial, times, par);
  for row = par.POINTS:-1:1
    out(row, :) = [times(row); outputs(times(row), states(row, :), par)];
  end
end
== stops, solve
function states = solve(y, times, par)
  % Counts time from the last stop, and never looks at the rates beyond the next.
  latest = times(end) * (1 - 1e-12);
  states = integrate(@(t, y) rates(min(times(1) + t, latest), y, par), y(:), times - times(1), par);
end
== switches
function goal = next_switch(t, y, goal, par)
  % The first time before `goal` at which a switch changes, by scanning and then halving.
  before = switches(t, y, par);
  while t < goal
    ahead = min(t + par.SCAN, goal);
    if any(abs(switches(ahead, y, par) - before) > 0)
      for attempt = 1:60
        middle = (t + ahead) / 2;
        if any(abs(switches(middle, y, par) - before) > 0), ahead = middle; else, t = middle; end
      end
      goal = min(ahead * (1 + 3e-13), goal);
      return
    end
    t = ahead;
  end
end
== crossings
function [goal, out] = advance(t, y, goal, par)
  % The time and state at `goal`, or at the first crossing, on which it closes in.
  before = crossings(t, y, par);
  while true
    times = linspace(t, goal, 17 + floor((goal - t) / par.SCAN));
    states = solve(y, times, par);
    for row = 2:numel(times)
      goal = times(row);
      out = states(row, :);
      if any(crossings(goal, out, par) ~= before), break; end
      t = goal;
      y = out;
    end
    if goal - t <= 1e-12 * par.UNTIL, return; end
  end
end
== events
function [y, after] = fire(t, y, before, par)
  % Carries out the events that are due, in order, and then any that those set off.
  EVENTS = {};
  for attempt = 1:1000
    after = triggers(t, y, par);
    if ~any(after > before), return; end
    for row = reshape(find(after > before), 1, [])
      y = EVENTS{row}(t, y, par);
    end
    before = after;
  end
  error('events fire without end at t = %g', t);
end
== stops, simulate
function out = simulate(par)
  % A row for each time, with the columns of HEADER.
  times = (0:par.POINTS - 1) * par.UNTIL / (par.POINTS - 1);
  t = 0;
  y = par.initial;
  [y, before] = fire(t, y, 0, par);  % if events
  for row = 1:par.POINTS
    while t < times(row)
      goal = times(row);
      goal = next_switch(t, y, goal, par);  % if switches
      [t, y] = advance(t, y, goal, par);  % if crossings
      states = solve(y, [t, goal], par);  % if no crossings
      t = goal;  % if no crossings
      y = states(end, :);  % if no crossings
      [y, before] = fire(t, y, before, par);  % if events
    end
    out(row, :) = [t; outputs(t, y, par)];
  end
end
== printing
function out = print_run(par)
  out = simulate(par);
  out(:, 1) = out(:, 1) + par.T_START;  % if start
  fprintf('%s\n', par.HEADER);
  fprintf([repmat('%.15g,', 1, size(out, 2) - 1), '%.15g\n'], transpose(out));
end
== main
if ~exist('OCTAVE_VERSION', 'builtin')  % Octave starts from the foot of the file
  results = print_run(par);
end
== foot
% Octave needs this call after the functions, where MATLAB allows only comments.
%{
#}
results = print_run(par);
#{
%}
"""
_KEYWORDS = """
    arguments case catch classdef continue do elseif end_try_catch end_unwind_protect endarguments endclassdef
    endenumeration endevents endfor endfunction endif endmethods endparfor endproperties endspmd endswitch
    endwhile global otherwise parfor persistent spmd switch try until unwind_protect unwind_protect_cleanup
    ans nargin varargin varargout
"""


class Matlab(Script):
    SYNTAX = Syntax(
        {"and": "&&", "or": "||", "not": "~", "!=": "~=", "inf": "Inf"},
        choice="choose({}, {}, {})",
        counted="double({})",
        shared="par.",
    )
    PIECES = pieces(_CODE)
    KEYWORDS = (*_KEYWORDS.split(), "double")
    COMMENT = "%"
    ASSIGN = "{} = {};"
    CONTINUE = " ..."
    BETWEEN = "; "

    def vector(self, head: str, rows: Sequence[Row]) -> list[str]:
        return [f"{head} = [", *self.lines(rows, self.INDENT), "];"]

    def function(self, label: str, about: str, body: list[str], used: set[str], result: Sequence[Row]) -> str:
        places = [f"{self.names[each]} = y({k});" for k, each in enumerate(self.states, 1) if each in used]
        unpack = [" ".join(places[start : start + 5]) for start in range(0, len(places), 5)]
        lines = [f"function out = {label}(t, y, par)", self.comment(about), *unpack, *body]
        return f"\n{self.INDENT}".join([*lines, *self.vector("out", result)]) + "\nend"

    def text_literal(self, text: str) -> str:
        return "'" + text.replace("'", "''") + "'"

    def assemble(self, heading: str, values: list[str], functions: list[str]) -> str:
        for events in self.event_list("{{{}}}", handle="@"):
            functions = [each.replace("\n  EVENTS = {};", f"\n  {events}") for each in functions]
        top = [heading, "par = struct();", *values, self.piece("main")]
        return "\n\n".join([*top, *functions, self.piece("printing"), self.piece("foot")]) + "\n"


def name_warnings(text: str, stem: str) -> list[str]:
    """A script is called by the name of its file, so that must be an identifier with no other use."""
    functions = re.findall(r"^function .*= (\w+)\(", text, flags=re.MULTILINE)
    label = SafeNames([stem], [*functions, *Matlab.KEYWORDS, "par", "results"])[stem]
    return [f"MATLAB can't run it under the name `{stem}`: call the file `{label}.m`"] * (label != stem)
