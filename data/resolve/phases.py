"""The `phases` table: how flying and the speed of work change over time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparewise.data.arrays import Flags, Floats, Texts
from sparewise.data.errors import Finding
from sparewise.data.io.frames import as_text
from sparewise.data.io.headers import squash
from sparewise.data.resolve.flows import Flows
from sparewise.data.resolve.layout import Layout
from sparewise.data.resolve.names import look_up, positions_of, refuse_repeats
from sparewise.data.schema.tables import MOST_DAYS

_YES, _NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0")
_IDLE_EMBARGO = (
    "the embargo touches no route: none of its parts is bought, or repaired outside the network; "
    "for repairs that a depot sends away, give outside_share and outside_days in parts"
)


@dataclass(frozen=True)
class Phases:
    """The first axis is the phase."""

    names: Texts
    days: Floats
    flying: Floats  # by fleet and site, as a multiple of the hours in `fleets`
    repair_factor: Floats  # by part
    depot_factor: Floats
    embargo: Flags


def no_phases(layout: Layout) -> Phases:
    by_part = np.ones((0, len(layout.parts)))
    flying = np.ones((0, *layout.fleets.aircraft.shape))
    return Phases(np.zeros(0, object), np.zeros(0), flying, by_part, by_part, by_part == 0)


def resolve_phases(layout: Layout, findings: list[Finding], flows: Flows | None = None) -> Phases:
    """A row for a fleet or a source overrides the phase's row for all, and a row for a site overrides those.

    With `flows`, an embargo that stops nothing is reported.
    """
    frame, fleets, parts = layout.frames["phases"], layout.fleets, layout.frames["parts"]
    if not len(frame):
        return no_phases(layout)
    phase, names = pd.factorize(frame.texts("phase"))
    column = next((name for name in parts.data if squash(name) == "source"), None)
    labels = [] if column is None else ["" if pd.isna(each) else as_text(each) for each in parts.data[column]]
    part_source, sources = pd.factorize(np.array(labels or [""] * len(parts), dtype=object))
    fleet = look_up(frame, "fleet", np.append(fleets.names, ["all"]), "fleet", findings)
    source = look_up(frame, "source", np.append(np.asarray(sources, object), ["all"]), "source in parts", findings)
    source[(source < 0) & (frame.texts("source") != "")] = len(sources) + 1  # no part's
    fleet, source = np.where(fleet == len(fleets.names), -1, fleet), np.where(source == len(sources), -1, source)
    site = look_up(frame, "site", np.append(layout.sites.names, ["all"]), "site", findings)
    unknown = (site < 0) & (frame.texts("site") != "")
    site = np.where(site == len(layout.sites.names), -1, site)
    keys = {"phase": np.where(unknown, -1, phase), "fleet": fleet, "source": source, "site": site}
    refuse_repeats(frame, keys, findings)
    said = np.array([text.casefold() for text in frame.texts("embargo")], dtype=object)
    embargo = np.where(np.isin(said, _YES), 1.0, np.where(said == "", np.nan, 0.0))
    work = np.array([frame.numbers("repair_factor"), frame.numbers("depot_factor"), embargo])
    given, hours = frame.numbers("days"), frame.numbers("hours_per_day")
    days = pd.Series(given).groupby(phase).first().to_numpy(dtype=float)
    unscalable = (fleets.aircraft > 0) & ~(fleets.hours_per_day > 0)
    works = ((work != [[1], [1], [0]]) & ~np.isnan(work)).any(axis=0)
    visited = np.isin(site, positions_of(layout.frames["tails"].texts("site"), layout.sites.names))
    chosen = [tuple(slice(None) if each < 0 else each for each in pair) for pair in zip(fleet, site, strict=True)]
    firsts = pd.Series(hours).groupby([phase, fleet, site]).transform("first").to_numpy()
    for where, name, message in (
        (
            np.diff(phase, prepend=0) < 0,
            "phase",
            "the rows of a phase must be together; give a later phase its own name",
        ),
        (np.isnan(days)[phase], "days", "the phase has no length; give days in one of its rows"),
        (~np.isnan(given) & (given != days[phase]), "days", "another row of the phase has another length; keep one"),
        (~np.isin(said, ("", *_YES, *_NO)), "embargo", "write yes or no"),
        (
            (fleet >= 0) & (len(fleets.names) > 1) & works,
            "fleet",
            "factors and embargo act on parts, not fleets; put them in a row without a fleet",
        ),
        ((site >= 0) & works, "site", "factors and embargo act on parts, not sites; put them in a row without a site"),
        (
            (site >= 0) & ~works & ~visited & np.array([not fleets.aircraft[each].any() for each in chosen]),
            "site",
            "these aircraft are not at this site; correct the row, or add them to fleets",
        ),
        (
            ~np.isnan(hours) & np.array([unscalable[each].any() for each in chosen]),
            "hours_per_day",
            "a phase's flying is measured against hours_per_day in fleets, so that must be above 0",
        ),
        (
            ~np.isnan(hours) & (hours != firsts) & ~unknown,
            "hours_per_day",
            "another row of the phase has other hours for the same fleets; keep one",
        ),
    ):
        findings += frame.flag(where, name, "phase", message)
    if np.nansum(days) > MOST_DAYS:
        findings.append(frame.finding("error", "too large", f"the limit is {MOST_DAYS:,} days in all", None, "days"))
    ends = np.cumsum(days)
    between = (np.abs(ends - np.round(ends)) > 1e-6)[phase] & ~np.isnan(given)
    partial = "the phase ends within a day; only whole days are evaluated, so a peak at its end is missed"
    findings += frame.flag(between, "days", "part of a day", partial, "warning")
    flying = np.ones((len(names), *fleets.aircraft.shape))
    by_part = np.ones((3, len(names), len(parts))) * np.array([1, 1, 0])[:, None, None]
    base_hours = np.where(fleets.hours_per_day > 0, fleets.hours_per_day, 1.0)
    for row in np.lexsort((fleet >= 0, site >= 0)):
        if not np.isnan(hours[row]):
            flying[phase[row]][chosen[row]] = hours[row] / base_hours[chosen[row]]
    for row in np.argsort(source >= 0, kind="stable"):
        for values, value in zip(by_part, work[:, row], strict=True):
            if not np.isnan(value) and (fleet[row] < 0 or len(fleets.names) == 1) and site[row] < 0:
                values[phase[row], (part_source == source[row]) | (source[row] < 0)] = value
    if flows is not None and by_part[2].any():
        leaves = ((flows.demand * (1 - flows.repaired) > 0) & (layout.supply.supplier < 0)).any(axis=1)
        leaves = np.isin(layout.versions.newest, layout.versions.newest[leaves])
        stopped = [
            (by_part[2, at] > 0) & ((part_source == own) | (own < 0)) for at, own in zip(phase, source, strict=True)
        ]
        idle = (embargo == 1) & (source <= len(sources)) & np.array([not leaves[each].any() for each in stopped])
        findings += frame.flag(idle, "embargo", "idle embargo", _IDLE_EMBARGO, "warning")
    return Phases(np.asarray(names, object), days.astype(np.float64), flying, by_part[0], by_part[1], by_part[2] > 0)
