"""The `goals` table, with each category's defaults handed to its fleets."""

from dataclasses import dataclass, field

import numpy as np

from sparewise.data.errors import Finding
from sparewise.data.resolve.layout import Layout
from sparewise.data.resolve.names import look_up, refuse_repeats
from sparewise.data.resolve.service import ServiceGoal, grounded_hours, parts_in

ALL_SITES = -1
Scope = tuple[int, int]  # a fleet, and a site or ALL_SITES


@dataclass
class Goals:
    targets: dict[Scope, float] = field(default_factory=dict)
    weights: dict[Scope, float] = field(default_factory=dict)
    budgets: dict[Scope, float] = field(default_factory=dict)
    service: dict[ServiceGoal, float] = field(default_factory=dict)
    grounded_hours: dict[int, str] = field(default_factory=dict)
    categories: dict[int, str] = field(default_factory=dict)


def resolve_goals(layout: Layout, findings: list[Finding]) -> Goals:
    frame, fleets = layout.frames["goals"], layout.fleets
    goals = Goals(grounded_hours=grounded_hours(layout, findings))
    if not len(frame):
        return goals
    fleet = look_up(frame, "fleet", fleets.names, "fleet", findings)
    site = look_up(frame, "site", layout.sites.names, "site", findings)
    category, named = frame.texts("category"), frame.texts("fleet") != ""
    group = np.array([name.casefold() for name in category], dtype=object)
    sound = (site >= 0) | (frame.texts("site") == "")
    serves = ~np.isnan(frame.numbers("fill_rate")) | ~np.isnan(frame.numbers("max_wait_days"))
    aims = np.any([~np.isnan(frame.numbers(column)) for column in ("target", "weight", "budget")], axis=0)
    keyed, grouped = sound & (aims | ~serves), frame.texts("group") != ""
    refuse_repeats(frame, {"fleet": np.where(keyed, fleet, -1), "site": site}, findings)
    refuse_repeats(frame, {"category": np.where(named | ~keyed, "", group), "site": site}, findings)
    for at in np.flatnonzero((fleet >= 0) & (category != "")).tolist():
        if goals.categories.setdefault(int(fleet[at]), category[at]).casefold() != group[at]:
            findings += frame.flag([at], "category", "category", "the fleet has another category; keep one")
    members = {name: [f for f, its in goals.categories.items() if its.casefold() == name] for name in group}
    empty = np.array([not members[name] for name in group])
    for where, column, message in (
        (
            ~named & (category == "") & (aims | ~serves),
            "fleet",
            "the row names neither a fleet nor a category; give one",
        ),
        (
            grouped & aims,
            "group",
            "availability is that of whole aircraft; put target, weight and budget on another row",
        ),
        (grouped & ~aims & ~serves, "group", "the group has no goal; give fill_rate or max_wait_days"),
        (frame.numbers("fill_rate") >= 1, "fill_rate", "no stock fills every demand; ask for less than 1"),
        (frame.numbers("max_wait_days") == 0, "max_wait_days", "no stock ends all waiting; ask for more than 0"),
        (~named & (category != "") & empty, "category", "no fleet has this category; give it to one"),
        ((fleet >= 0) & (site >= 0) & (fleets.aircraft[fleet, site] == 0), "site", "the fleet is not there"),
        ((site >= 0) & ~np.isnan(frame.numbers("budget")), "budget", "a budget caps a whole fleet, not a site"),
        (frame.numbers("target") >= 1, "target", "no stock makes availability certain; ask for less than 1"),
    ):
        findings += frame.flag(where, column, "goal", message)
    for column, values in (("target", goals.targets), ("weight", goals.weights), ("budget", goals.budgets)):
        given = frame.numbers(column)
        for at in sorted(np.flatnonzero(~np.isnan(given) & sound).tolist(), key=lambda row: named[row]):
            for member in [fleet[at]] if named[at] else members[group[at]]:
                if member >= 0 and (site[at] == ALL_SITES or fleets.aircraft[member, site[at]]):
                    values[int(member), int(site[at])] = float(given[at])
    for at in sorted(np.flatnonzero(serves & sound).tolist(), key=lambda row: named[row]):
        own = [int(fleet[at])] if named[at] or not category[at] else members[group[at]]
        there = [each for each in own if named[at] or min(each, site[at]) < 0 or fleets.aircraft[each, site[at]]]
        _add_service(layout, goals, at, there, int(site[at]), findings)
    unweighted = sorted(set(range(len(fleets.names))) - {member for member, _ in goals.weights})
    if goals.weights and unweighted:
        message = f"no weight for {', '.join(fleets.names[unweighted])}; weigh every fleet or none"
        findings.append(frame.finding("error", "goal", message, None, "weight"))
    elif goals.weights and not any(goals.weights.values()):
        findings.append(frame.finding("error", "goal", "every weight is 0; raise one", None, "weight"))
    return goals


def _add_service(layout: Layout, goals: Goals, row: int, fleets: list[int], site: int, findings: list[Finding]) -> None:
    frame = layout.frames["goals"]
    same = np.all(
        [frame.texts(key)[:row] == frame.texts(key)[row] for key in ("fleet", "category", "site", "group")], 0
    )
    try:
        if group := frame.texts("group")[row]:
            parts_in(layout.frames["parts"], group)
    except LookupError as fault:
        findings += frame.flag([row], "group", "goal", str(fault))
    for column in ("fill_rate", "max_wait_days"):
        if not np.isnan(value := frame.numbers(column)[row]):
            goals.service |= {ServiceGoal(column, fleet, site, group): float(value) for fleet in fleets}
            if not np.isnan(frame.numbers(column)[:row][same]).all():
                findings += frame.flag([row], column, "repeated key", "an earlier row sets this goal too; keep one")
