"""How parts age: their clocks, limits and Weibull laws, and the failures that subparts cause by themselves."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparewise.data.arrays import Flags, Floats, Ints
from sparewise.data.errors import Finding
from sparewise.data.io.frames import Frame
from sparewise.data.life.builds import Links, with_holders
from sparewise.data.resolve.flows import Flows
from sparewise.data.resolve.layout import Layout
from sparewise.data.resolve.names import look_up, positions_of, refuse_repeats
from sparewise.data.schema.life import WEIBULL

REPAIR_TO = ("new", "old", "overhaul")
TIME_DISTRIBUTIONS = ("fixed", "exponential", "lognormal")
LIMIT_STEMS = ("life_limit", "overhaul_interval")
_COUNTED = ("weibull_scale", *LIMIT_STEMS, "opportunity", "min_life")


@dataclass(frozen=True)
class Ageing:
    """By part. Usage is in the part's own clock, and a limit that is not given is infinite."""

    in_cycles: Flags
    limits: pd.DataFrame  # as `limits_of` gives them
    opportunity: Floats
    min_life: Floats
    min_life_days: Floats
    repair_to: Ints
    time_distribution: Ints
    wears: Flags  # it has a Weibull law, so even as a subpart it fails by itself
    ages: Flags  # its own usage matters
    dated: Flags  # the calendar does
    tracked: Flags  # either does, or its version, or that of a part within it
    watched: Flags  # it can become unfit without flying, or a part within it can
    worn_share: Floats  # of its removals, those that subparts cause by failing by themselves
    laws: pd.DataFrame  # part, site, overhauls, shape and scale, in order; every part has a row for site -1 and 0


def usage(frame: Frame, stem: str) -> Floats:
    hours = frame.numbers(f"{stem}_hours")
    return np.where(np.isnan(hours), frame.numbers(f"{stem}_cycles"), hours)


def gives(frame: Frame, stems: tuple[str, ...], clock: str) -> Flags:
    given = np.zeros(len(frame), np.bool_)
    for column in {f"{stem}_{clock}" for stem in stems}.intersection(frame.data):
        given |= ~np.isnan(frame.numbers(column))
    return given


def limits_of(frame: Frame) -> pd.DataFrame:
    """The limits of parts, or of single units; NaN where there is none."""
    by_usage = {stem: usage(frame, stem) for stem in LIMIT_STEMS}
    return pd.DataFrame(by_usage | {f"{stem}_days": frame.numbers(f"{stem}_days") for stem in LIMIT_STEMS})


def _laws(layout: Layout, worn: Ints, findings: list[Finding]) -> tuple[pd.DataFrame, Flags]:
    """The laws, and the parts that have any. What a site gives comes before the general law; a blank is as before."""
    parts, wear, overrides = (layout.frames[name] for name in ("parts", "wear", "part_sites"))
    site, overhauls = look_up(wear, "site", layout.sites.names, "site", findings), wear.numbers("overhauls", 0.0)
    refuse_repeats(wear, {"part": worn, "overhauls": overhauls.astype(np.int64), "site": site}, findings)
    general = (overhauls == 0) & (wear.texts("site") == "")
    findings += wear.flag(general, "overhauls", "life cycle", "give overhauls or a site; the law when new is in parts")
    keys, values = ["part", "site", "overhauls"], ["shape", "scale"]
    if not (len(wear) or {column.name for column in WEIBULL}.intersection(overrides.data)):
        shape, scale = parts.numbers("weibull_shape"), usage(parts, "weibull_scale")
        only = {"part": np.arange(len(parts)), "site": -1, "overhauls": 0.0, "shape": np.nan_to_num(shape, nan=1.0)}
        return pd.DataFrame(only | {"scale": scale}), ~(np.isnan(shape) & np.isnan(scale))

    def rows(frame: Frame, *key: Floats | Ints | float) -> pd.DataFrame:
        given = {"shape": frame.numbers("weibull_shape"), "scale": usage(frame, "weibull_scale")}
        return pd.DataFrame(dict(zip(keys, key, strict=True)) | given)

    at_sites = rows(overrides, layout.override_part, layout.override_site, 0.0).dropna(subset=values, how="all")
    laws = pd.concat((rows(parts, np.arange(len(parts)), -1, 0.0), at_sites, rows(wear, worn, site, overhauls)))
    twice = laws.duplicated(keys).to_numpy()[len(laws) - len(wear) :] & ~general & ~wear.data.duplicated().to_numpy()
    twice = twice & (overhauls == 0) & np.isin(worn, at_sites["part"])
    findings += wear.flag(twice, "site", "repeated key", "part_sites gives a law for this site too; keep one")
    laws = laws[laws["part"] >= 0].drop_duplicates(keys).sort_values(keys)
    wears = np.isin(np.arange(len(parts)), laws.dropna(subset=values, how="all")["part"])
    usual, own = laws[laws["site"] < 0].copy(), laws[laws["site"] >= 0]
    usual[values] = usual.groupby("part")[values].ffill().fillna({"shape": 1.0})
    if len(own):
        steps = own[["part", "site"]].drop_duplicates().merge(usual.drop(columns="site"))
        both = own.merge(steps, "outer", keys, suffixes=("", "_usual"), sort=True)
        filled = both.groupby(["part", "site"]).ffill()
        own = both[keys].assign(**{name: filled[name].fillna(filled[f"{name}_usual"]) for name in values})
        usual = pd.concat((usual, own)).sort_values(keys)
    return usual.reset_index(drop=True), wears


def _worded(frame: Frame, column: str, words: tuple[str, ...], findings: list[Finding]) -> Ints:
    which, said = pd.factorize(frame.texts(column, words[0]))
    plain = [text.casefold().removeprefix("as-").removeprefix("as ") for text in said]
    found = np.array([words.index(text) if text in words else -1 for text in plain], np.int64)[which]
    findings += frame.flag(found < 0, column, "unknown word", f"write {', '.join(words[:-1])} or {words[-1]}")
    return np.maximum(found, 0)


def _far_from_mtbd(layout: Layout) -> Flags:
    parts, installs = layout.frames["parts"], layout.installs
    life, shape = parts.numbers("weibull_scale_hours").copy(), parts.numbers("weibull_shape", 1.0)
    given = ~np.isnan(life)
    life[given] *= [math.gamma(1 + 1 / each) for each in shape[given]]
    far = (life[installs.part] > 3 * installs.mtbd_hours) | (3 * life[installs.part] < installs.mtbd_hours)
    return np.isin(np.arange(len(parts)), installs.part[far & (installs.fleet >= 0)])


def resolve_ageing(layout: Layout, flows: Flows, links: Links, findings: list[Finding]) -> Ageing:
    parts, wear, overrides, units = (layout.frames[name] for name in ("parts", "wear", "part_sites", "units"))
    worn, every = look_up(wear, "part", layout.parts, "part", findings), np.arange(len(parts))
    units = units.take(np.any([gives(units, LIMIT_STEMS, clock) for clock in ("hours", "cycles", "days")], axis=0))
    listed = positions_of(units.texts("part"), layout.parts)
    givers = ((parts, every), (wear, worn), (overrides, layout.override_part), (units, listed))
    in_hours, in_cycles = (
        np.isin(every, np.concatenate([part[gives(frame, _COUNTED, clock)] for frame, part in givers]))
        for clock in ("hours", "cycles")
    )
    limits = limits_of(parts).fillna(np.inf)
    lowest = limits.to_numpy().copy()  # of the part and of its single units
    np.fmin.at(lowest, listed[listed >= 0], limits_of(units).to_numpy()[listed >= 0])
    nearest, soonest = lowest[:, :2].min(axis=1), lowest[:, 2:].min(axis=1)
    life, interval = lowest[:, ::2].min(axis=1), lowest[:, 1::2].min(axis=1)
    opportunity, min_life = (np.nan_to_num(usage(parts, stem)) for stem in _COUNTED[3:])
    min_days, (laws, wears) = parts.numbers("min_life_days", 0.0), _laws(layout, worn, findings)
    ages, dated, worn_share = wears | np.isfinite(nearest), np.isfinite(soonest), np.zeros(len(parts))
    for level in range(layout.level.max(), 0, -1):
        here = (layout.level[links.part] == level) & (links.qpa > 0)
        shares = flows.replace_share[links.install[here]] * np.where(wears, 1.0, worn_share)[links.part[here]]
        np.add.at(worn_share, links.parent[here], shares)
    repair_to = _worded(parts, "repair_to", REPAIR_TO, findings)
    times, spread = _worded(parts, "time_distribution", TIME_DISTRIBUTIONS, findings), parts.numbers("time_cv")
    lognormal = times == TIME_DISTRIBUTIONS.index("lognormal")
    no_overhaul_time = np.isnan(parts.numbers("overhaul_turnaround_days")) & np.isnan(parts.numbers("depot_days"))
    for where, column, message in (
        (in_hours & in_cycles, None, "its limits and Weibull scales mix hours and cycles; use one for the part"),
        (opportunity >= nearest, None, "its opportunity is not below its limits, so it would be replaced when new"),
        (
            (min_life >= nearest) | (min_days >= soonest),
            None,
            "its min_life is not below its limits, or those of a unit, so not even a new one could be fitted",
        ),
        (lognormal & np.isnan(spread), "time_cv", "a lognormal time needs time_cv, such as 0.5"),
        (np.isfinite(life) & np.isnan(parts.numbers("lead_days")), "lead_days", "a life limit needs lead_days"),
        (
            np.isfinite(interval) & no_overhaul_time,
            "depot_days",
            "an overhaul interval needs depot_days or overhaul_turnaround_days",
        ),
        (
            with_holders(layout, links, ages | dated)
            & np.isnan([parts.numbers(f"{kind}_days") for kind in ("repair", "depot", "lead")]).all(axis=0)
            & np.isinf(np.minimum(nearest, soonest))
            & (flows.pipeline.sum(axis=1) == 0),
            None,
            "it ages, or a part within it does, so it needs repair_days, depot_days or lead_days",
        ),
        (worn_share > 1 + 1e-9, None, "the replace_share of its subparts with a Weibull law adds up to more than 1"),
    ):
        findings += parts.flag(where, column, "life cycle", message)
    overhauled = np.isfinite(interval) | (repair_to == REPAIR_TO.index("overhaul"))
    for where, column, message in (
        (~lognormal & ~np.isnan(spread), "time_cv", "not used: time_distribution is not lognormal"),
        ((opportunity > 0) & np.isinf(nearest), None, "its opportunity is not used: the part has no limit"),
        (
            ((min_life > 0) & np.isinf(nearest)) | ((min_days > 0) & ~dated),
            None,
            "its min_life is not used: the part has no limit by that clock",
        ),
        (~wears & (repair_to == REPAIR_TO.index("old")), "repair_to", "not used: the part has no Weibull law"),
        (
            (parts.numbers("no_fault_found", 0.0) == 0) & (parts.numbers("retest_days") > 0),
            "retest_days",
            "not used: no_fault_found is 0",
        ),
        (
            ~overhauled & (parts.numbers("overhaul_cost") > 0),
            "overhaul_cost",
            "not used: the part is never overhauled",
        ),
    ):
        findings += parts.flag(where, column, "unused", message, "warning")
    renewed = np.isinf(nearest) & ~dated & (repair_to == REPAIR_TO.index("new")) & (worn_share == 0)
    disagree = "its mean life is more than 3 times from the MTBD; simulate follows the one, and optimize the other"
    findings += parts.flag(renewed & _far_from_mtbd(layout), "weibull_scale_hours", "two rates", disagree, "warning")
    tracked = with_holders(layout, links, ages | dated | layout.versions.chained)
    watched = with_holders(layout, links, dated | (min_life > 0))
    kinds = (wears, ages, dated, tracked, watched)
    return Ageing(
        in_cycles, limits, opportunity, min_life, min_days, repair_to, times, *kinds, worn_share.clip(max=1), laws
    )
