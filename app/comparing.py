"""`compare`: the study of Fisher et al. for any case. VSL's plan against three plans for availability."""

import logging
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd

from sparewise.data.case import Case
from sparewise.data.errors import InfeasibleError, InputError, SolverError
from sparewise.data.reading import PathName
from sparewise.diagnosis import explaining_failure
from sparewise.planning import milp_plan
from sparewise.posing import pose
from sparewise.profiles import Groupings, checked_groupings, funding_profiles
from sparewise.recording import recorded
from sparewise.reports.content import Report
from sparewise.request import Request, Targets, given_targets
from sparewise.results import Plan, Result
from sparewise.safety_levels import VslRules, vsl_plan
from sparewise.scheduling import scheduled
from sparewise.solving import DEFAULT_SECONDS, Job, make_settings
from sparewise.study import ModelOptions, Study
from sparewise.wording import (
    Columns,
    amount_text,
    availability_column,
    availability_words,
    percent,
    printable,
    small_percent,
    table_lines,
)

DEFAULT_GAP = 5e-3  # the differences under study are of many percent, and there are three MILPs to solve
TITLES = {
    "vsl": "VSL",
    "same_cost": "same money for each fleet",
    "same_backorders": "same backorders",
    "essentiality": "same money, by targets",
}

log = logging.getLogger("sparewise")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Result):
    """The four plans, and tables that set them side by side. See docs/results.md."""

    plans: pd.DataFrame
    fleets: pd.DataFrame
    profiles: pd.DataFrame | None
    left_out: dict[str, str]
    vsl: Plan
    same_cost: Plan | None = None
    same_backorders: Plan | None = None
    essentiality: Plan | None = None
    _main_table = "fleets"

    def _report(self) -> Report:
        from sparewise.reports.reviews import comparison_report

        return comparison_report(self)

    def _lead(self) -> list[str]:
        words, ebo = availability_words(self.vsl), self.plans.set_index("plan")["ebo"]
        lead = [
            f"VSL spends {amount_text(self.vsl.cost)} for {ebo['vsl']:,.2f} backorders "
            f"and {percent(self.vsl.availability)} {words}."
        ]
        if self.same_cost and ebo["vsl"]:
            change = (
                f"{abs(1 - ebo['same_cost'] / ebo['vsl']):.1%} {'fewer' if ebo['same_cost'] <= ebo['vsl'] else 'more'}"
            )
            lead.append(
                f"The same money for each fleet gives {percent(self.same_cost.availability)}, with {change} backorders."
            )
        if self.same_backorders and self.vsl.cost:
            saved = self.vsl.cost - self.same_backorders.cost
            lead.append(f"The same backorders cost {amount_text(saved)} ({saved / self.vsl.cost:.1%}) less.")
        return lead + [f"Left out ({TITLES[name]}): {why}." for name, why in self.left_out.items()]

    def _blocks(self) -> list[list[str]]:
        plans, words = self.plans, availability_words(self.vsl)
        numbers = {name: f"({at})" if at else "VSL" for at, name in enumerate(TITLES)}
        overview: Columns = {
            "plan": [f"{numbers[name]} {TITLES[name]}" if name != "vsl" else "VSL" for name in plans["plan"]],
            "cost": map(amount_text, plans["cost"]),
            "backorders": (f"{each:,.2f}" for each in plans["ebo"]),
            words: map(percent, plans["availability"]),
            "gap": ["" if pd.isna(each) else small_percent(each) for each in plans["gap"]],
            "proof": plans["proof"].fillna(""),
        }
        blocks = [self._lead(), table_lines(overview)]
        fleets = {numbers[name]: self.fleets[self.fleets["plan"] == name] for name in plans["plan"]}
        for title, cells in (
            (
                "Backorders (per aircraft)",
                lambda t: (f"{a:,.1f} ({b:.3f})" for a, b in t[["ebo", "ebo_per_aircraft"]].values),
            ),
            (words.capitalize(), lambda t: map(percent, t["availability"])),
            ("Cost", lambda t: map(amount_text, t["cost"])),
        ):
            names = {"fleet": fleets["VSL"]["fleet"], "category": fleets["VSL"]["category"]}
            blocks.append([title, *table_lines(names | {plan: cells(table) for plan, table in fleets.items()}, left=2)])
        for by, profile in [] if self.profiles is None else self.profiles.groupby("by", sort=False):
            columns: dict[str, list[str]] = {str(by): list(profile["group"].unique())}
            for name, rows in profile.groupby("plan", sort=False):
                pairs = rows[["cost", "mandatory"]].values
                columns[numbers[str(name)]] = [f"{amount_text(a)} ({b / (a or 1):.0%})" for a, b in pairs]
            blocks.append([printable(f"Spend by {by} (mandatory share)"), *table_lines(columns)])
        return blocks


@recorded
@scheduled
def compare(
    case: Case | PathName,
    *,
    budget: float | None = None,
    fill_rate: float | None = None,
    code: str | None = None,
    nrts_discount: bool = False,
    min_ebo: float | None = None,
    max_ebo: float | None = None,
    target: Targets = None,
    no_targets: bool = False,
    by: Groupings = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_SECONDS,
    solver: str | None = None,
    scheduler: str | None = None,
    **options: Unpack[ModelOptions],
) -> Comparison:
    """VSL's plan for a budget or a fill rate, against the best plans for (1) the same money for each fleet,
    (2) each fleet's backorders at least cost, and (3) the same total money, shared by the targets.

    `gap` defaults to 0.005 here, and `time_limit` covers all the plans.
    """
    rules = VslRules(budget, fill_rate, code, nrts_discount, min_ebo, max_ebo)
    study, settings = Study(case, **options), make_settings(DEFAULT_GAP if gap is None else gap, time_limit, solver)
    if study.model == "finite" or study.daily:
        raise InputError("compare does not go with --model finite or dynamic, or --cannibalize; try --method vsl")
    groupings = checked_groupings(study, by)
    targets = ({} if no_targets else study.resolved.goals.targets) | given_targets(study, target)
    if study.resolved.goals.budgets:
        log.warning("the fleets' budgets in goals are not used: VSL's spend sets the money here")
    with settings.clock.catching_interrupt():
        plans, left_out = {"vsl": vsl_plan(study, rules, settings)}, {}
        requests = _requests(study, plans["vsl"])
        if not targets:
            left_out["essentiality"] = "the case has no targets; give them in goals or with --target"
        elif study.operational:
            left_out["essentiality"] = "sharing by targets does not go with --measure operational"
        else:
            requests["essentiality"] = Request(False, plans["vsl"].cost, targets, fair=True)
        for done, (name, request) in enumerate(requests.items()):
            log.info("Solving for %s", TITLES[name])
            share = replace(settings, clock=settings.clock.share(1 / (len(requests) - done)))
            job = Job(pose(study, request), share, known=plans["vsl"]._stock)
            try:
                with explaining_failure(job):
                    plans[name] = milp_plan(job)
            except (InfeasibleError, SolverError) as error:
                left_out[name] = str(error)
    if groupings:
        plans = {name: replace(plan, profiles=funding_profiles(study, plan, groupings)) for name, plan in plans.items()}
    overview = [(n, p.cost, p.fleets["ebo"].sum(), p.availability, p.status, p.proof, p.gap) for n, p in plans.items()]
    kept = ["fleet", "category", "aircraft", "ebo", "ebo_per_aircraft", "availability", "cost"]
    fleets = {n: p.fleets.assign(availability=p.fleets[availability_column(p)])[kept] for n, p in plans.items()}
    return Comparison(
        _inputs=study.inputs,
        _case=study.case,
        _run=None,
        plans=pd.DataFrame(overview, columns=["plan", "cost", "ebo", "availability", "status", "proof", "gap"]),
        fleets=_stacked(fleets),
        profiles=_stacked({n: p.profiles for n, p in plans.items() if p.profiles is not None}) if groupings else None,
        left_out=left_out,
        **plans,
    )


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["plan"]).reset_index(level=0).reset_index(drop=True)


def _requests(study: Study, vsl: Plan) -> dict[str, Request]:
    """VSL's own plan must meet both, so its figures are loosened by their rounding."""
    scopes, loosened = study.evaluator.scopes[: len(vsl.fleets)], 1 + 1e-13
    money = dict(zip(scopes, np.array(vsl.fleets["cost"]) * loosened, strict=True)) if len(scopes) > 1 else {}
    backorders = dict(zip(scopes, np.array(vsl.fleets["ebo_per_aircraft"]) * loosened, strict=True))
    return {
        "same_cost": Request(False, vsl.cost, fleet_budgets=money, weights=study.weights),
        "same_backorders": Request(True, backorders=backorders),
    }
