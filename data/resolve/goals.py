"""The `goals` table, with each category's defaults handed to its fleets."""

from dataclasses import dataclass, field

import numpy as np

from sparewise.data.errors import Finding
from sparewise.data.resolve.layout import Layout
from sparewise.data.resolve.names import look_up, refuse_repeats

ALL_SITES = -1
Scope = tuple[int, int]  # a fleet, and a site or ALL_SITES


@dataclass
class Goals:
    targets: dict[Scope, float] = field(default_factory=dict)
    weights: dict[Scope, float] = field(default_factory=dict)
    budgets: dict[Scope, float] = field(default_factory=dict)
    categories: dict[int, str] = field(default_factory=dict)


def resolve_goals(layout: Layout, findings: list[Finding]) -> Goals:
    frame, fleets = layout.frames["goals"], layout.fleets
    goals = Goals()
    if not len(frame):
        return goals
    fleet = look_up(frame, "fleet", fleets.names, "fleet", findings)
    site = look_up(frame, "site", layout.sites.names, "site", findings)
    category, named = frame.texts("category"), frame.texts("fleet") != ""
    group = np.array([name.casefold() for name in category], dtype=object)
    sound = (site >= 0) | (frame.texts("site") == "")
    refuse_repeats(frame, {"fleet": np.where(sound, fleet, -1), "site": site}, findings)
    refuse_repeats(frame, {"category": np.where(named | ~sound, "", group), "site": site}, findings)
    for at in np.flatnonzero((fleet >= 0) & (category != "")).tolist():
        if goals.categories.setdefault(int(fleet[at]), category[at]).casefold() != group[at]:
            findings += frame.flag([at], "category", "category", "the fleet has another category; keep one")
    members = {name: [f for f, its in goals.categories.items() if its.casefold() == name] for name in group}
    empty = np.array([not members[name] for name in group])
    for where, column, message in (
        (~named & (category == ""), "fleet", "the row names neither a fleet nor a category; give one"),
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
    unweighted = sorted(set(range(len(fleets.names))) - {member for member, _ in goals.weights})
    if goals.weights and unweighted:
        message = f"no weight for {', '.join(fleets.names[unweighted])}; weigh every fleet or none"
        findings.append(frame.finding("error", "goal", message, None, "weight"))
    elif goals.weights and not any(goals.weights.values()):
        findings.append(frame.finding("error", "goal", "every weight is 0; raise one", None, "weight"))
    return goals
