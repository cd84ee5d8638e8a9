"""The tables `years` and `fleet_years`: the fleets, their targets and the demand in each year."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sparewise.data.arrays import Flags, Floats, Ints, Texts, quotient
from sparewise.data.errors import Finding
from sparewise.data.io.frames import Frame
from sparewise.data.resolve.flows import flows_when_flying, long_pipelines, trace_flows
from sparewise.data.resolve.goals import ALL_SITES, Scope
from sparewise.data.resolve.layout import Layout
from sparewise.data.resolve.names import look_up, refuse_repeats
from sparewise.data.schema.tables import DAYS_IN
from sparewise.data.schema.years import MOST_YEARS


@dataclass(frozen=True)
class Years:
    """Tables are year by fleet by site."""

    names: Texts
    budgets: Floats  # NaN where none is given
    aircraft: Floats
    hours_per_day: Floats  # NaN for a fleet whose demand is not counted by hours
    new_targets: list[dict[Scope, float]]  # those that each year sets
    layout: Layout  # with aircraft wherever a fleet is in any year, and as many as when it first flies there

    @property
    def flying(self) -> Floats:
        """As a multiple of the flying in `layout`."""
        fleets = self.layout.fleets
        return quotient(_flown(self.aircraft, self.hours_per_day), _flown(fleets.aircraft, fleets.hours_per_day))

    @property
    def labels(self) -> Texts | Ints:
        """The names, as numbers where all are."""
        return self.names if (numbers := _numbers(self.names)) is None else numbers

    def targets(self, standing: Mapping[Scope, float]) -> list[dict[Scope, float]]:
        """Each year's targets, from those that hold at the start. One lapses while its aircraft are away."""
        alone, held, yearly = np.count_nonzero(self.layout.fleets.aircraft, axis=1) == 1, dict[Scope, float](), []
        for (fleet, site), target in standing.items():
            scope = fleet, ALL_SITES if alone[fleet] else site
            held[scope] = max(target, held.get(scope, 0.0))
        for aircraft, new in zip(self.aircraft, self.new_targets, strict=True):
            held |= {(fleet, ALL_SITES if alone[fleet] else site): target for (fleet, site), target in new.items()}
            there = np.column_stack((aircraft, aircraft.sum(axis=1)))  # the last site stands for them all
            yearly.append({scope: target for scope, target in held.items() if there[scope]})
        return yearly


def years_to_arrive(layout: Layout) -> Ints:
    """By part: from the year of an order to the first in which it serves."""
    return np.floor(layout.frames["parts"].numbers("lead_days", 0.0) / DAYS_IN["year"] + 0.5).astype(np.int64)


def resolve_years(layout: Layout, findings: list[Finding]) -> Years | None:
    """None where the tables are at fault."""
    listed, frame = (with_whole_years(layout.frames[table]) for table in ("years", "fleet_years"))
    fleets = layout.fleets
    names, faults = listed.texts("year"), list[Finding]()
    _check_order(listed, faults)
    year = look_up(frame, "year", names, "year", faults)
    fleet = look_up(frame, "fleet", fleets.names, "fleet", faults)
    site = look_up(frame, "site", layout.sites.names, "site", faults)
    sound = (year >= 0) & (fleet >= 0) & ((site >= 0) | (frame.texts("site") == ""))
    refuse_repeats(frame, {"fleet": np.where(sound, fleet, -1), "year": year, "site": site}, faults)
    given = np.array([frame.numbers(column) for column in ("aircraft", "hours_per_day", "target")])
    faults += frame.flag(given[2] >= 1, "target", "goal", "no stock makes availability certain; ask for less than 1")
    idle = "the row changes nothing; give aircraft, hours_per_day or target"
    faults += frame.flag(np.isnan(given).all(axis=0), None, "unused", idle, "warning")
    if len(names) > MOST_YEARS:
        findings += [*faults, listed.finding("error", "too large", f"the limit is {MOST_YEARS} years", None, None)]
        return None
    usual = quotient(np.nansum(fleets.aircraft * fleets.hours_per_day, axis=1), fleets.aircraft.sum(axis=1))
    untimed = np.asarray(np.isnan(fleets.hours_per_day).any(axis=1))
    aircraft, hours = np.empty((2, len(names), *fleets.aircraft.shape))
    aircraft[:] = fleets.aircraft
    stated = (fleets.aircraft > 0) | (fleets.hours_per_day > 0)
    hours[:] = np.where(stated, fleets.hours_per_day, np.where(untimed, np.nan, usual)[:, None])
    targets: list[dict[Scope, float]] = [{} for _ in names]
    for row in filter(sound.__getitem__, np.lexsort((site, year)).tolist()):
        since, own, (count, daily, target) = slice(year[row], None), int(fleet[row]), given[:, row]
        sites = np.arange(len(layout.sites.names)) if site[row] == ALL_SITES else site[[row]]
        if untimed[own] and not np.isnan(daily):
            unknown = "fleets gives no hours_per_day for this fleet, so there is nothing to compare with; give them"
            faults += frame.flag([row], "hours_per_day", "no hours", unknown)
        elif not np.isnan(daily):
            hours[since, own, sites] = daily
        if count > 0 and site[row] == ALL_SITES:
            sites = _last_sites(np.vstack((fleets.aircraft[own], aircraft[: year[row], own])))
        if count > 0 and len(sites) > 1:
            faults += frame.flag([row], "site", "blank", "the fleet is at several sites; give a row for each")
        elif not np.isnan(count):
            aircraft[since, own, sites] = count
        if target < 1:
            targets[year[row]][own, int(site[row])] = float(target)
    if not _any_error(faults) and len(names):
        later = np.logical_or.accumulate(np.dstack((aircraft, aircraft.sum(axis=2)))[::-1])[::-1]
        away = sound & ~later[year, fleet, site] & ~np.isnan(given[1:]).all(axis=0) & (given[0] != 0)
        faults += frame.flag(away, "site", "unused", "not used: no such aircraft from this year on", "warning")
        if not aircraft.any():
            faults.append(frame.finding("error", "no aircraft", "no year has any aircraft", None, "aircraft"))
    findings += faults
    if _any_error(faults) or not len(names):
        return None
    whole = _whole_layout(layout, aircraft, hours)
    years = Years(names, listed.numbers("budget"), aircraft, hours, targets, whole)
    if len(frame) and not _any_error(findings):
        findings += _flow_errors(years)
    return years


def _flow_errors(years: Years) -> list[Finding]:
    """What is wrong with the flows of all squadrons, or else with the first year whose pipelines are too long."""
    layout, flying, faults = years.layout, years.flying, list[Finding]()
    flows = trace_flows(layout, faults)
    if _any_error(faults):
        return [each for each in faults if each.severity == "error"]

    def too_long(multiples: Floats, when: str) -> list[Finding]:
        pipeline = flows_when_flying(layout, flows, multiples).pipeline.sum(axis=1)
        return long_pipelines(layout, pipeline, when, ", and fleet_years")

    if too_long(flying.max(axis=0), ""):  # no year passes the limit unless the busiest flying of all years does
        for name, multiples in zip(years.names, flying, strict=True):
            if found := too_long(multiples, f" in {name}"):
                return found
    return []


def with_whole_years(frame: Frame) -> Frame:
    """2027.0, as some programs write it, is 2027."""
    if "year" not in frame.data:
        return frame
    return replace(
        frame, data=frame.data.assign(year=[re.sub(r"^(\d+)[.,]0$", r"\1", each) for each in frame.texts("year")])
    )


def _any_error(findings: list[Finding]) -> bool:
    return any(finding.severity == "error" for finding in findings)


def _numbers(names: Texts) -> Ints | None:
    return names.astype(np.int64) if all(re.fullmatch(r"0|[1-9][0-9]{0,8}", name) for name in names) else None


def _check_order(frame: Frame, findings: list[Finding]) -> None:
    names, before = frame.texts("year"), len(findings)
    refuse_repeats(frame, {"year": names}, findings)
    if len(findings) == before and (numbers := _numbers(names)) is not None:
        findings += frame.flag(
            np.flatnonzero(np.diff(numbers) != 1) + 1,
            "year",
            "order of years",
            lambda at: f"{names[at]} follows {names[at - 1]}; list every year, in order",
        )


def _last_sites(aircraft: Floats) -> Ints:
    """Where a fleet was when it last had aircraft, from its numbers by year and site."""
    return np.flatnonzero(aircraft[aircraft.any(axis=1)][-1:].any(axis=0))


def _flown(aircraft: Floats, hours_per_day: Floats) -> Floats:
    return aircraft * np.nan_to_num(hours_per_day, nan=1.0)


def _whole_layout(layout: Layout, aircraft: Floats, hours: Floats) -> Layout:
    """The case with every squadron that the years bring. A demand_per_year keeps its rate for each hour flown."""
    fleets, installs = layout.fleets, layout.installs
    aircraft, hours = np.vstack((fleets.aircraft[None], aircraft)), np.vstack((fleets.hours_per_day[None], hours))
    merit: Ints = 1 * (aircraft > 0) + (_flown(aircraft, hours) > 0)
    if not (first := merit.argmax(axis=0)[None]).any():
        return layout
    aircraft, hours = (np.take_along_axis(each, first, axis=0)[0] for each in (aircraft, hours))
    before, after = exposure = np.zeros((2, len(layout.parts), len(layout.sites.names)))
    on_fleet: Flags = installs.fleet >= 0
    for total, flown in zip(
        exposure, (_flown(fleets.aircraft, fleets.hours_per_day), _flown(aircraft, hours)), strict=True
    ):
        np.add.at(total, installs.part, (on_fleet * installs.fitted * installs.qpa)[:, None] * flown[installs.fleet])
    factors = {
        "parts": quotient(after.sum(axis=1), before.sum(axis=1), 1.0),
        "part_sites": quotient(after, before, 1.0)[layout.override_part, layout.override_site],
    }
    frames = dict(layout.frames)
    for table, factor in factors.items():
        if "demand_per_year" in (frame := frames[table]).data:
            frames[table] = replace(
                frame, data=frame.data.assign(demand_per_year=frame.numbers("demand_per_year") * factor)
            )
    return replace(layout, frames=frames, fleets=replace(fleets, aircraft=aircraft, hours_per_day=hours))
