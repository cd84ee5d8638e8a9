"""The Variable Safety Level baseline on a case. Its plan is then judged by the full model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from sparewise.analysis.funding import labels
from sparewise.analysis.plans import make_plan
from sparewise.core.arguments import amount
from sparewise.core.posing import pose
from sparewise.core.request import DECIMAL_SLACK, Request
from sparewise.core.solving import Settings
from sparewise.core.study import Study
from sparewise.core.wording import amount_text, listed, percent
from sparewise.data.arrays import Flags, Ints
from sparewise.data.errors import InfeasibleError, InputError, SolverError
from sparewise.data.resolve.resolved import Resolved
from sparewise.data.resolve.whatif import with_pipeline_bought
from sparewise.models.laws.network import Network
from sparewise.models.steady.flat import backorder_terms, fill_rates, flat_network
from sparewise.models.steady.tables import build_tables
from sparewise.models.tables import Table
from sparewise.results.plan import Plan
from sparewise.solvers.catalogue import Catalogue
from sparewise.solvers.greedy import vsl
from sparewise.solvers.problem import NoPlanError

LEAST_DISCOUNTED = 0.1  # of the price; with NRTS 1 the report's discount would make a part free


@dataclass(frozen=True)
class VslRules:
    budget: float | None
    fill_rate: float | None = None
    code: str | None = None
    nrts_discount: bool = False
    min_ebo: float | None = None
    max_ebo: float | None = None

    def __post_init__(self) -> None:
        if (self.budget is None) == (self.fill_rate is None):
            raise InputError("VSL takes either --budget or --fill-rate; give one of them")
        if self.budget is not None:
            amount("--budget", self.budget)
        if self.fill_rate is not None and not 0 < amount("--fill-rate", self.fill_rate) < 1:
            raise InputError(f"--fill-rate {self.fill_rate:g} must be above 0 and below 1; for 92% write 0.92")
        if self.code is not None and self.fill_rate is None:
            raise InputError("--code names the groups that each reach --fill-rate, so it needs that option")
        for option, value in (("--min-ebo", self.min_ebo), ("--max-ebo", self.max_ebo)):
            if value is not None and amount(option, value) == 0:
                raise InputError(f"{option} must be above 0")
        if (self.min_ebo or 0) > (self.max_ebo or math.inf):
            raise InputError("--min-ebo is above --max-ebo; exchange them")


def vsl_plan(study: Study, rules: VslRules, settings: Settings) -> Plan:
    def tables_of(resolved: Resolved) -> tuple[Network, Catalogue]:
        network, flows = flat_network(resolved, study.poisson), resolved.flows
        ranking_cost = study.unit_cost
        if rules.nrts_discount:
            ranking_cost = ranking_cost * np.maximum(_repaired_on_site(resolved), LEAST_DISCOUNTED)
        unit = np.column_stack((study.unit_cost, np.zeros(len(flows.demand)), ranking_cost))[network.part_index]
        return network, Catalogue(build_tables(network, backorder_terms(network), csr_array(unit)))

    resolved = _within_backorder_limits(with_pipeline_bought(study.resolved), rules, tables_of)
    network, catalogue = tables_of(resolved)
    mandatory = math.fsum((resolved.holdings.least - resolved.holdings.owned) * study.unit_cost)
    if rules.budget is None:
        rows = _reach_fill_rate(study, rules, network, catalogue)
    elif mandatory > rules.budget * (1 + DECIMAL_SLACK):
        least = amount_text(math.ceil(mandatory * 100 - 1e-6) / 100, exact=True)
        raise InfeasibleError(f"VSL buys the pipeline and the minimum stock first: the least budget is {least}")
    else:
        try:
            rows = vsl.spend_budget(catalogue, rules.budget * (1 + DECIMAL_SLACK), settings.clock)
        except NoPlanError:
            raise SolverError("stopped before VSL had a plan; raise --time-limit") from None
    posed = pose(study, Request(False, rules.budget, weights=study.weights))
    plan = make_plan(posed, network.spread(rows.stock), "vsl", settings)
    # A plan that leaves a fleet grounded is still what VSL was asked for.
    goal = "fewest backorders" if rules.fill_rate is None else "fill rate"
    return replace(plan, status="feasible", goal=goal, _required=resolved.holdings.least)


def _repaired_on_site(resolved: Resolved) -> np.ndarray:
    """One minus each part's NRTS, averaged by demand over the sites that have aircraft."""
    flows, flying = resolved.flows, resolved.layout.fleets.aircraft.sum(axis=0) > 0
    demand = flows.demand[:, flying] + 1e-200
    return np.asarray((demand * flows.repaired[:, flying]).sum(axis=1) / demand.sum(axis=1))


def _within_backorder_limits(
    resolved: Resolved, rules: VslRules, tables_of: Callable[[Resolved], tuple[Network, Catalogue]]
) -> Resolved:
    """Turn the limits on a part's backorders into limits on its stock."""
    if rules.min_ebo is None and rules.max_ebo is None:
        return resolved
    (network, catalogue), holdings = tables_of(resolved), resolved.holdings

    def stock_for(backorders: float | None, default: Ints) -> Ints:
        if backorders is None:
            return default
        return np.asarray(network.spread(vsl.first_rows_below(catalogue, backorders).stock).sum(axis=1))

    least = stock_for(rules.max_ebo, holdings.least)
    most = np.maximum(least, stock_for(rules.min_ebo, holdings.most))
    return replace(resolved, holdings=replace(holdings, least=least, most=most))


def _reach_fill_rate(study: Study, rules: VslRules, network: Network, catalogue: Catalogue) -> Table:
    assert rules.fill_rate is not None
    wanted = rules.fill_rate
    codes = np.full(len(study.unit_cost), "") if rules.code is None else labels(study, "--code", rules.code)
    group, names = pd.factorize(codes)

    def reached(plan: Table) -> Flags:
        return fill_rates(network, plan.stock, group) >= wanted

    # A demand that finds the shelf empty is a backorder for a while, so few backorders mean a high fill rate.
    pipeline = study.resolved.flows.pipeline.sum()
    for left in (1e-2 * (1 - wanted) * pipeline, 1e-5 * (1 - wanted), 1e-12):
        rows = vsl.reach_in_each_group(catalogue, group[network.part_index], reached, left)
        if reached(rows).all():
            return rows
    rates = zip(names, fill_rates(network, rows.stock, group), strict=True)
    short = [f"{percent(rate, down=True)}{f' for {name}' if name else ''}" for name, rate in rates if rate < wanted]
    raise InfeasibleError(
        f"--fill-rate {wanted:g} cannot be reached within max_stock and --min-ebo: at best {listed(short)}"
    )
