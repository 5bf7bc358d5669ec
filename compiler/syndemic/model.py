"""The model as Python users hold it.

Each method hands the flow graph to an analysis, and what that gives to a result. It takes the two from
`late`, which imports them when they are first used.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, TypeVarTuple

from syndemic import late
from syndemic.analysis.snapshot import moment, snapshot
from syndemic.files import saved
from syndemic.graph.calendar import When
from syndemic.graph.features import Unhandled, require
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.model_unit import with_unit
from syndemic.infection.classes import Classification
from syndemic.infection.classify import classify
from syndemic.infection.submodel import only
from syndemic.passes.settings import changed_by, doubt_years, with_period, with_scenario, with_values
from syndemic.results.check import Check, check_result
from syndemic.results.showing import finished
from syndemic.warning import warn
from syndemic_dsl.diagnostics import Diagnostic
from syndemic_dsl.errors import UsageError
from syndemic_dsl.tree import plain_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

Arguments = TypeVarTuple("Arguments")
Found = TypeVar("Found")
Result = TypeVar("Result")

RUNS = 100  # stochastic ones, by default


class Model:
    """A compiled model. It is immutable: `set`, `scenario` and `only` each give a new one."""

    __slots__ = ("_given", "_graph", "_warnings")

    def __init__(
        self, graph: FlowGraph, diagnostics: tuple[Diagnostic, ...] = (), given: tuple[str, ...] = ()
    ) -> None:
        """Use `syndemic.load` or `syndemic.parse`."""
        self._graph, self._warnings = graph, diagnostics
        self._given = given  # the names to which `set` and `scenario` gave values

    @property
    def _classes(self) -> Classification:
        return classify(self._graph)

    @property
    def title(self) -> str:
        return self._graph.title

    @property
    def time_unit(self) -> str:
        return self._graph.time_unit

    @property
    def compartments(self) -> tuple[str, ...]:
        return self._graph.names

    @property
    def parameters(self) -> dict[str, float]:
        """Every parameter's value, derived ones too, in the model's unit of time."""
        values = self._graph.parameter_values.items()
        return {**self._graph.sizes, **{key: with_unit(self._graph, key, each) for key, each in values}}

    @property
    def initial(self) -> dict[str, float]:
        return dict(zip(self._graph.names, self._graph.initial_values, strict=True))

    @property
    def pathogens(self) -> tuple[str, ...]:
        return tuple(self._classes.pathogens)

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(each.name for each in self._graph.scenarios)

    # Change it

    def set(self, values: Mapping[str, When] | None = None, /, **more: When) -> Model:
        """Other parameters or initial values: `set(gamma=12)`, `set({"lambda": "0.1 per day"})`.

        A number is in the unit that the parameter was declared in. One that a result gave keeps its own.
        """
        changes = {**(values or {}), **more}
        given = tuple(dict.fromkeys((*self._given, *changes)))
        doubt_years(self._graph, changes)
        return Model(with_values(self._graph, changes), self._warnings, given)

    def scenario(self, name: str) -> Model:
        """The model with the values of one of its `scenario` blocks."""
        graph = with_scenario(self._graph, name)
        chosen = next(each for each in graph.scenarios if each.name == plain_name(name))
        given = [*dict(chosen.sizes), *(each.name for each in chosen.assignments)]
        return Model(graph, self._warnings, (*self._given, *given))

    def only(self, *pathogens: str) -> Model:
        """The sub-model without the other pathogens, or the compartments that only they lead to."""
        if not pathogens:
            raise UsageError("name at least one pathogen to keep")
        step = partial(only, pathogens=[plain_name(each) for each in pathogens])
        return Model(changed_by(self._for("--only"), step), self._warnings, self._given)

    def periodic(self, period: float | str) -> Model:
        """The model with this `period`: a number in its unit of time, `"1 year"` or `"2 * pi / omega"`."""
        warnings = tuple(each for each in self._warnings if each.code != "W841")  # of the period in its file
        return Model(changed_by(self._graph, partial(with_period, period=period)), warnings, self._given)

    # Compile it

    def check(self) -> Check:
        """The warnings, and each compartment's class with the reason."""
        return check_result(self._for("check"), self._warnings)

    def odes(self) -> late.Odes:
        """The differential equations, and the definitions that they use."""
        return late.Odes(late.odes(self._for("odes")))

    def diagram(
        self,
        path: str | os.PathLike[str],
        *,
        influences: bool = False,
        vital: bool = True,
        strata: bool = False,
    ) -> None:
        """Write the flow diagram as `.svg`, `.png`, `.pdf` or `.dot`.

        `influences` shows who infects whom, `vital` births and deaths, and `strata` a box for each stratum.
        """
        late.save_diagram(
            self._for("diagram"), self._classes, path, influences=influences, vital=vital, strata=strata
        )

    def r0(self, *, at: When | None = None) -> late.R0:
        """The basic reproduction number, overall (`.value`) and by pathogen (`["tb"].value`).

        `at` is the time whose rates count, in a model that changes with time. Raises `AnalysisError`
        where there is no disease-free state.
        """
        if self._graph.period:
            return late.PeriodicR0(late.periodic_r0(self._repeating("r0", at)))
        return self._analyse("r0", at, late.R0, late.r0)

    def compile(
        self, folder: str | os.PathLike[str], *, influences: bool = False, vital: bool = True
    ) -> list[Path]:
        """Write the classes, ODEs, numbers, expanded model, script and diagram, and give their paths."""
        return late.write_compiled(
            self._for("compile"), self._warnings, folder, influences=influences, vital=vital
        )

    # Analyse it

    def equilibria(self, *, at: When | None = None) -> late.Equilibria:
        """Every equilibrium found, stable or not; `.complete` says whether that is proved to be all.

        `at` is the time whose rates count, in a model that changes with time.
        """
        return self._analyse("equilibria", at, late.Equilibria, late.equilibria)

    def stability(self, at: When | None = None) -> late.Stability:
        """Local (`.stable`) and global (`.verdict`) stability of the disease-free state, with the evidence.

        `at` is the time whose rates count, in a model that changes with time.
        """
        if self._graph.period:
            return late.PeriodicStability(late.periodic_stability(self._repeating("stability", at)))
        graph, notes = snapshot(self._for("stability"), moment(self._graph, at))
        return late.Stability(late.stability(graph, is_snapshot=bool(notes)), notes)

    def theorems(self) -> late.Theorems:
        """Positivity, bounds, and the stability of the disease-free and endemic states, with proofs."""
        return late.Theorems(late.theorems(self._for("theorems")))

    def invasion(self, *, at: When | None = None) -> late.Invasions:
        """Each pathogen's invasion number at each equilibrium of the others. Above 1, it can invade."""
        if self._graph.period:
            return late.PeriodicInvasions(late.periodic_invasion(self._repeating("invasion", at)))
        return self._analyse("invasion", at, late.Invasions, late.invasion)

    def bifurcation(
        self, vary: str, start: float, stop: float, *, at: When | None = None
    ) -> late.Bifurcation:
        """The branches of equilibria and cycles, with their special points, as `vary` runs over a range.

        `start` and `stop` are in the parameter's declared unit. Raises `AnalysisError` where there is no
        disease-free state.
        """
        parameter, low, high = late.checked_range(self._graph, vary, start, stop)
        return self._analyse("bifurcation", at, late.Bifurcation, late.bifurcation, parameter, low, high)

    def sensitivity(self, *, at: When | None = None) -> late.Sensitivity:
        """The normalised sensitivity index of each pathogen's number to each parameter."""
        if self._graph.period:
            return late.Sensitivity(late.periodic_sensitivity(self._repeating("sensitivity", at)))
        return self._analyse("sensitivity", at, late.Sensitivity, late.sensitivity)

    def threshold(
        self,
        vary: str,
        pathogen: str | None = None,
        *,
        start: float | None = None,
        stop: float | None = None,
        at: When | None = None,
    ) -> late.Threshold:
        """The values of `vary` at which a pathogen's number, or the whole model's, is 1.

        The search covers the parameter's declared range, or else all values of its present sign, unless
        `start` and `stop` (in its declared unit) say otherwise.
        """
        if self._graph.period:
            return late.Threshold(
                late.periodic_threshold(self._repeating("threshold", at), vary, pathogen, start, stop)
            )
        return self._analyse("threshold", at, late.Threshold, late.threshold, vary, pathogen, start, stop)

    def test(self, *, until: When | None = None, at: When | None = None) -> late.Expectations:
        """Check the model's `expect` lines. `until` ends the runs of `final` and `peak`."""
        return late.Expectations(late.test(self._for("test"), until, at))

    # Simulate and fit it

    def run(
        self,
        until: When | None = None,
        points: int | None = None,
        *,
        times: ArrayLike | Sequence[When] | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        method: str = "auto",
        counts: str | Sequence[str] = (),
        controls: str | os.PathLike[str] | None = None,
    ) -> late.Run:
        """Simulate from the start, and report at `points` even times up to `until`, or at the given `times`.

        Here as elsewhere, a time may be a date if the model has `time ... from`.
        `method` is `auto`, `explicit`, `stiff` or `scipy`. A run that fails raises `SimulationError`.
        Each flow in `counts` gets a column, with its count over the interval that ends at each time.
        With `controls`, a table as `control` saves it, they follow that, by default until `minimise` ends.
        """
        graph = self._for("run")
        if controls is not None:
            graph, horizon = late.under_table(self._for("run --controls"), controls)
            until = horizon if until is None and times is None else until
        t = late.run_times(graph, until, points, times)
        graph, found = late.counted_run(graph, counts, t, rtol, atol, method)
        warn(found.warnings)
        return late.Run(graph, found)

    def forecast(
        self,
        draws: Any,
        until: When | None = None,
        points: int | None = None,
        *,
        times: ArrayLike | Sequence[When] | None = None,
        counts: str | Sequence[str] = (),
        rtol: float = 1e-8,
        atol: float = 1e-10,
        method: str = "auto",
        workers: int | None = None,
        progress: bool = False,
    ) -> late.Forecast:
        """As `run`, for each row of `draws`: a path, a DataFrame or a mapping of columns, in declared units.

        Draws replace the declared values, and what `set` and `scenario` did then acts on each draw.
        """
        horizon = late.Horizon(rtol=rtol, atol=atol, method=method)
        t = late.run_times(self._graph, until, points, times)
        found = late.forecast(
            self._for("run --draws"), draws, t, counts, horizon, late.Execution(workers, None, progress)
        )
        warn(found.runs.warnings)
        return late.Forecast(found)

    def phase_portrait(
        self, x: str, y: str, *, until: When | None = None, starts: Sequence[Mapping[str, float | str]] = ()
    ) -> Figure:
        """Paths in the plane of two compartments or observables.

        Each start changes some initial values. With none given, starts are spread about the model's own.
        A name that covers several strata is their total, as on the axes, and keeps its present proportions.
        """
        paths = late.phase_paths(self._for("run"), x, y, self._graph.calendar.end(until), starts)
        return finished(late.phase_portrait(x, y, paths, title=self.title))

    def run_many(
        self,
        values: Mapping[str, ArrayLike],
        until: When | None = None,
        points: int | None = None,
        *,
        times: ArrayLike | Sequence[When] | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        method: str = "auto",
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> late.Runs:
        """A run for each place in the arrays of `values`: parameters (in declared units) or initial values.

        Runs go to `workers` cores (all, by default) or to the Dask `scheduler` at that address, and neither
        changes a result. A run that fails is marked and counted, and spoils no other.
        """
        horizon = late.Horizon(rtol=rtol, atol=atol, method=method)
        execution = late.Execution(workers, scheduler, progress)
        t = late.run_times(self._graph, until, points, times)
        found = late.run_many(self._for("sweep"), values, t, horizon, execution)
        warn(found.warnings)
        return late.Runs(found)

    def run_chunks(
        self,
        values: Mapping[str, ArrayLike],
        until: When | None = None,
        points: int | None = None,
        *,
        times: ArrayLike | Sequence[When] | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        method: str = "auto",
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> Iterator[late.Runs]:
        """As `run_many`, but some runs at a time, in order, so that any number fit in memory."""
        horizon = late.Horizon(rtol=rtol, atol=atol, method=method)
        execution = late.Execution(workers, scheduler, progress)
        t = late.run_times(self._graph, until, points, times)
        chunks = late.run_chunks(self._for("sweep"), values, t, horizon, execution)
        return (late.Runs(each) for each in chunks)

    def run_stochastic(
        self,
        until: When | None = None,
        points: int | None = None,
        *,
        times: ArrayLike | Sequence[When] | None = None,
        runs: int = RUNS,
        seed: int | None = None,
        method: str = "exact",
        workers: int | None = None,
        progress: bool = False,
    ) -> late.StochasticRuns:
        """Simulate whole individuals, by the `exact` method or by `tau`-leaping.

        A run depends on the seed and its own number, never on `runs` or `workers`. With no seed, one is
        chosen and kept in the result. A run that fails is marked and counted.
        """
        trial = late.Trial(
            self._for("run --stochastic"),
            late.run_times(self._graph, until, points, times),
            runs,
            seed,
            method,
        )
        values = late.run_stochastic(trial, late.Execution(workers, progress=progress))
        warn(trial.warnings)
        return late.StochasticRuns(trial, values)

    def sweep(
        self,
        vary: Mapping[str, Any],
        of: str | Sequence[str],
        *,
        until: When | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        at: When | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> late.Sweep:
        """The expressions `of` at every combination of the values in `vary`: `sweep({"beta": [1, 2]}, "R0")`.

        `vary` has numbers for parameters (in their declared units) and initial values. Under `"scenario"` it
        may have names of scenarios, or a dictionary of labelled models. Runs end at `until`, which may
        be "rest".
        """
        horizon = self._horizon(until, rtol, atol, at)
        execution = late.Execution(workers, scheduler, progress)
        found = late.sweep(self._for("sweep"), _with_graphs(vary), of, horizon, execution)
        warn(found.notes)
        return late.Sweep(found)

    def uncertainty(
        self,
        of: str | Sequence[str] | None = None,
        samples: int | None = None,
        *,
        draws: Any = None,
        method: str = "prcc",
        spread: float | None = None,
        vary: str | Sequence[str] | None = None,
        seed: int = 0,
        until: When | None = None,
        points: int | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        at: When | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> late.Uncertainty:
        """Quantiles of the expressions `of` over samples of the parameters, with `prcc` or `sobol` indices.

        Parameters are drawn from their declared distributions; `spread=0.2` varies the others by ±20%.
        `vary` names the only ones to draw. Otherwise one that `set` or `scenario` gave a value keeps it.
        With no `of` it studies the reproduction number. `until` may be "rest". There are 1000 `samples` by
        default. `draws`, as for `forecast`, take the place of the distributions, and by default all are used.
        """
        found = late.uncertainty(
            self._for("uncertainty"),
            of,
            vary=vary,
            spread=spread,
            given=self._given,
            method=method,
            table=draws,
            samples=samples,
            seed=seed,
            points=points,
            horizon=self._horizon(until, rtol, atol, at),
            execution=late.Execution(workers, scheduler, progress),
        )
        warn(found.doubts)
        return late.Uncertainty(self._graph, found)

    def compare(
        self,
        scenarios: str | Sequence[str] | None = None,
        of: str | Sequence[str] | None = None,
        *,
        until: When | None = None,
        start: When | None = None,
        baseline: str | None = None,
        draws: Any = None,
        vary: str | Sequence[str] | None = None,
        samples: int | None = None,
        seed: int = 0,
        at: When | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = False,
        cost: str | None = None,
        effect: str | None = None,
        discount: float = 0.0,
    ) -> late.Comparison:
        """What each scenario averts of the expressions `of`: the baseline's value less its own, draw by draw.

        By default it compares all scenarios' infections. They begin at `start`, and share the past before it.
        With no `draws` (as for `forecast`), parameters are drawn from their distributions, if they have any.
        A `cost` adds cost-effectiveness, in infections averted or another `effect`, at a yearly `discount`.
        """
        begin, horizon = self._start(start), self._horizon(until, rtol, atol, at)
        found = late.compare(
            self._for("compare", *(["compare --from"] if begin else [])),
            scenarios,
            of,
            baseline=baseline,
            start=begin,
            given=draws,
            vary=vary,
            samples=samples,
            seed=seed,
            horizon=replace(horizon, at=begin) if at is None and begin and begin > 0 else horizon,
            execution=late.Execution(workers, scheduler, progress),
            cost=cost,
            effect=effect,
            discount=discount,
        )
        warn(found.warnings)
        return late.Comparison(found)

    def control(
        self,
        use: str | Sequence[str] | None = None,
        *,
        starts: int | None = None,
        strategies: bool = False,
        cost: str | None = None,
        effect: str | None = None,
        discount: float = 0.0,
        progress: bool = False,
    ) -> late.BestControls:
        """The best controls found for the model's `minimise`. Those not in `use` stay at their values.

        The search sets out from `starts` shapes. Raises `AnalysisError` if none leads to controls that meet
        every `require`; that error has the `.derivation`. If it does not converge there is a warning, and
        `.converged` is false.
        `strategies` solves every subset too, and `cost`, `effect` and `discount` are as for `compare`.
        """
        graph = self._for("control")
        if strategies or cost is not None or effect is not None or discount:
            with late.derived_anyway(graph, use):
                tried = late.strategies(
                    graph,
                    use,
                    starts,
                    progress,
                    every=strategies,
                    cost=cost,
                    effect=effect,
                    discount=discount,
                )
            warn(tried.warnings)
            return late.BestControls(tried.best, tried)
        with late.derived_anyway(graph, use):
            found = late.control(graph, use, starts, progress)
        warn(found.warnings)
        return late.BestControls(found)

    def fit(
        self,
        data: Any = None,
        estimate: str | Sequence[str] | None = None,
        match: Mapping[str, str] | Sequence[tuple[str, str]] | None = None,
        *,
        time: str | None = None,
        where: Mapping[str, object] | None = None,
        sheet: str | None = None,
        sum_over: str | Sequence[str] = (),
        likelihood: str | None = None,
        origin: When | None = None,
        start: When | None = None,
        stop: When | None = None,
        time_as: str | None = None,
        day_first: bool | None = None,
        decimal: str | None = None,
        of: str | Sequence[str] = (),
        until: When | None = None,
        starts: int = 10,
        seed: int = 0,
        method: str = "mle",
        steps: int | None = None,
        workers: int | None = None,
        progress: bool = False,
    ) -> late.Fit | late.Posterior:
        """Estimate parameters and initial values, with 95% profile-likelihood intervals.

        With no `data`, the model's own `data` and `fit` declarations say what to fit. Otherwise
        `data` is a path, a DataFrame or a mapping of columns, and `match` maps outputs to its columns.
        A flux, or `increase(X)`, is counted over each interval. `origin` is the data's time at t = 0.
        The `likelihood` of such data is "normal" unless one is named.
        Each expression in `of` gets an interval too, from runs that end at `until` or with the data.
        The `method` "bayes" samples the posterior instead, with the `~` distributions as priors.
        `where` maps columns to the values of the rows to keep, and `sum_over` adds up rows.
        Only rows from `start` to `stop` are fitted. `time_as` says what their labels are, as "cdc-week",
        or where in its period a level is read: "start", "middle" or "end".
        """
        found = late.fit(
            self._for("fit"),
            data,
            estimate,
            match,
            time=time,
            where=where,
            sheet=sheet,
            sum_over=sum_over,
            likelihood=likelihood,
            origin=origin,
            window=(start, stop),
            time_as=time_as,
            day_first=day_first,
            decimal=decimal,
            of=of,
            until=until,
            starts=starts,
            seed=seed,
            method=method,
            steps=steps,
            execution=late.Execution(workers, progress=progress),
        )
        return late.Fit(found, self._given) if isinstance(found, late.Fitted) else late.Posterior(found)

    # Share it

    def report(
        self,
        path: str | os.PathLike[str],
        until: When | None = None,
        at: When | None = None,
        progress: bool = False,
        *,
        draws: Any = None,
        start: When | None = None,
    ) -> list[Path]:
        """Write the analysis as `.html`, `.docx`, or `.tex` with figures beside it, and give the paths.

        `until` ends the simulations; by default it follows from the model's time scales. `at` is the time
        whose rates count, in a model that changes with time. `progress` names each step on standard error.
        Scenarios are compared over `draws`, or those of the model's `fit`, from `start`, as by `compare`.
        """
        end, time = self._graph.calendar.end(until), moment(self._graph, at)
        return late.report(
            self._for("report"), Path(path), end, time, self._given, progress, draws, self._start(start)
        )

    def export(
        self,
        to: str,
        path: str | os.PathLike[str] | None = None,
        *,
        until: When | None = None,
        points: int | None = None,
    ) -> str:
        """The model as `sbml`, or as a `python`, `r` or `matlab` script; written to `path` if there is one.

        A script prints what `run(until, points)` gives, as CSV.
        """
        text = late.export(
            self._graph,
            to,
            self._graph.calendar.end(until),
            points,
            "model" if path is None else Path(path).stem,
        )
        return saved(text, path)

    def _for(self, *uses: str) -> FlowGraph:
        """The graph, unless it has a feature that one of these uses does not handle."""
        return require(self._graph, *uses)

    def _repeating(self, use: str, at: When | None) -> FlowGraph:
        moment(self._graph, at)  # which refuses any
        return self._for(use)

    def _start(self, start: When | None) -> float | None:
        return None if start is None else self._graph.calendar.asked(start, "the scenarios' start")

    def _horizon(self, until: When | None, rtol: float, atol: float, at: When | None) -> late.Horizon:
        return late.Horizon(late.end_of_runs(self._graph, until), rtol, atol, moment(self._graph, at))

    def _analyse(
        self,
        use: str,
        at: When | None,
        result: Callable[[Found, tuple[str, ...]], Result],
        analysis: Callable[[FlowGraph, *Arguments], Found],
        *arguments: *Arguments,
    ) -> Result:
        """The result of an analysis of the model as it stands at a time, with a note if the time matters."""
        graph, notes = snapshot(self._for(use), moment(self._graph, at))
        return result(analysis(graph, *arguments), notes)

    def _repr_svg_(self) -> str | None:
        try:
            return late.diagram_bytes(self._for("diagram"), self._classes, "svg").decode()
        except (UsageError, Unhandled):  # too large to draw, or not drawn
            return None

    def __repr__(self) -> str:
        pathogens = ", ".join(self.pathogens) or "no infection"
        return f"<Model {self.title!r}: {len(self.compartments)} compartments; {pathogens}>"


def _with_graphs(given: Any) -> Any:
    """A dictionary, with each model in it or in its dictionaries replaced by the flow graph."""
    if isinstance(given, Mapping):
        return {key: _with_graphs(each) for key, each in given.items()}
    return given._graph if isinstance(given, Model) else given
