"""A case under a model and its options: what every computation starts from."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TypedDict

import numpy as np

from sparewise.data.arrays import Floats, Ints
from sparewise.data.case import Case, Resolved
from sparewise.data.errors import Finding, InputError
from sparewise.data.flows import fleet_shares
from sparewise.data.goals import ALL_SITES, Scope
from sparewise.data.holdings import count_holdings
from sparewise.data.plans import GivenStock
from sparewise.data.reading import PathName, read_case
from sparewise.data.whatif import scaled, with_pipeline_bought, with_vmr_power
from sparewise.models.network import Network, build_network
from sparewise.models.performance import Evaluator, Performance

MODELS = ("vari-metric", "metric")
MEASURES = ("supply", "operational")

log = logging.getLogger("sparewise")


class ModelOptions(TypedDict, total=False):
    """The options of every function that computes. They are described in docs/python.md."""

    model: str
    measure: str
    use_reserve: bool
    buy_pipeline: bool
    vmr_power: Sequence[float] | None
    scale: Mapping[str, float] | None


def choice(option: str, value: object, allowed: Sequence[str]) -> str:
    if value not in allowed:
        raise InputError(f"--{option} {value} is not available; choose {' or '.join(allowed)}")
    return str(value)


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
    ) -> None:
        self.model, self.measure = choice("model", model, MODELS), choice("measure", measure, MEASURES)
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
            if model == "metric":
                raise InputError("--vmr-power does not go with --model metric, which takes every vmr as 1")
            resolved = with_vmr_power(resolved, vmr_power)
        if has_vmr and (model == "metric" or vmr_power is not None):
            log.warning("the column vmr is not used under %s", "--vmr-power" if vmr_power else "--model metric")
        self.resolved: Resolved = with_pipeline_bought(resolved) if buy_pipeline else resolved
        self.layout = self.resolved.layout
        self.unit_cost = self.layout.frames["parts"].numbers("unit_cost")

    @property
    def operational(self) -> bool:
        return self.measure == "operational"

    @cached_property
    def network(self) -> Network:
        return build_network(self.resolved, poisson=self.model == "metric")

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.network)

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
        from sparewise.placing import place_owned

        return place_owned(self.resolved, given, self.weights, self.model == "metric", self.measure)

    def scope_name(self, scope: Scope) -> str:
        fleet = str(self.layout.fleets.names[scope[0]])
        return fleet if scope[1] == ALL_SITES else f"{fleet}@{self.layout.sites.names[scope[1]]}"
