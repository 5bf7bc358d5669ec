"""A script for R, with deSolve."""

from collections.abc import Sequence

from syndemic.exchange.scripts.formulas import Syntax
from syndemic.exchange.scripts.script import Row, Script, pieces

_CODE = """
== imports
library(deSolve)
== share
# Division in which 0/0 is 0: an empty population infects nobody.
share <- function(part, whole) if (isTRUE(part == 0)) 0 else part / whole
== interpolate
interpolate <- function(t, times, heights) {
  if (length(times) == 1) heights else approx(times, heights, t, rule = 2, ties = "ordered")$y
}
== reached
reached <- function(t, moment) 0 <= moment && moment <= t * (1 + 1e-13)
== repeats
# How many of a schedule's times lie between 0 and t.
repeats <- function(t, spacing, earliest, latest) {
  passed <- floor((min(t, latest) * (1 + 1e-13) - earliest) / spacing) + 1
  max(0, passed - max(0, ceiling(-earliest / spacing - 1e-13)))
}
== no stops, solve
solve_model <- function(y, times) {
  path <- lsoda(y, times, function(t, y, parms) list(rates(t, y)), NULL,
                rtol = 1e-11, atol = 1e-14, hmax = max(times) / 200, maxsteps = 200000)
  if (attr(path, "istate")[1] < 0 || anyNA(path)) stop("the solver failed before t = ", max(times))
  path[, -1, drop = FALSE]
}
== no stops, simulate
# A row for each time, with the columns of HEADER.
run_model <- function(until = UNTIL, points = POINTS) {
  times <- (seq_len(points) - 1) * until / (points - 1)
  path <- solve_model(initial, times)
  do.call(rbind, lapply(seq_len(points), function(row) c(times[row], outputs(times[row], path[row, ]))))
}
== stops, solve
# Counts time from the last stop, and never looks at the rates beyond the next.
solve_model <- function(y, times) {
  latest <- max(times) * (1 - 1e-12)
  path <- lsoda(y, times - times[1], function(t, y, parms) list(rates(min(times[1] + t, latest), y)), NULL,
                rtol = 1e-11, atol = 1e-14, hmax = UNTIL / 200, maxsteps = 200000)
  if (attr(path, "istate")[1] < 0 || anyNA(path)) stop("the solver failed before t = ", max(times))
  path[, -1, drop = FALSE]
}
== switches
# The first time before `goal` at which a switch changes, by scanning and then halving.
next_switch <- function(t, y, goal) {
  before <- switches(t, y)
  while (t < goal) {
    ahead <- min(t + SCAN, goal)
    if (!identical(switches(ahead, y), before)) {
      for (attempt in 1:60) {
        middle <- (t + ahead) / 2
        if (identical(switches(middle, y), before)) t <- middle else ahead <- middle
      }
      return(min(ahead * (1 + 3e-13), goal))
    }
    t <- ahead
  }
  goal
}
== crossings
# The time and state at `goal`, or at the first crossing, on which it closes in.
advance <- function(t, y, goal) {
  before <- crossings(t, y)
  repeat {
    times <- seq(t, goal, length.out = 17 + floor((goal - t) / SCAN))
    path <- solve_model(y, times)
    for (row in 2:length(times)) {
      if (!identical(crossings(times[row], path[row, ]), before)) break
      t <- times[row]
      y <- path[row, ]
    }
    goal <- times[row]
    if (goal - t <= 1e-12 * UNTIL) return(list(t = goal, y = path[row, ]))
  }
}
== events
# Carries out the events that are due, in order, and then any that those set off.
fire <- function(t, y, before) {
  for (attempt in 1:1000) {
    after <- triggers(t, y)
    if (!any(after > before)) return(list(t = t, y = y, triggers = after))
    for (event in EVENTS[after > before]) y[] <- event(t, y)
    before <- after
  }
  stop("events fire without end at t = ", t)
}
== stops, simulate
# A row for each time, with the columns of HEADER.
run_model <- function(until = UNTIL, points = POINTS) {
  times <- (seq_len(points) - 1) * until / (points - 1)
  rows <- list()
  now <- list(t = 0, y = initial)
  now <- fired <- fire(now$t, now$y, 0)  # if events
  for (row in seq_len(points)) {
    while (now$t < times[row]) {
      goal <- times[row]
      goal <- next_switch(now$t, now$y, goal)  # if switches
      now <- advance(now$t, now$y, goal)  # if crossings
      now <- list(t = goal, y = solve_model(now$y, c(now$t, goal))[2, ])  # if no crossings
      now <- fired <- fire(now$t, now$y, fired$triggers)  # if events
    }
    rows[[row]] <- c(now$t, outputs(now$t, now$y))
  }
  do.call(rbind, rows)
}
== main
result <- run_model()
result[, 1] <- result[, 1] + T_START  # if start
colnames(result) <- scan(text = HEADER, what = "", sep = ",", quote = '"', quiet = TRUE)
writeLines(HEADER, useBytes = TRUE)
write.table(result, sep = ",", row.names = FALSE, col.names = FALSE)
"""


class R(Script):
    SYNTAX = Syntax({"and": "&&", "or": "||", "not": "!", "inf": "Inf"}, choice="if ({}) {} else {}")
    PIECES = pieces(_CODE)
    KEYWORDS = (
        *("next", "T", "F", "NA", "NaN", "NA_integer_", "NA_real_", "NA_character_", "NA_complex_"),
        *("with", "paste0", "recursive"),  # the last is an argument of `c`
    )
    ASSIGN = "{} <- {}"
    NUMBERS = "c({})"
    NAMED_STATES = True

    def vector(self, head: str, rows: Sequence[Row]) -> list[str]:
        entries = [*((f"{code},", about) for code, about in rows[:-1]), rows[-1]]
        return [f"{head} <- c(" if head else "c(", *self.lines(entries, self.INDENT), ")"]

    def function(self, label: str, about: str, body: list[str], used: set[str], result: Sequence[Row]) -> str:
        opening, closing = ("{", "}") if used.isdisjoint(self.states) else ("with(as.list(y), {", "})")
        lines = [f"{label} <- function(t, y) {opening}", *body, *self.vector("", result)]
        return "\n".join([self.comment(about), f"\n{self.INDENT}".join(lines), closing])

    def text_literal(self, text: str) -> str:
        """In escapes, which mean the same in any locale. R takes at most 10,000 characters with them."""
        letters = [
            f"\\U{{{ord(each):x}}}" if not " " <= each <= "~" else f"\\{each}" if each in '\\"' else each
            for each in text
        ]
        parts = [f'"{"".join(letters[start : start + 80])}"' for start in range(0, len(letters), 80)]
        return parts[0] if len(parts) == 1 else "paste0(\n  " + ",\n  ".join(parts) + "\n)"

    def assemble(self, heading: str, values: list[str], functions: list[str]) -> str:
        ending = [*self.event_list("list({})"), self.piece("main")]
        return "\n\n".join([heading, self.piece("imports"), *values, *functions, *ending]) + "\n"
