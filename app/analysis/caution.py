"""Whether a stock lies where the formulas are far from the simulator. benchmarks/accuracy.py maps those regions."""

from typing import NamedTuple

import numpy as np

from sparewise.core.study import Study
from sparewise.data.arrays import Flags
from sparewise.data.resolve.backups import has_backups
from sparewise.models.laws.lumps import stated_vmr
from sparewise.models.laws.network import Theory
from sparewise.models.performance import Performance

LEAST_SHARE = 0.25  # of the backorders, that a region's parts must hold


class Region(NamedTuple):
    """Parts with at least this vmr and rate_cv, in a plan with at least this fill rate."""

    vmr: float
    rate_cv: float
    fill_rate: float
    words: str


IN_NETWORKS = (
    Region(1, 0.75, 0.75, "very uncertain rates"),
    Region(1, 0.25, 0.95, "uncertain rates and very high service"),
    Region(3, 0, 0.95, "lumpy demand and very high service"),
)
WITH_LENDING = (Region(1, 0, 0.95, "lending and very high service"), Region(3, 0, 0, "lending and lumpy demand"))


def caution(study: Study, performance: Performance) -> str | None:
    network, steady = study.network, performance.steady or performance
    points, demands, served = network.points, network.demands, steady.served
    waiting = (points["supplier_share"] > 0) | (points["end_wait"] > points["first_wait"])
    lending = has_backups(study.layout)

    def holds_backorders(chosen: Flags) -> bool:
        return bool(served.ebo[chosen].sum() > LEAST_SHARE * served.ebo.sum())

    vmr, rate_cv = stated_vmr(study.layout)[demands.part], np.sqrt(points["rate_variance"][demands.point])
    if network.theory is Theory.TEXTBOOK and (waiting[demands.point] & (vmr > 1.5)).any():
        return "The textbook's formula can promise a fraction of the true backorders of lumpy demand."
    fill_rate = 1 - served.missed_per_day.sum() / max(served.per_day.sum(), 1e-300)
    for region in IN_NETWORKS + WITH_LENDING * lending:
        within = (waiting[demands.point] | lending) & (vmr.clip(min=1) >= region.vmr) & (rate_cv >= region.rate_cv)
        if fill_rate >= region.fill_rate and holds_backorders(within):
            return f"With {region.words}, the stated backorders and unfilled demand can be off by a quarter or more."
    return None
