"""What the planner asks for, checked against the case."""

import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sparewise.core.arguments import amount
from sparewise.core.study import Study
from sparewise.data.arrays import Flags, Floats, Texts
from sparewise.data.errors import Finding, InputError
from sparewise.data.io.frames import as_text
from sparewise.data.io.headers import squash
from sparewise.data.io.numerals import read_numbers
from sparewise.data.resolve.goals import ALL_SITES, Scope
from sparewise.data.resolve.names import positions_of, suggestion
from sparewise.models.request import Cap, Objective, Request

EVERY_FLEET = "*"
UNLABELLED = "(blank)"


Targets = float | Mapping[str, float] | None

log = logging.getLogger("sparewise")


def make_request(
    study: Study,
    budget: float | None,
    target: Targets = None,
    limit: Mapping[str, float] | None = None,
    fair: bool = False,
    no_targets: bool = False,
    confidence: float | None = None,
) -> Request:
    targets, confidences = asked_targets(study, target, confidence, no_targets)
    columns = {parts_column(study, "--limit", name): most for name, most in (limit or {}).items()}
    caps = [
        Cap(name, limit_amounts(study, name), amount(f"--limit {name}", most), True) for name, most in columns.items()
    ]
    caps += study.fleet_budgets(study.resolved.goals.budgets)
    budget, served = None if budget is None else amount("--budget", budget), {f for f, _ in targets | confidences}
    if fair and (budget is None or not served):
        raise InputError("--fair shares a budget by the targets, so it needs both --budget and targets")
    if budget is None and not (served or caps):
        raise InputError("say what is wanted: --budget for the most availability, or --target for the least cost")
    objective: Objective = "fair share" if fair else "least cost" if budget is None and served else "most availability"
    weights = study.aim_weights if objective == "most availability" else {}
    if not weights and (unserved := [study.scope_name(fleet) for fleet in study.fleets if fleet[0] not in served]):
        log.warning("no target for %s, so nothing is bought for its sake", ", ".join(unserved))
    if study.max_down is None:
        return study.request(objective, study.goals(targets, weights), budget, caps)
    goals = study.goals(confidences, weights) + study.goals(targets, measure=study.measure)
    return study.request(objective, goals, budget, caps)


def asked_targets(
    study: Study, target: Targets, confidence: float | None, no_targets: bool = False
) -> tuple[dict[Scope, float], dict[Scope, float]]:
    """The targets of the case and of the options, and the confidence that is asked of each site."""
    standing = {} if no_targets else study.resolved.goals.targets
    if confidence is not None and study.max_down is None:
        raise InputError("add --max-down D: --confidence is the chance of at most D aircraft down")
    if confidence is not None and not 0 < amount("--confidence", confidence) < 1:
        raise InputError(f"--confidence {confidence:g} must be above 0 and below 1; for 95% write 0.95")
    if standing and study.max_down is not None and target is None:
        log.warning("the targets in goals are for availability, and with --max-down they count only beside a --target")
        standing = {}
    return standing | given_targets(study, target), {} if confidence is None else dict.fromkeys(
        study.squadrons, confidence
    )


def given_targets(study: Study, target: Targets) -> dict[Scope, float]:
    if target is None:
        return {}
    fleets = study.layout.fleets
    names = {study.scope_name(scope): scope for scope in study.network.scopes}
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


def labels(study: Study, option: str, name: str) -> Texts:
    values = study.layout.frames["parts"].data[parts_column(study, option, name)].tolist()
    return np.array([UNLABELLED if value == "" or pd.isna(value) else as_text(value) for value in values], dtype=object)
