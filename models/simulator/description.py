"""The fixed records of a scenario: parts, their laws and routes, and the parts on each squadron."""

import math
from typing import Any

import numpy as np

from sparewise.data.arrays import Floats, Ints, starts_of
from sparewise.data.resolve.routes import condemned, site_kinds
from sparewise.models.runtime.compiler import Records
from sparewise.models.simulator import state
from sparewise.models.simulator.scenario import Scenario


def records(kind: np.dtype[Any], shape: int | tuple[int, ...], /, **fields: Any) -> Records:
    made = np.zeros(shape, kind)
    for name, values in fields.items():
        made[name] = values
    return made


def lumpiness(scenario: Scenario) -> tuple[Floats, Floats]:
    """By part, 1 - 1/vmr and the mean size of a lump. A Weibull law leaves no room for a vmr."""
    ageing = scenario.life.ageing
    vmr = scenario.resolved.layout.frames["parts"].numbers("vmr", 1.0)
    lumpy = (vmr > 1 + 1e-9) & ~ageing.wears & (ageing.worn_share == 0)
    vmr = np.where(lumpy, vmr, 2.0)
    return lumpy * (1 - 1 / vmr), np.where(lumpy, (vmr - 1) / np.log(vmr), 1.0)


def _parts(scenario: Scenario) -> Records:
    layout, ageing = scenario.resolved.layout, scenario.life.ageing
    table, every = layout.frames["parts"], np.arange(len(layout.parts))
    given = ("no_fault_found", "retest_days", "depot_days", "lead_days", "unit_cost", "depot_cost")
    numbers = {name: table.numbers(name, 0.0) for name in (*given, "ship_cost", "rate_cv")}
    turnaround, cost = table.numbers("overhaul_turnaround_days"), table.numbers("overhaul_cost")
    links = starts_of(np.bincount(layout.installs.parent[scenario.links], minlength=len(every)))
    laws = starts_of(np.bincount(ageing.laws["part"]))
    copied = "life_limit overhaul_interval opportunity in_cycles wears tracked repair_to time_distribution"
    return records(
        state.PART,
        len(every),
        **numbers,
        **{name: getattr(ageing, name) for name in copied.split()},
        own_share=1 - ageing.worn_share,
        condemn=condemned(layout),
        time_sigma=np.sqrt(np.log1p(table.numbers("time_cv", 0.0) ** 2)),
        replace_days=table.numbers("replace_hours", 0.0) / 24,
        overhaul_days=np.where(np.isnan(turnaround), numbers["depot_days"], turnaround),
        overhaul_cost=np.where(np.isnan(cost), numbers["depot_cost"], cost),
        row=scenario.rows("parts"),
        gated=np.isin(every, scenario.life.quotas["part"]),
        first_link=links[:-1],
        end_link=links[1:],
        first_law=laws[:-1],
        end_law=laws[1:],
        backups=scenario.backups.part_rule * len(layout.sites.names),
    )


def _links(scenario: Scenario) -> Records:
    installs, ageing, at = scenario.resolved.layout.installs, scenario.life.ageing, scenario.links
    part, share = installs.part[at], scenario.resolved.flows.replace_share[at]
    return records(
        state.LINK,
        len(at),
        rate=share / installs.qpa[at],
        draw=share * ~ageing.wears[part] * (1 - ageing.worn_share[part]),
        part=part,
        qpa=installs.qpa[at],
        cell=scenario.cells["links"].start + np.arange(len(at)),
    )


def _routes(scenario: Scenario) -> Records:
    flows, serving = scenario.resolved.flows, scenario.life.shops.serving
    layout = scenario.resolved.layout
    local, depot = (layout.frames["parts"].numbers(f"{kind}_cost", 0.0)[:, None] for kind in ("repair", "depot"))
    routes = records(state.ROUTE, serving.shape, shop=serving, repair_cost=depot)
    routes["queue_cell"][scenario.stations] = scenario.cells["stations"].start + np.arange(len(scenario.stations[0]))
    for name, values in (
        ("repaired", flows.repaired),
        ("repair_days", flows.repair_days),
        ("repair_cost", layout.at_sites("repair_cost", np.where(site_kinds(layout)[0], depot, local))),
        ("ship_days", flows.resupply_days),
    ):
        routes[name][:, :-1] = values
    return routes


def fittings_of(scenario: Scenario) -> tuple[Records, Ints]:
    """Each part on each squadron, tracked parts first; and the number of aircraft that carry it."""
    layout, flows = scenario.resolved.layout, scenario.resolved.flows
    installs, (fleet, site) = layout.installs, scenario.squadrons
    order = np.argsort(~scenario.life.ageing.tracked[installs.part], kind="stable")
    squadron, install = np.nonzero(installs.fleet[order] == fleet[:, None])
    install, size = order[install], scenario.sizes[squadron]
    carriers = np.maximum(np.round(size * installs.fitted[install]), 1).astype(np.int64)
    hours = np.nan_to_num(layout.fleets.hours_per_day[fleet, site], nan=1.0)[squadron]
    exposure = carriers * installs.qpa[install] * hours
    unflown = np.nan_to_num(1 / installs.mtbd_hours[install])
    rate = np.divide(flows.removals[install, site[squadron]], exposure, out=unflown, where=exposure > 0)
    part = installs.part[install]
    lumpy, lump = lumpiness(scenario)
    fittings = records(
        state.FITTING,
        len(part),
        rate=rate / lump[part],
        lumpy=lumpy[part],
        part=part,
        squadron=squadron,
        qpa=installs.qpa[install],
        grounding=layout.frames["parts"].numbers("grounding", 1.0)[installs.part[install]],
        slack=(installs.qpa - installs.needed)[install],
        first_group=starts_of(size)[:-1],
    )
    return fittings, carriers


def describe_scenario(scenario: Scenario) -> dict[str, Records]:
    """The fixed arrays of a World, except the fittings and the agenda."""
    layout, phases, laws = scenario.resolved.layout, scenario.phases, scenario.life.ageing.laws
    (lumpy, lump), outside = lumpiness(scenario), scenario.resolved.flows.outside
    part, site = np.nonzero(outside)
    slowness = np.stack((phases.repair_factor, phases.depot_factor, np.where(phases.embargo, np.inf, 1.0)), axis=2)
    shapes, shape = np.unique(laws["shape"], return_inverse=True)
    return {
        "parts": _parts(scenario),
        "laws": records(
            state.LAW,
            len(laws),
            **{name: laws[name] for name in ("shape", "scale", "overhauls")},
            mean_over_scale=np.array([math.gamma(1 + 1 / each) for each in shapes])[shape],
        ),
        "links": _links(scenario),
        "routes": _routes(scenario),
        "sites": records(
            state.SITE,
            len(layout.sites.names) + 1,
            supplier=np.append(layout.sites.supplier, state.NONE),
            is_depot=np.append(site_kinds(layout)[0], False),
            row=scenario.rows("sites"),
        ),
        "sources": records(
            state.SOURCE, len(part), rate=outside[part, site] / lump[part], lumpy=lumpy[part], part=part, site=site
        ),
        "backups": records(
            state.BACKUP,
            len(scenario.backups.source),
            **{name: getattr(scenario.backups, name) for name in ("days", "cost", "source", "keep")},
            cell=scenario.cells["loans"].start + 2 * scenario.loans[1],
        ),
        "backup_starts": scenario.backups.start,
        "flying": np.ascontiguousarray(
            np.vstack((phases.flying[:, *scenario.squadrons], np.ones(len(scenario.sizes))))
        ),
        "slowness": np.concatenate((slowness, np.ones((1, len(layout.parts), 3)))),
    }
