"""The routes of a removed unit: the share that each site repairs, and the time that each route takes."""

import numpy as np

from sparewise.data.arrays import Flags, Floats
from sparewise.data.errors import Finding
from sparewise.data.resolve.layout import Layout


def condemned(layout: Layout) -> Floats:
    parts = layout.frames["parts"]
    given = parts.numbers("condemn")
    return np.where(np.isnan(given), np.isnan(parts.numbers("depot_days")), given)


def site_kinds(layout: Layout) -> tuple[Flags, Flags]:
    """The depots; and the hubs, which have a supplier and no aircraft."""
    supplied = layout.sites.supplier >= 0
    return ~supplied & layout.sites.supplies_others, supplied & ~layout.fleets.aircraft.any(axis=0)


def repairs(layout: Layout) -> tuple[Floats, Floats]:
    """The share repaired at each site, and the time that it takes (NaN where none is given)."""
    parts = layout.frames["parts"]
    depot, hub = site_kinds(layout)
    usual_days = np.where(depot, parts.numbers("depot_days")[:, None], parts.numbers("repair_days")[:, None])
    repair_days = layout.at_sites("repair_days", usual_days)
    nrts = parts.numbers("nrts")[:, None]
    usual_nrts = np.where(np.isnan(nrts), np.isnan(repair_days), nrts)
    usual_nrts = np.where(depot, condemned(layout)[:, None], np.where(hub, 1.0, usual_nrts))
    return 1 - layout.at_sites("nrts", usual_nrts), repair_days


def resupply_times(
    layout: Layout, demand: Floats, repaired: Floats, repair_days: Floats, findings: list[Finding]
) -> Floats:
    """The time to replace what is not repaired on site, with a fault for each route that lacks a time."""
    parts, sites = layout.frames["parts"], layout.sites
    depot, hub = site_kinds(layout)
    supplied = sites.supplier >= 0
    alone = ~supplied & ~depot
    condemn = condemned(layout)[:, None]
    depot_days, lead_days = parts.numbers("depot_days")[:, None], parts.numbers("lead_days")[:, None]
    kept, sent = demand * repaired > 0, demand * (1 - repaired) > 0
    untimed = kept & np.isnan(repair_days)
    no_nrts = np.isnan(layout.at_sites("nrts", parts.numbers("nrts")[:, None])) & (demand > 0) & ~depot & ~hub
    for where, column, message in (
        (
            no_nrts & ~np.isnan(repair_days) & ~(np.isnan(depot_days) & np.isnan(lead_days)),
            "nrts",
            "has both a local and an outside time; give nrts, the share that is not repaired on site",
        ),
        (untimed & ~depot, "repair_days", "is repaired on site and has no time for it; give repair_days"),
        (
            (untimed & depot) | (sent & alone & (condemn < 1) & np.isnan(depot_days)),
            "depot_days",
            "goes to depot repair and has no time for it; give depot_days",
        ),
        (
            sent & (depot | (alone & (condemn > 0))) & np.isnan(lead_days),
            "lead_days",
            "is replaced from outside and has no time for it; give lead_days, or depot_days if it is repaired",
        ),
    ):
        findings += [
            parts.finding("error", "missing time", f"'{layout.parts[at]}' {message}", at, column)
            for at in np.flatnonzero(where.any(axis=1)).tolist()
        ]
    overrides, cell = layout.frames["part_sites"], (layout.override_part, layout.override_site)
    for column, unused, why in (
        ("ship_days", ~supplied[layout.override_site], "the site has no supplier"),
        ("repair_days", repaired[cell] == 0, "nothing is repaired here; give the site an nrts below 1"),
    ):
        given = ~np.isnan(overrides.numbers(column))
        findings += overrides.flag(given & unused, column, "unused", f"not used: {why}", "warning")
    bought, mended = np.nan_to_num(lead_days), np.nan_to_num(depot_days)
    outside = np.where(depot, bought, (1 - condemn) * mended + condemn * bought)
    return np.where(supplied, layout.at_sites("ship_days", sites.ship_days), outside)
