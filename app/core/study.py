"""A case under a model and its options: what every computation starts from."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from sparewise.core.arguments import choice
from sparewise.core.wording import listed
from sparewise.data.arrays import Floats, Ints
from sparewise.data.cases.case import Case
from sparewise.data.cases.plans import GivenStock
from sparewise.data.cases.reader import read_case
from sparewise.data.errors import Finding, InputError
from sparewise.data.io.sources import PathName
from sparewise.data.life.life_cycle import life_inputs
from sparewise.data.resolve.flows import fleet_shares
from sparewise.data.resolve.goals import ALL_SITES, Scope
from sparewise.data.resolve.holdings import count_holdings
from sparewise.data.resolve.phases import Phases, no_phases, resolve_phases
from sparewise.data.resolve.resolved import Resolved
from sparewise.data.resolve.whatif import scaled, with_pipeline_bought, with_vmr_power
from sparewise.models.laws.network import Network, build_network, scope_aircraft
from sparewise.models.performance import Evaluator, Performance, availability_of

if TYPE_CHECKING:
    from sparewise.models.steady.segments import Segment

MODELS = ("vari-metric", "metric", "finite", "dynamic", "segments")
MEASURES = ("supply", "operational")
SMALL_FLEET = 8  # aircraft, up to which the choice of model matters
ALL_BUT_ONE = -1  # as `at_least`: all but one aircraft, or all of fewer than three

log = logging.getLogger("sparewise")


class ModelOptions(TypedDict, total=False):
    """The options of every function that computes. They are described in docs/python.md."""

    model: str
    measure: str
    use_reserve: bool
    buy_pipeline: bool
    vmr_power: Sequence[float] | None
    scale: Mapping[str, float] | None
    no_interaction: bool
    at_least: int | None
    empty_start: bool
    cannibalize: bool
    max_down: int | None


class Study:
    def __init__(
        self,
        case: Case | PathName,
        model: str = "vari-metric",
        measure: str = "supply",
        use_reserve: bool = False,
        buy_pipeline: bool = False,
        vmr_power: Sequence[float] | None = None,
        scale: Mapping[str, float] | None = None,
        no_interaction: bool = False,
        at_least: int | None = None,
        empty_start: bool = False,
        cannibalize: bool = False,
        max_down: int | None = None,
        poisson: bool = False,
        simulated: bool = False,
    ) -> None:
        """A study that is `simulated` has a model only to place the owned stock, and is not held to its limits."""
        self.poisson = poisson or model in ("metric", "finite")
        self.model, self.measure = choice("model", model, MODELS), choice("measure", measure, MEASURES)
        if not isinstance(case, Case | str | PathLike):
            raise InputError(
                f"a case is a sparewise.Case or a path, not a {type(case).__name__}; try Case(parts, fleets)"
            )
        self.case = case if isinstance(case, Case) else read_case(case)
        self.inputs: tuple[Path, ...] = self.case._files
        resolved = self.case._resolved
        has_vmr = bool(np.any(resolved.layout.frames["parts"].numbers("vmr", 1.0) != 1))
        if use_reserve:
            findings: list[Finding] = []
            resolved = replace(resolved, holdings=count_holdings(resolved.layout, True, findings))
            if any(finding.severity == "error" for finding in findings):
                raise InputError(findings)
            if not resolved.layout.frames["parts"].numbers("reserve", 0.0).any():
                log.warning("--use-reserve changes nothing: no part has a reserve")
        if scale:
            resolved = scaled(resolved, scale)
        if vmr_power is not None:
            if self.poisson:
                raise InputError(f"--vmr-power does not go with --model {model}, which takes every vmr as 1")
            resolved = with_vmr_power(resolved, vmr_power)
        if has_vmr and (self.poisson or vmr_power is not None):
            log.warning(
                "the column vmr is not used under %s",
                "--vmr-power" if vmr_power else f"--model {model if not poisson else 'metric'}",
            )
        self.resolved: Resolved = with_pipeline_bought(resolved) if buy_pipeline else resolved
        self.layout = self.resolved.layout
        self.unit_cost = self.layout.frames["parts"].numbers("unit_cost")
        self.interaction, self.at_least = not no_interaction, at_least
        self.empty_start, self.max_down, self.cannibalize = empty_start, max_down, cannibalize or max_down is not None
        self.daily = model == "dynamic" or self.cannibalize  # whether goals are judged on a timeline
        if not simulated:
            self._check_timeline()
            self._check_fleet_model()
            if unused := life_inputs(self.layout):
                log.warning("only a simulation uses %s; see simulate and optimize --verify", listed(unused))
        if model == "segments":
            self.resolved = self._sized(self.resolved)

    def _check_timeline(self) -> None:
        has_phases, over_time = bool(len(self.layout.frames["phases"])), self.model in ("dynamic", "segments")
        if over_time and not has_phases:
            raise InputError("the case has no phases table; add one, as in the example 'surge'")
        if has_phases and not over_time:
            log.warning(
                "phases is not used: --model %s is the steady state; see sustain and --model dynamic", self.model
            )
        if self.empty_start and self.model != "dynamic":
            raise InputError(f"--empty-start belongs to --model dynamic, and does not go with {self.model}")
        if self.max_down is not None and not (isinstance(self.max_down, int) and self.max_down >= 0):
            raise InputError(f"--max-down must be a whole number of aircraft, 0 or more, not {self.max_down}")
        if self.cannibalize and (self.model == "finite" or self.operational):
            raise InputError("--cannibalize and --max-down do not go with --model finite or --measure operational")

    def _check_fleet_model(self) -> None:
        installs, fleets = self.layout.installs, self.layout.fleets
        if self.model == "finite":
            if self.at_least is not None and not (isinstance(self.at_least, int) and self.at_least >= 1):
                raise InputError(f"--at-least must be a whole number of aircraft, 1 or more, not {self.at_least}")
            if self.at_least is not None and self.operational:
                raise InputError("--at-least does not go with --measure operational; leave out one of them")
            return
        for option, given in (("--no-interaction", not self.interaction), ("--at-least", self.at_least is not None)):
            if given:
                raise InputError(f"{option} belongs to --model finite, and does not go with {self.model}")
        if (installs.needed < installs.qpa).any():
            message = f"'{{}}' has needed below qpa, and --model {self.model} has no redundancy; use --model finite"
            raise InputError(self.layout.flag_installs(installs.needed < installs.qpa, "needed", "needed", message))
        if small := fleets.names[fleets.aircraft.sum(axis=1) <= SMALL_FLEET].tolist():
            advice = "this model lets grounded aircraft go on failing, so --model finite is more accurate"
            log.warning("%s: with %d aircraft or fewer, %s", listed(small), SMALL_FLEET, advice)

    def _varied(self, resolved: Resolved) -> "Study":
        varied = Study.__new__(Study)
        varied.__dict__ = {key: value for key, value in vars(self).items() if not hasattr(Study, key)}
        varied.resolved, varied.layout = resolved, resolved.layout
        return varied

    def flying(self, factor: float) -> "Study":
        """The same study with more or less flying."""
        resolved = scaled(self.resolved, {"hours_per_day": factor})
        return self._varied(self._sized(resolved) if self.model == "segments" else resolved)

    def _sized(self, resolved: Resolved) -> Resolved:
        from sparewise.models.steady.segments import segments_of

        return segments_of(resolved, resolve_phases(resolved.layout, []))[1].applied_to(resolved)

    def as_steady(self) -> "Study":
        """The nearest steady-state model: for a timeline, Pek's weighted one."""
        study = self._varied(self._sized(self.resolved) if self.model == "dynamic" else self.resolved)
        study.model, study.at_least, study.max_down = "vari-metric", None, None
        study.daily = study.cannibalize = False
        return study

    def steady_in(self, segment: "Segment") -> "Study":
        """The steady state that stands for a phase, as a timeline of one day."""
        study = self._varied(segment.applied_to(self.resolved))
        study.model, study.empty_start, study.daily = "vari-metric", False, True
        return study

    @cached_property
    def phases(self) -> Phases:
        return resolve_phases(self.layout, []) if self.model == "dynamic" else no_phases(self.layout)

    def wanted_up(self, scope: Scope) -> int | None:
        """The aircraft that a goal needs up, or None where it is about the mean."""
        if self.at_least != ALL_BUT_ONE:
            return self.at_least
        aircraft = int(scope_aircraft(self.layout.fleets.aircraft, [scope])[0])
        return aircraft - (aircraft >= 3)

    def check_at_least(self, scopes: Iterable[Scope]) -> None:
        for scope in scopes:
            if (self.wanted_up(scope) or 0) > (aircraft := scope_aircraft(self.layout.fleets.aircraft, [scope])[0]):
                raise InputError(f"--at-least {self.at_least}: {self.scope_name(scope)} has only {aircraft:g} aircraft")

    def losses(self, performance: Performance) -> Floats:
        """Each scope's loss, by the measure that goals are set in."""
        if performance.daily_loss is not None:
            return np.asarray(performance.daily_loss.max(axis=1))
        if self.at_least is None or performance.aircraft_down is None:
            return performance.operational_loss if self.operational else performance.supply_loss
        from sparewise.models.finite.model import at_least_loss

        wanted = [self.wanted_up(scope) or 0 for scope in performance.scopes]
        return np.array(list(map(at_least_loss, performance.aircraft_down, wanted)))

    def reached(self, performance: Performance) -> Floats:
        """Each scope's availability, by the measure that goals are set in."""
        return np.array([availability_of(loss, self.operational) for loss in self.losses(performance).tolist()])

    @property
    def operational(self) -> bool:
        return self.measure == "operational"

    @cached_property
    def network(self) -> Network:
        return build_network(self.resolved, self.poisson)

    @cached_property
    def evaluator(self) -> Evaluator:
        if self.daily:
            from sparewise.models.timeline.model import DailyEvaluator
            from sparewise.models.timeline.pipelines import Timeline

            timeline = Timeline(self.network, self.phases, self.empty_start)
            return DailyEvaluator(timeline, self.operational, self.cannibalize, self.max_down)
        if self.model != "finite":
            return Evaluator(self.network)
        from sparewise.models.finite.model import SmallFleets

        return SmallFleets(self.network, self.interaction)

    @cached_property
    def fleet_shares(self) -> Floats:
        return fleet_shares(self.layout, self.resolved.flows)

    @cached_property
    def weights(self) -> dict[Scope, float]:
        """The goals' weights, which sum to 1. By default each fleet has its share of the aircraft."""
        aircraft = self.layout.fleets.aircraft.sum(axis=1)
        given = self.resolved.goals.weights or {(f, ALL_SITES): float(count) for f, count in enumerate(aircraft)}
        return {scope: weight / sum(given.values()) for scope, weight in given.items() if weight > 0}

    @cached_property
    def owned_stock(self) -> Ints:
        """The owned stock, placed where it does most good."""
        return self.completed(GivenStock(self.resolved.holdings.site_owned, np.zeros(len(self.unit_cost), np.bool_)))

    @cached_property
    def before(self) -> Performance:
        return self.evaluator.measure(self.owned_stock)

    def completed(self, given: GivenStock) -> Ints:
        """A plan's stock, with the owned units of the parts that it leaves out."""
        from sparewise.core.owned_stock import place_owned

        return place_owned(self.resolved, given, self.weights, self.poisson, self.measure)

    @property
    def least_stock(self) -> Ints:
        """The stock that is owned or required, placed where it does most good."""
        holdings = self.resolved.holdings
        owning = self._varied(replace(self.resolved, holdings=replace(holdings, owned=holdings.least)))
        return owning.completed(GivenStock(holdings.site_least, np.zeros(len(self.unit_cost), np.bool_)))

    def scope_name(self, scope: Scope) -> str:
        fleet = str(self.layout.fleets.names[scope[0]])
        return fleet if scope[1] == ALL_SITES else f"{fleet}@{self.layout.sites.names[scope[1]]}"
