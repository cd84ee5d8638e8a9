"""The aircraft one by one, and the units whose history is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparewise.data.arrays import Floats, Ints, Texts, starts_of
from sparewise.data.errors import Finding
from sparewise.data.life.ageing import Ageing, gives
from sparewise.data.resolve.layout import Layout
from sparewise.data.resolve.names import look_up, refuse_repeats


@dataclass(frozen=True)
class Tails:
    """The aircraft that are named. They are the first of their squadron, which is a fleet at a site."""

    names: Texts
    fleet: Ints
    site: Ints
    place: Ints  # in the squadron
    hours_per_day: Floats  # NaN where the squadron's hold
    cycles_per_hour: Floats
    changes: pd.DataFrame  # tail, day and hours_per_day
    row_tail: Ints  # for each row of the table


@dataclass(frozen=True)
class KnownUnits:
    """A row of `units` each. One of `tail` and `site` is -1."""

    part: Ints
    tail: Ints
    site: Ints
    age: Floats
    since_overhaul: Floats
    overhauls: Floats
    due_days: Floats  # NaN unless in repair


def squadron_cycles(layout: Layout) -> Floats:
    """Cycles in a flying hour, fleet by site; NaN where none are given."""
    frame, table = layout.frames["fleets"], np.full(layout.fleets.aircraft.shape, np.nan)
    table[layout.fleets.row_fleet, layout.fleets.row_site] = frame.numbers("cycles_per_hour")
    return table


def resolve_tails(layout: Layout, findings: list[Finding]) -> Tails:
    frame, fleets = layout.frames["tails"], layout.fleets
    tail, names = pd.factorize(frame.texts("tail"))
    day, hours = frame.numbers("from_day", 0.0), frame.numbers("hours_per_day")
    refuse_repeats(frame, {"tail": tail, "from_day": pd.factorize(day)[0]}, findings)

    def of_tail(column: str, values: Floats) -> Floats:
        """The value that any of a tail's rows gives."""
        first = np.asarray(pd.Series(values).groupby(tail).first(), np.float64)
        other = ~np.isnan(values) & (values != first[tail])
        findings.extend(frame.flag(other, column, "tail", "another row of this tail says otherwise; keep one"))
        return first

    def named(column: str, known: Texts) -> Ints:
        found = look_up(frame, column, known, column, findings)
        return np.nan_to_num(of_tail(column, np.where(found < 0, np.nan, found)), nan=-1).astype(np.int64)

    fleet, site = named("fleet", fleets.names), named("site", layout.sites.names)
    fleet = np.where((fleet < 0) & (len(fleets.names) == 1), 0, fleet)
    homes = fleets.aircraft[fleet] > 0
    site = np.where((site < 0) & (fleet >= 0) & (homes.sum(axis=1) == 1), homes.argmax(axis=1), site)
    place = np.asarray(pd.Series(fleet).groupby([fleet, site]).cumcount(), np.int64)
    first_row = ~pd.Series(tail).duplicated().to_numpy()
    for where, column, message in (
        ((fleet < 0)[tail] & (frame.texts("fleet") == ""), "fleet", "there are several fleets; say which"),
        (((fleet >= 0) & (site < 0))[tail] & (frame.texts("site") == ""), "site", "say which of its fleet's sites"),
        (
            ((fleet >= 0) & (site >= 0) & (place >= fleets.aircraft[fleet, site]))[tail],
            "tail",
            "more tails are listed than fleets has aircraft of this fleet at this site",
        ),
    ):
        findings += frame.flag(where & first_row, column, "tail", message)
    findings += frame.flag((day > 0) & np.isnan(hours), "hours_per_day", "tail", "give the hours from that day on")
    return Tails(
        np.asarray(names, object),
        fleet,
        site,
        place,
        of_tail("hours_per_day", np.where(day == 0, hours, np.nan)),
        of_tail("cycles_per_hour", frame.numbers("cycles_per_hour")),
        pd.DataFrame({"tail": tail, "day": day, "hours_per_day": hours})[day > 0],
        tail,
    )


def units_per_aircraft(layout: Layout) -> Floats:
    """Part by fleet, at any depth, on an aircraft that carries everything."""
    installs, counts = layout.installs, np.zeros((len(layout.parts), len(layout.fleets.names)))
    on_fleet = installs.fleet >= 0
    np.add.at(counts, (installs.part[on_fleet], installs.fleet[on_fleet]), installs.qpa[on_fleet])
    for level in range(1, layout.level.max() + 1):
        here = ~on_fleet & (layout.level[installs.part] == level)
        np.add.at(counts, installs.part[here], installs.qpa[here, None] * counts[installs.parent[here]])
    return counts


def ranks(keys: Ints) -> Ints:
    """How many earlier entries have the same key."""
    order = np.argsort(keys, kind="stable")
    counts = np.unique(keys, return_counts=True)[1]
    rank = np.empty(len(keys), np.int64)
    rank[order] = np.arange(len(keys)) - np.repeat(starts_of(counts)[:-1], counts)
    return rank


def resolve_units(layout: Layout, ageing: Ageing, tails: Tails, findings: list[Finding]) -> KnownUnits:
    frame = layout.frames["units"]
    part = look_up(frame, "part", layout.parts, "part", findings)
    tail = look_up(frame, "tail", tails.names, "tail", findings)
    site = look_up(frame, "site", layout.sites.names, "site", findings)
    refuse_repeats(frame, {"serial": frame.texts("serial"), "part": part}, findings)
    installed, due = frame.texts("tail") != "", frame.numbers("due_days")
    site = np.where(installed, -1, np.where(len(layout.sites.names) == 1, 0, site))
    fleet = np.append(tails.fleet, -1)[tail]
    room = units_per_aircraft(layout)[part, fleet] if len(frame) else np.zeros(0)
    known, stems = part >= 0, ("age", "since_overhaul")
    counted = known & ageing.ages[part]
    in_hours, in_cycles = gives(frame, stems, "hours"), gives(frame, stems, "cycles")
    for clock, given, wanted in (("hours", in_hours, False), ("cycles", in_cycles, True)):
        other = counted & (ageing.in_cycles[part] == wanted) & ~given & (in_hours | in_cycles)
        findings += frame.flag(other, None, "unit", f"this part counts {clock}; give the unit's usage in {clock}")
    by_cycles = ageing.in_cycles[part]
    age, since = (np.where(by_cycles, frame.numbers(f"{s}_cycles"), frame.numbers(f"{s}_hours")) for s in stems)
    overhauls = frame.numbers("overhauls", 0.0)
    for where, column, message in (
        (~installed & (site < 0) & (frame.texts("site") == ""), "site", "give its tail, or the site of a spare"),
        (installed & ~np.isnan(due), "due_days", "a unit in repair is on no aircraft; give its site, not a tail"),
        (
            known & (fleet >= 0) & (ranks(tail * len(layout.parts) + part) >= room),
            "part",
            "this aircraft has no further position for this part",
        ),
        (since > age, None, "its usage since overhaul is above its age"),
        (
            counted & (overhauls > 0) & ~np.isnan(age) & np.isnan(since),
            "overhauls",
            "it has been overhauled, so give its usage since overhaul too",
        ),
    ):
        findings += frame.flag(where, column, "unit", message)
    age = np.nan_to_num(np.where(np.isnan(age), since, age))
    since = np.where(np.isnan(since), age, since)
    overdue = known & ((age > ageing.life_limit[part]) | (since > ageing.overhaul_interval[part]))
    findings += frame.flag(overdue, None, "overdue", "it is past a limit, and is removed before it flies", "warning")
    ageless = known & ~counted & (in_hours | in_cycles)
    findings += frame.flag(ageless, None, "unused", "its usage is not used: the part does not age", "warning")
    return KnownUnits(part, tail, site, age, since, overhauls, due)
