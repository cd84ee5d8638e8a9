"""What the planner asks for, checked against the case."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sparewise.core.arguments import amount
from sparewise.core.study import Study
from sparewise.data.arrays import Flags, Floats
from sparewise.data.errors import Finding, InputError
from sparewise.data.io.headers import squash
from sparewise.data.io.numerals import read_numbers
from sparewise.data.resolve.goals import ALL_SITES, Scope
from sparewise.data.resolve.names import positions_of, suggestion

EVERY_FLEET = "*"
# Prices are decimal, and their binary sums can pass a budget that they meet exactly by this share.
DECIMAL_SLACK = 2e-15

Targets = float | Mapping[str, float] | None

log = logging.getLogger("sparewise")


@dataclass(frozen=True)
class Request:
    """With `least_cost` the targets are met as cheaply as possible; else availability is maximised above them."""

    least_cost: bool
    budget: float | None = None
    targets: Mapping[Scope, float] = field(default_factory=dict)
    limits: Mapping[str, float] = field(default_factory=dict)
    fleet_budgets: Mapping[Scope, float] = field(default_factory=dict)
    fair: bool = False
    weights: Mapping[Scope, float] = field(default_factory=dict)  # of the goals whose losses must be finite
    backorders: Mapping[Scope, float] = field(default_factory=dict)  # per aircraft: caps in place of targets

    @property
    def scopes(self) -> list[Scope]:
        return sorted({*self.targets, *self.weights, *self.backorders})


def make_request(
    study: Study,
    budget: float | None,
    target: Targets,
    limit: Mapping[str, float] | None,
    fair: bool,
    no_targets: bool,
    confidence: float | None = None,
) -> Request:
    goals, weights = study.resolved.goals, study.weights
    if study.cannibalize or confidence is not None:
        targets = confidence_targets(study, target, confidence)
        if goals.targets and not no_targets:
            log.warning("the targets in goals are for availability, so they are not used with --max-down")
        aircraft = study.layout.fleets.aircraft
        weights = {(f, site): aircraft[f, site] / aircraft.sum() for f, site in np.argwhere(aircraft).tolist()}
    else:
        targets = ({} if no_targets else goals.targets) | given_targets(study, target)
    limits = {limit_column(study, name): amount(f"--limit {name}", most) for name, most in (limit or {}).items()}
    budget = None if budget is None else amount("--budget", budget)
    if fair and (budget is None or not targets):
        raise InputError("--fair shares a budget by the targets, so it needs both --budget and targets")
    if fair and study.operational:
        raise InputError("--fair does not go with --measure operational; leave out one of them")
    if budget is None and not (targets or limits or goals.budgets):
        raise InputError("say what is wanted: --budget for the most availability, or --target for the least cost")
    least_cost = budget is None and bool(targets)
    by_targets = least_cost or fair
    unserved = sorted(set(range(len(study.layout.fleets.names))) - {fleet for fleet, _ in targets})
    if by_targets and unserved:
        log.warning(
            "no target for %s, so nothing is bought for its sake", ", ".join(study.layout.fleets.names[unserved])
        )
    return Request(least_cost, budget, targets, limits, goals.budgets, fair, {} if by_targets else weights)


def confidence_targets(study: Study, target: Targets, confidence: float | None) -> dict[Scope, float]:
    """Under cannibalisation a goal is the confidence of at most --max-down aircraft down, at each site."""
    if study.max_down is None:
        raise InputError("add --max-down D: under cannibalisation a goal is the confidence of at most D aircraft down")
    if target is not None:
        raise InputError("with --max-down the goal is a confidence; give --confidence C in place of --target")
    if confidence is not None and not 0 < amount("--confidence", confidence) < 1:
        raise InputError(f"--confidence {confidence:g} must be above 0 and below 1; for 95% write 0.95")
    squadrons = study.evaluator.scopes[len(study.layout.fleets.names) :]
    return {} if confidence is None else dict.fromkeys(squadrons, confidence)


def given_targets(study: Study, target: Targets) -> dict[Scope, float]:
    if target is None:
        return {}
    fleets = study.layout.fleets
    names = {study.scope_name(scope): scope for scope in study.evaluator.scopes}
    targets: dict[Scope, float] = {}
    given = target if isinstance(target, Mapping) else {EVERY_FLEET: target}
    for name in sorted(given, key=lambda each: (each != EVERY_FLEET, each in names)):
        value = amount("--target", given[name])
        if not 0 < value < 1:
            hint = f"; for {value:g}% write {value / 100:g}" if 1 < value < 100 else ""
            raise InputError(f"--target {value:g} must be above 0 and below 1, since no stock is certain{hint}")
        at = positions_of(np.array([str(name)], dtype=object), np.array(list(names), dtype=object))[0]
        members = [f for f, its in study.resolved.goals.categories.items() if its.casefold() == str(name).casefold()]
        if name == EVERY_FLEET:
            members = list(range(len(fleets.names)))
        elif at < 0 and not members:
            known = f"give a fleet ({', '.join(fleets.names[:20])}), FLEET@SITE or a category"
            raise InputError(f"--target: there is no '{name}'{suggestion(str(name), names)}; {known}")
        scopes = [list(names.values())[at]] if at >= 0 else [(fleet, ALL_SITES) for fleet in members]
        targets |= dict.fromkeys(scopes, value)
    return targets


def parts_column(study: Study, option: str, name: str) -> str:
    """The column of `parts` that the user means, by our name or their header."""
    parts = study.layout.frames["parts"]
    known = [str(column) for column in parts.data.columns]
    for same in (
        lambda each: each == name,
        lambda each: squash(name) in (squash(each), squash(parts.headers.get(each))),
    ):
        if found := [column for column in known if same(column)]:
            return found[0]
    raise InputError(f"{option} {name}: parts has no such column{suggestion(name, known)}; it has {', '.join(known)}")


def limit_column(study: Study, name: str) -> str:
    column = parts_column(study, "--limit", name)
    limit_amounts(study, column)
    return column


def limit_amounts(study: Study, column: str, counted: Flags | bool = True) -> Floats:
    """Each part's amount of a limited column. A blank would let a `counted` part through, so it is refused."""
    parts = study.layout.frames["parts"]
    findings: list[Finding] = []
    if parts.data[column].dtype.kind == "f":
        amounts = parts.numbers(column)
        faults = {}
    else:
        numbers = read_numbers(parts.texts(column).tolist(), None, trust_point=True)
        amounts, faults = numbers.values, numbers.faults
    for at in np.flatnonzero(counted & ~(np.isfinite(amounts) & (amounts >= 0))).tolist():
        kind, message = faults.get(at, ("limit", "--limit needs a number, 0 or more, for every part"))
        findings.append(parts.finding("error", kind, message.partition("; write")[0], at, column))
    if findings:
        raise InputError(findings)
    return amounts
