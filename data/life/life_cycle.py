"""All that a simulation takes from a case beyond the analytic models: ageing, the roster, shops and schedules."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparewise.data.arrays import Ints, Texts
from sparewise.data.errors import Finding
from sparewise.data.life.ageing import Ageing, resolve_ageing
from sparewise.data.life.roster import (
    KnownUnits,
    Tails,
    resolve_tails,
    resolve_units,
    squadron_cycles,
    units_per_aircraft,
)
from sparewise.data.resolve.flows import Flows
from sparewise.data.resolve.layout import Layout
from sparewise.data.resolve.names import look_up, positions_of, refuse_repeats
from sparewise.data.schema.life import LIFE_COLUMNS, LIFE_TABLES, OUTSIDE


@dataclass(frozen=True)
class Shops:
    names: Texts
    site: Ints  # one past the last site for the outside depot
    capacity: Ints
    serving: Ints  # part by site, with the outside last: the shop, or -1 where work has no limit


@dataclass(frozen=True)
class LifeCycle:
    ageing: Ageing
    tails: Tails
    units: KnownUnits
    shops: Shops
    deliveries: pd.DataFrame  # day, part, site, quantity
    stays: pd.DataFrame  # day, tail, days
    quotas: pd.DataFrame  # day, part, quantity


def life_inputs(layout: Layout) -> list[str]:
    """The tables and columns of a case that only a simulation uses."""
    parts = layout.frames["parts"]
    given = [column for column in LIFE_COLUMNS if column.name in parts.data]
    return [
        *(
            c.name
            for c in given
            if (~np.isnan(parts.numbers(c.name)) if c.numeric else parts.texts(c.name) != "").any()
        ),
        *(schema.name for schema in LIFE_TABLES if len(layout.frames[schema.name])),
    ]


def resolve_life_cycle(layout: Layout, flows: Flows, findings: list[Finding]) -> LifeCycle:
    ageing, tails = resolve_ageing(layout, flows, findings), resolve_tails(layout, findings)
    _check_clocks(layout, ageing, tails, findings)
    units = resolve_units(layout, ageing, tails, findings)
    return LifeCycle(
        ageing,
        tails,
        units,
        _shops(layout, findings),
        _deliveries(layout, findings),
        *_inductions(layout, tails, findings),
    )


def _check_clocks(layout: Layout, ageing: Ageing, tails: Tails, findings: list[Finding]) -> None:
    fleets, frame = layout.fleets, layout.frames["fleets"]
    carried = (
        units_per_aircraft(layout) > 0 if ageing.ages.any() else np.zeros((len(layout.parts), len(fleets.names)), bool)
    )
    counted, paced = np.zeros((2, *fleets.aircraft.shape))
    np.add.at(counted, (tails.fleet, tails.site), ~np.isnan(tails.cycles_per_hour))
    np.add.at(
        paced,
        (tails.fleet[tails.row_tail], tails.site[tails.row_tail]),
        layout.frames["tails"].numbers("hours_per_day") >= 0,
    )
    rows = (fleets.row_fleet, fleets.row_site)
    no_cycles = (np.isnan(squadron_cycles(layout)) & (counted < fleets.aircraft))[rows]
    no_hours = np.isnan(fleets.hours_per_day[rows])
    for where, column, message in (
        (
            no_cycles & carried[ageing.in_cycles][:, rows[0]].any(axis=0),
            "cycles_per_hour",
            "has parts that count cycles",
        ),
        (no_hours & carried[ageing.ages][:, rows[0]].any(axis=0), "hours_per_day", "has parts that age"),
        (no_hours & (paced[rows] > 0), "hours_per_day", "has tails with hours of their own"),
    ):
        findings += frame.flag(where, column, "life cycle", f"this fleet {message}; give its {column}")


def _shops(layout: Layout, findings: list[Finding]) -> Shops:
    frame, parts = layout.frames["shops"], layout.frames["parts"]
    places = np.append(layout.sites.names, [OUTSIDE])
    site, names, wanted = look_up(frame, "site", places, "site", findings), frame.texts("shop"), parts.texts("shop")
    refuse_repeats(frame, {"site": site, "shop": names}, findings)
    kinds = pd.unique(names[names != ""])
    kind, part_kind = positions_of(names, kinds), positions_of(wanted, kinds)
    serving = np.full((len(parts), len(places)), -1, np.int32)
    for shop in np.argsort(kind >= 0, kind="stable"):
        serving[(part_kind == kind[shop]) | (kind[shop] < 0), site[shop]] = shop
    idle = (kind >= 0) & ~np.isin(kind, part_kind)
    findings += frame.flag(idle, "shop", "unknown name", "no part has this shop; name it in the column shop of parts")
    unlisted = (wanted != "") & (part_kind < 0) & bool(len(frame))
    findings += parts.flag(unlisted, "shop", "unused", "not used: shops has no row for this shop", "warning")
    alone = (layout.sites.supplier < 0) & ~layout.sites.supplies_others
    unreached = (site == len(places) - 1) & ~alone.any()
    findings += frame.flag(unreached, "site", "unused", "not used: every site has a depot in the network", "warning")
    return Shops(names, site, frame.numbers("capacity", 1.0).astype(np.int64), serving)


def _deliveries(layout: Layout, findings: list[Finding]) -> pd.DataFrame:
    frame, tops = layout.frames["deliveries"], layout.sites.names[layout.sites.supplier < 0]
    part = look_up(frame, "part", layout.parts, "part", findings)
    site = look_up(frame, "site", layout.sites.names, "site", findings, blank=tops[0] if len(tops) == 1 else "")
    findings += frame.flag((frame.texts("site") == "") & (len(tops) > 1), "site", "blank", "say where they arrive")
    quantity = frame.numbers("quantity", 0.0).astype(np.int64)
    return pd.DataFrame({"day": frame.numbers("day"), "part": part, "site": site, "quantity": quantity})


def _inductions(layout: Layout, tails: Tails, findings: list[Finding]) -> tuple[pd.DataFrame, pd.DataFrame]:
    frame = layout.frames["inductions"]
    tail, part = (
        look_up(frame, "tail", tails.names, "tail", findings),
        look_up(frame, "part", layout.parts, "part", findings),
    )
    day, days, quantity = frame.numbers("day"), frame.numbers("stay_days"), frame.numbers("quantity")
    given = np.array([frame.texts("tail") != "", ~np.isnan(days), frame.texts("part") != "", ~np.isnan(quantity)]).T
    whole = (given == [True, True, False, False]).all(axis=1) | (given == [False, False, True, True]).all(axis=1)
    findings += frame.flag(~whole, None, "induction", "give a tail with stay_days, or a part with a quantity")
    return (
        pd.DataFrame({"day": day, "tail": tail, "days": days})[tail >= 0],
        pd.DataFrame({"day": day, "part": part, "quantity": quantity})[part >= 0],
    )
