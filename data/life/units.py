"""The units whose history is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparewise.data.arrays import Floats, Ints
from sparewise.data.errors import Finding
from sparewise.data.life.ageing import Ageing, gives, limits_of
from sparewise.data.life.builds import Links, units_per_aircraft
from sparewise.data.life.roster import Tails, ranks
from sparewise.data.resolve.layout import Layout
from sparewise.data.resolve.names import look_up, refuse_repeats

_STEMS = ("age", "since_overhaul")


@dataclass(frozen=True)
class KnownUnits:
    """A row of `units` each."""

    part: Ints
    tail: Ints  # -1 for a spare, and for a unit within one
    site: Ints  # of a spare; otherwise -1
    parent: Ints  # the row of its assembly, or -1
    age: Floats
    since_overhaul: Floats
    age_days: Floats
    since_overhaul_days: Floats
    overhauls: Floats
    due_days: Floats  # NaN unless in repair
    limits: pd.DataFrame  # of the rows that have any of their own, with their parts' for the rest


def _parents(layout: Layout, links: Links, part: Ints, findings: list[Finding]) -> Ints:
    """Two parts may have units with one serial, so it is looked for among the assemblies that can hold the unit."""
    frame, chain = layout.frames["units"], np.append(layout.versions.newest, -1)
    if "parent" not in frame.data:
        return np.full(len(frame), -1)
    wanted, parent, serials = frame.texts("parent"), np.full(len(frame), -1), frame.texts("serial")
    rows = np.flatnonzero((wanted != "") & (part >= 0))
    room = pd.DataFrame({"holder": links.parent, "chain": chain[links.part], "qpa": links.qpa})
    holders = pd.DataFrame({"serial": serials, "holder": part, "parent": np.arange(len(frame))})
    asked = pd.DataFrame({"row": rows, "serial": wanted[rows], "chain": chain[part[rows]]})
    found = asked.merge(holders.drop_duplicates(["serial", "holder"])).merge(room[room["qpa"] > 0]).sort_values("row")
    parent[found["row"].to_numpy()] = found["parent"].to_numpy()
    known, lost = np.isin(wanted, serials[serials != ""]), (wanted != "") & (part >= 0) & (parent < 0)
    for where, message in (
        (lost & ~known, "no unit has this serial; give that of the assembly, and list it too"),
        (lost & known & ~np.isin(wanted, serials[part < 0]), "the unit with this serial holds no such part directly"),
        (found["row"][found["row"].duplicated()], "several assemblies that could hold it have this serial"),
        (
            found["row"][found.groupby(["parent", "chain"]).cumcount() >= found["qpa"]],
            "this assembly has no further position for this part",
        ),
    ):
        findings += frame.flag(np.asarray(where), "parent", "unit", message)
    return parent


def _history(age: Floats, since: Floats) -> tuple[Floats, Floats]:
    age = np.nan_to_num(np.where(np.isnan(age), since, age))
    return age, np.where(np.isnan(since), age, since)


def resolve_units(layout: Layout, links: Links, ageing: Ageing, tails: Tails, findings: list[Finding]) -> KnownUnits:
    frame = layout.frames["units"]
    part = look_up(frame, "part", layout.parts, "part", findings)
    own_tail = look_up(frame, "tail", tails.names, "tail", findings)
    own_site = look_up(frame, "site", layout.sites.names, "site", findings)
    refuse_repeats(frame, {"serial": frame.texts("serial"), "part": part}, findings)
    parent, root = _parents(layout, links, part, findings), np.arange(len(frame))
    for _ in range(layout.level.max()):
        root = np.where(parent[root] < 0, root, parent[root])
    tail, within = own_tail[root], frame.texts("parent") != ""
    installed, due = within | (frame.texts("tail") != ""), frame.numbers("due_days")
    site = np.where(installed, -1, np.where(len(layout.sites.names) == 1, 0, own_site))
    fleet = np.append(tails.fleet, -1)[tail]
    room = units_per_aircraft(layout)[part, fleet] if len(frame) else np.zeros(0)
    known = part >= 0
    counted, dated = known & ageing.ages[part], known & ageing.dated[part]
    in_hours, in_cycles, in_days = (gives(frame, _STEMS, clock) for clock in ("hours", "cycles", "days"))
    for clock, given, wanted in (("hours", in_hours, False), ("cycles", in_cycles, True)):
        other = counted & (ageing.in_cycles[part] == wanted) & ~given & (in_hours | in_cycles)
        findings += frame.flag(other, None, "unit", f"this part counts {clock}; give the unit's usage in {clock}")
    by_cycles = ageing.in_cycles[part]
    age, since = (np.where(by_cycles, frame.numbers(f"{s}_cycles"), frame.numbers(f"{s}_hours")) for s in _STEMS)
    days, since_days = (frame.numbers(f"{stem}_days") for stem in _STEMS)
    overhauls = frame.numbers("overhauls", 0.0)
    elsewhere = ((own_tail >= 0) & (own_tail != tail)) | (
        (own_site >= 0) & (site[root] >= 0) & (own_site != site[root])
    )
    for where, column, message in (
        (~installed & (site < 0) & (frame.texts("site") == ""), "site", "give its tail, or the site of a spare"),
        (
            installed & ~within & ~np.isnan(due),
            "due_days",
            "a unit in repair is on no aircraft; give its site, not a tail",
        ),
        (within & ~np.isnan(due), "due_days", "a unit in repair is in no assembly; give its site, not a parent"),
        (within & elsewhere, "parent", "its assembly is somewhere else; leave its own tail and site blank"),
        (
            known & (fleet >= 0) & (ranks(tail * len(layout.parts) + layout.versions.newest[part]) >= room),
            "part",
            "this aircraft has no further position for this part",
        ),
        ((since > age) | (since_days > days), None, "its usage since overhaul is above its age"),
        (
            (overhauls > 0) & ((counted & ~np.isnan(age) & np.isnan(since)) | (dated & in_days & np.isnan(since_days))),
            "overhauls",
            "it has been overhauled, so give its usage since overhaul too",
        ),
    ):
        findings += frame.flag(where, column, "unit", message)
    history, own = (*_history(age, since), *_history(days, since_days)), limits_of(frame).to_numpy()
    limits, special = np.where(np.isnan(own), ageing.limits.to_numpy()[part], own), ~np.isnan(own).all(axis=1)
    overdue = known & (np.column_stack(history) > limits).any(axis=1)
    findings += frame.flag(overdue, None, "overdue", "it is past a limit, and is removed before it flies", "warning")
    for where, message in (
        (~counted & (in_hours | in_cycles), "its usage is not used: the part does not age"),
        (~dated & in_days, "its calendar age is not used: the part has no calendar limit"),
    ):
        findings += frame.flag(known & where, None, "unused", message, "warning")
    serials = pd.DataFrame(limits[special], np.flatnonzero(special), ageing.limits.columns)
    return KnownUnits(part, tail, site, parent, *history, overhauls, due, serials)
