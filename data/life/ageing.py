"""How parts age: their clocks, limits and Weibull laws, and the failures that subparts cause by themselves."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparewise.data.arrays import Flags, Floats, Ints
from sparewise.data.errors import Finding
from sparewise.data.io.frames import Frame
from sparewise.data.resolve.flows import Flows
from sparewise.data.resolve.layout import Layout
from sparewise.data.resolve.names import look_up, refuse_repeats

REPAIR_TO = ("new", "old", "overhaul")
TIME_DISTRIBUTIONS = ("fixed", "exponential", "lognormal")
_COUNTED = ("weibull_scale", "life_limit", "overhaul_interval", "opportunity")


@dataclass(frozen=True)
class Ageing:
    """By part. Usage is in the part's own clock, and a limit that is not given is infinite."""

    in_cycles: Flags
    life_limit: Floats
    overhaul_interval: Floats
    opportunity: Floats
    repair_to: Ints
    time_distribution: Ints
    wears: Flags  # it has a Weibull law, so even as a subpart it fails by itself
    ages: Flags  # its own usage matters
    tracked: Flags  # its usage matters, or that of a part within it
    worn_share: Floats  # of its removals, those that subparts cause by failing by themselves
    laws: pd.DataFrame  # part, overhauls, shape and scale, in order; every part has a row for 0 overhauls


def usage(frame: Frame, stem: str) -> Floats:
    hours = frame.numbers(f"{stem}_hours")
    return np.where(np.isnan(hours), frame.numbers(f"{stem}_cycles"), hours)


def gives(frame: Frame, stems: tuple[str, ...], clock: str) -> Flags:
    return np.asarray(~np.isnan([frame.numbers(f"{stem}_{clock}") for stem in stems]).all(axis=0))


def _worded(frame: Frame, column: str, words: tuple[str, ...], findings: list[Finding]) -> Ints:
    said = pd.Series(frame.texts(column, words[0])).str.casefold().str.removeprefix("as-").str.removeprefix("as ")
    found = pd.Index(words).get_indexer(pd.Index(said))
    findings += frame.flag(found < 0, column, "unknown word", f"write {', '.join(words[:-1])} or {words[-1]}")
    return np.maximum(found, 0)


def _far_from_mtbd(layout: Layout) -> Flags:
    parts, installs = layout.frames["parts"], layout.installs
    life, shape = parts.numbers("weibull_scale_hours").copy(), parts.numbers("weibull_shape", 1.0)
    given = ~np.isnan(life)
    life[given] *= [math.gamma(1 + 1 / each) for each in shape[given]]
    far = (life[installs.part] > 3 * installs.mtbd_hours) | (3 * life[installs.part] < installs.mtbd_hours)
    return np.isin(np.arange(len(parts)), installs.part[far & (installs.fleet >= 0)])


def resolve_ageing(layout: Layout, flows: Flows, findings: list[Finding]) -> Ageing:
    parts, wear, installs = layout.frames["parts"], layout.frames["wear"], layout.installs
    worn = look_up(wear, "part", layout.parts, "part", findings)
    refuse_repeats(wear, {"part": worn, "overhauls": wear.numbers("overhauls", 1.0).astype(np.int64)}, findings)
    every = np.arange(len(parts))
    in_hours, in_cycles = (
        gives(parts, _COUNTED, clock) | np.isin(every, worn[gives(wear, _COUNTED[:1], clock)])
        for clock in ("hours", "cycles")
    )
    life, interval = (np.nan_to_num(usage(parts, stem), nan=np.inf) for stem in _COUNTED[1:3])
    opportunity, nearest = np.nan_to_num(usage(parts, "opportunity")), np.minimum(life, interval)
    laws = pd.DataFrame(
        {
            "part": np.append(every, worn),
            "overhauls": np.append(np.zeros(len(every)), wear.numbers("overhauls", 1.0)),
            "shape": np.append(parts.numbers("weibull_shape"), wear.numbers("weibull_shape")),
            "scale": np.append(usage(parts, "weibull_scale"), usage(wear, "weibull_scale")),
        }
    )
    laws = laws[laws["part"] >= 0].sort_values(["part", "overhauls"], ignore_index=True)
    wears = np.isin(every, laws.dropna(subset=["shape", "scale"], how="all")["part"])
    laws[["shape", "scale"]] = laws.groupby("part")[["shape", "scale"]].ffill().fillna({"shape": 1.0})
    ages = wears | np.isfinite(nearest)
    tracked, worn_share = ages.copy(), np.zeros(len(parts))
    for level in range(layout.level.max(), 0, -1):
        here = (installs.parent >= 0) & (layout.level[installs.part] == level)
        part, parent = installs.part[here], installs.parent[here]
        tracked[parent[tracked[part]]] = True
        np.add.at(worn_share, parent, flows.replace_share[here] * np.where(wears, 1.0, worn_share)[part])
    repair_to = _worded(parts, "repair_to", REPAIR_TO, findings)
    times, spread = _worded(parts, "time_distribution", TIME_DISTRIBUTIONS, findings), parts.numbers("time_cv")
    lognormal = times == TIME_DISTRIBUTIONS.index("lognormal")
    no_overhaul_time = np.isnan(parts.numbers("overhaul_turnaround_days")) & np.isnan(parts.numbers("depot_days"))
    for where, column, message in (
        (in_hours & in_cycles, None, "its limits and Weibull scales mix hours and cycles; use one for the part"),
        (opportunity >= nearest, None, "its opportunity is not below its limits, so it would be replaced when new"),
        (lognormal & np.isnan(spread), "time_cv", "a lognormal time needs time_cv, such as 0.5"),
        (np.isfinite(life) & np.isnan(parts.numbers("lead_days")), "lead_days", "a life limit needs lead_days"),
        (
            np.isfinite(interval) & no_overhaul_time,
            "depot_days",
            "an overhaul interval needs depot_days or overhaul_turnaround_days",
        ),
        (
            tracked
            & np.isnan([parts.numbers(f"{kind}_days") for kind in ("repair", "depot", "lead")]).all(axis=0)
            & np.isinf(nearest)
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
    renewed = np.isinf(nearest) & (repair_to == REPAIR_TO.index("new")) & (worn_share == 0)
    disagree = "its mean life is more than 3 times from the MTBD; simulate follows the one, and optimize the other"
    findings += parts.flag(renewed & _far_from_mtbd(layout), "weibull_scale_hours", "two rates", disagree, "warning")
    return Ageing(
        in_cycles, life, interval, opportunity, repair_to, times, wears, ages, tracked, worn_share.clip(max=1), laws
    )
